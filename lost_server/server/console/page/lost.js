// Sends a request to this server's own LoST endpoint.

import { send } from "./http.js";

export const LOST_URL = new URL("lost", location.href).href;
export const MEDIA_TYPE = "application/lost+xml";

export async function postLost(body, signal) {
  const started = performance.now();
  const reply = await send(LOST_URL, { method: "POST", headers: { "Content-Type": MEDIA_TYPE }, body, signal });
  return { ...reply, milliseconds: performance.now() - started };
}
