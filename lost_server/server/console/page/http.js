// Requests to the server that this page came from. Each failure is an Error fit to be shown.

export const LOST_URL = new URL("lost", location.href).href;
export const MEDIA_TYPE = "application/lost+xml";

async function send(url, options) {
  try {
    const response = await fetch(url, options);
    return { status: response.status, text: await response.text() };
  } catch {
    throw new Error("The server does not answer.");
  }
}

export async function fetchJson(url, options) {
  const { status, text } = await send(url, options);
  if (status === 200) return JSON.parse(text);
  if (status === 413) throw new Error("That is more than the server takes in one request.");
  throw new Error(text.startsWith("{") ? JSON.parse(text).error : `The server answered HTTP ${status}.`);
}

export async function postLost(body, signal) {
  const started = performance.now();
  const reply = await send(LOST_URL, { method: "POST", headers: { "Content-Type": MEDIA_TYPE }, body, signal });
  return { ...reply, milliseconds: performance.now() - started };
}
