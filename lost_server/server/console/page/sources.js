// Shows each source's state and age, from /health, the troubled first.

import { byId, counted, make } from "./dom.js";
import { send } from "./http.js";

const EVERY = 10_000; // milliseconds
const STATES = { failed: ["Failed", "bad"], held: ["Held", "warning"], ok: ["OK", "good"] };
const UNITS = [["day", 86_400], ["hour", 3600], ["minute", 60]];
let shown = "";

export async function watchSources() {
  try {
    show(JSON.parse((await send("health")).text).sources ?? []); // also in a 503
  } catch {
    shown = "";
    byId("sources").querySelector("summary").textContent = "Sources: the server does not answer";
  }
  setTimeout(watchSources, EVERY);
}

function show(sources) {
  const rank = ({ status }) => Object.keys(STATES).indexOf(status);
  const rows = sources.map((each) => ({ ...each, age: age(each.loaded) }))
    .sort((first, second) => rank(first) - rank(second) || first.source.localeCompare(second.source));
  if (JSON.stringify(rows) === shown) return; // a code may be being copied
  shown = JSON.stringify(rows);
  const troubles = ["failed", "held"].map((state) => [rows.filter(({ status }) => status === state).length, state])
    .filter(([count]) => count).map((pair) => pair.join(" "));
  const details = byId("sources");
  details.hidden = !rows.length;
  details.classList.toggle("troubled", troubles.length > 0);
  details.querySelector("summary").textContent = `${counted(rows.length, "source")}: ${troubles.join(", ") || "OK"}`;
  const folder = commonFolder(rows.map(({ source }) => source));
  details.querySelector("tbody").replaceChildren(...rows.map((each) => row(each, folder)));
}

function commonFolder([first = "", ...others]) {
  const folders = [...first.matchAll(/[^/\\][/\\](?=[^/\\])/g)].map(({ index }) => first.slice(0, index + 2));
  return folders.findLast((folder) => others.every((other) => other.startsWith(folder))) ?? "";
}

function row({ source, status, loaded, problem, held, age }, folder) {
  const [label, tone] = STATES[status] ?? [status, "warning"];
  const code = held && !problem?.includes(held) && make("div", "quiet", "The code that accepts it: ", make("code", "", held));
  return make(
    "tr",
    "",
    make("td", "", Object.assign(make("b", "", source.slice(folder.length)), { title: source }), problem && make("div", "quiet", problem), code),
    make("td", "", make("span", `badge ${tone}`, label)),
    Object.assign(make("td", "unbroken", age), { title: loaded ?? "" }),
  );
}

function age(loaded) {
  if (!loaded) return "never";
  const seconds = (Date.now() - Date.parse(loaded)) / 1000;
  const [unit, size] = UNITS.find(([, length]) => seconds >= length) ?? [];
  return unit ? `${counted(Math.floor(seconds / size), unit)} ago` : "just now";
}
