// Requests to the server that this page came from. Each failure is an Error fit to be shown.

export async function send(url, options) {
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
  if (text.startsWith("{")) throw new Error(JSON.parse(text).error);
  throw new Error(status === 413 ? "That is more than the server takes in one request." : `The server answered HTTP ${status}.`);
}
