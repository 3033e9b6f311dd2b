// Talks to the workbench: its state, what the page remembers, uploads, and jobs with their progress.

import { byId } from "./dom.js";
import { fetchJson } from "./http.js";

const POLL = 400; // milliseconds; quicker work shows no bar at all
const CANCELLED = "Cancelled. Nothing was changed.";

export const state = {};
export const memory = {}; // what was typed and chosen, which is saved with the work
let queue = Promise.resolve();
let saving = null;
let uploading = null;

export const get = (path, query) => fetchJson(`api/${path}?${new URLSearchParams(query)}`);
export const post = (path, body = {}, options = {}) => fetchJson(`api/${path}`, { method: "POST", body: JSON.stringify(body), ...options });

export async function refresh() {
  return Object.assign(state, await get("state"));
}

export function remember(values) {
  Object.assign(memory, values);
  clearTimeout(saving);
  saving = setTimeout(save, 300);
}

function save(options) {
  clearTimeout(saving);
  saving = null;
  post("page", { page: memory }, options).catch(() => {}); // the next change saves it all again
}

// The workbench does one thing at a time.
export function inTurn(work) {
  const done = queue.then(work);
  queue = done.catch(() => {});
  return done;
}

// `source` is {path}, or {files} as pairs of a name and a File, which are uploaded first.
export function job(name, body = {}, { files, ...place } = {}) {
  return inTurn(async () => {
    const drop = files && (await upload(files));
    return watched(post(`jobs/${name}`, { ...body, ...place, drop }));
  });
}

// For work that was under way when the page was opened.
export const finish = () => inTurn(() => watched(get("finish")));

async function watched(work) {
  let isDone = false;
  const timer = setInterval(async () => {
    const progress = await get("progress").catch(() => null);
    if (progress && !isDone) showProgress(progress.title, progress.step);
  }, POLL);
  try {
    return await work;
  } finally {
    isDone = true;
    clearInterval(timer);
    byId("job").hidden = true;
  }
}

function showProgress(title, step) {
  byId("job").hidden = false;
  if (byId("job-title").textContent !== title) byId("job-title").textContent = title;
  byId("job-step").textContent = step;
}

async function upload(files) {
  const [total, [mostBytes, mostFiles]] = [files.reduce((sum, [, file]) => sum + file.size, 0), state.most];
  // The workbench would refuse it too, but a browser that is still sending does not hear why.
  if (total > mostBytes || files.length > mostFiles) throw new Error("That is too much to copy. Type its path, and it is read where it lies.");
  const drop = crypto.randomUUID();
  let sent = 0;
  try {
    for (const [name, file] of files) {
      const before = sent;
      await put(`api/upload?${new URLSearchParams({ drop, name })}`, file, (bytes) => {
        showProgress("Copying", `${name}, ${Math.floor((100 * (before + bytes)) / Math.max(total, 1))}%`);
      });
      sent += file.size;
    }
  } finally {
    uploading = null;
    byId("job").hidden = true;
  }
  return drop;
}

// fetch() cannot tell how much has been sent.
function put(url, file, onProgress) {
  return new Promise((resolve, reject) => {
    const request = (uploading = new XMLHttpRequest());
    const fail = (message) => reject(new Error(message));
    request.open("PUT", url);
    request.responseType = "json";
    request.upload.onprogress = (event) => onProgress(event.loaded);
    request.onload = () => (request.status === 200 ? resolve() : fail(request.response?.error ?? `HTTP ${request.status}`));
    request.onabort = () => fail(CANCELLED);
    request.onerror = () => fail(`${file.name} could not be copied. If it has changed, or is open in another program, choose it again.`);
    request.send(file);
  });
}

function cancel() {
  if (uploading) uploading.abort();
  else post("cancel").catch(() => {}); // the job's own request says what became of it
}

byId("cancel").addEventListener("click", cancel);
addEventListener("pagehide", () => saving && save({ keepalive: true }));
