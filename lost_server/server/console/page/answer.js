// Shows an answer.

import { link, make, notice, section } from "./dom.js";
import { LOST_URL, MEDIA_TYPE } from "./lost.js";
import { responders, validationParts } from "./verdict.js";

const LOST = "urn:ietf:params:xml:ns:lost1";
const MOST_SHOWN = 100_000; // characters of XML
const opened = new Set(); // the wire sections stay open from one answer to the next

// The mappings, warnings and errors are read from the real response; `study` explains them.
export function answerParts(study, reply, actions) {
  const parts = [
    ...outcome(reply),
    study.as_of && notice("warning", "Planned", `This is the answer as of ${study.as_of}.`),
    ...section("Address", study.validation && validationParts(study.validation, actions)),
    ...section("Nearest address", study.nearest && [nearestPart(study.nearest, actions)]),
    ...section("Who serves this place", study.responders?.length && [responders(study.responders, actions)]),
    ...section("Why", study.trace?.length && [make("ol", "trace", ...study.trace.map((step) => make("li", "", step)))]),
    ...section("On the wire", [
      wire("Request", "", study.request, indented(study.request)),
      wire("Response", `HTTP ${reply.status}, ${Math.round(reply.milliseconds)} ms`, reply.text, indented(reply.text)),
      wire("curl", "", curl(study.request)),
    ]),
  ];
  return parts.filter(Boolean);
}

function outcome(reply) {
  const root = new DOMParser().parseFromString(reply.text, "application/xml").documentElement;
  if (reply.status !== 200 || root.namespaceURI !== LOST) {
    return [notice("bad", `HTTP ${reply.status}`, reply.text.slice(0, 300))];
  }
  const all = (node, name) => [...node.getElementsByTagNameNS(LOST, name)];
  const text = (node, name) => all(node, name)[0]?.textContent ?? "";
  const notices = (tone, parent) =>
    [...parent.children].map((child) => notice(tone, child.localName, child.getAttribute("message")));
  const warnings = all(root, "warnings").flatMap((parent) => notices("warning", parent));
  const isFallback = all(root, "defaultMappingReturned").length > 0;
  switch (root.localName) {
    case "errors":
      return notices("bad", root);
    case "redirect":
      return [notice("warning", `Ask ${root.getAttribute("target")}`, root.getAttribute("message"))];
    case "getServiceBoundaryResponse":
      return [notice("good", "Service boundary", "It is in the response below.")];
    case "findServiceResponse":
      return [...all(root, "mapping").map((mapping) => make(
        "div",
        `mapping ${isFallback ? "warning" : "good"}`,
        make("strong", "", text(mapping, "displayName")),
        ...all(mapping, "uri").map((uri) => make("code", "", uri.textContent)),
        make("span", "quiet", [
          text(mapping, "service"),
          text(mapping, "serviceNumber") && `dial ${text(mapping, "serviceNumber")}`,
          `from ${mapping.getAttribute("source")}`,
        ].filter(Boolean).join(" · ")),
      )), ...warnings];
    default: {
      const services = text(root, "serviceList").split(/\s+/).filter(Boolean);
      const lines = services.map((urn) => make("code", "", urn));
      return [make("div", "mapping good", make("strong", "", lines.length ? "Services" : "No services"), ...lines), ...warnings];
    }
  }
}

function nearestPart({ text, xml, metres, kind }, actions) {
  const detail = make("span", "quiet", ` ${Math.round(metres).toLocaleString("en")} m away, by ${kind}`);
  return make("p", "nearest", link(text, () => actions.askAddress(text, xml)), detail);
}

function wire(title, detail, exact, shown = exact) {
  const cut = shown.length > MOST_SHOWN ? `${shown.slice(0, MOST_SHOWN)}\n… Copy takes all of it.` : shown;
  const content = Object.assign(make("pre", "", cut), { tabIndex: 0 });
  const details = make("details", "", make("summary", "", title, " ", make("span", "quiet", detail)), content);
  details.open = opened.has(title);
  details.ontoggle = () => opened[details.open ? "add" : "delete"](title);
  const button = Object.assign(make("button", "", "Copy"), { type: "button", ariaLabel: `Copy ${title}` });
  button.onclick = async () => {
    try {
      await navigator.clipboard.writeText(exact);
      button.textContent = "Copied";
    } catch {
      // A page on plain HTTP from another machine has no clipboard.
      details.open = true;
      content.textContent = exact;
      getSelection().selectAllChildren(content);
      button.textContent = "Press Ctrl+C";
    }
  };
  return Object.assign(make("div", "wire", details, button), { id: title.toLowerCase() });
}

function curl(request) {
  const quote = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  return `curl -sS ${quote(LOST_URL)} -H 'Content-Type: ${MEDIA_TYPE}' --data-raw ${quote(request)}`;
}

// For reading only: a document on one line gets a line for each element.
function indented(xml) {
  if (xml.length > MOST_SHOWN || /\n\s*<[^?][^]*\n\s*</.test(xml)) return xml;
  let depth = 0;
  return xml.split(/(?<=>)\s*(?=<)/).map((line) => {
    if (line.startsWith("</")) depth = Math.max(0, depth - 1);
    const shown = "  ".repeat(Math.min(depth, 32)) + line;
    if (/^<[^/?!][^<]*[^/]>$/.test(line)) depth++;
    return shown;
  }).join("\n");
}
