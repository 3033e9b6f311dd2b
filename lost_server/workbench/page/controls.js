// The fields, buttons and notes that the screens are made of.

import { counted, make } from "./dom.js";
import { memory, remember } from "./server.js";

// The messages are the command line's. These say where its remedy is found here.
const REMEDIES = [
  [/under \[fields\]/, "Here, that is step 3."],
  [/\[source\.fields\]|give it as A3/, "Here, use the column's menu."],
  [/crs = |until crs|Set encoding|timezone/, "Here, that is under More settings, in step 2."],
  [/--sheet|--column|--ignore|--encoding/, "Here, that is under Options."],
  [/--ali\b|--msag\b/, "Here, choose the other kind of table."],
  [/lost-server inspect says/, "Here, that is step 2."],
];

export function explained(message) {
  const [, remedy] = REMEDIES.find(([pattern]) => pattern.test(message)) ?? [];
  return remedy ? `${message} ${remedy}` : message;
}

export function button(text, onclick, className = "") {
  return Object.assign(make("button", className, text), { type: "button", onclick });
}

export function input(properties) {
  return Object.assign(make("input"), { autocomplete: "off", spellcheck: false }, properties);
}

// A field whose value outlasts the screen, a mistake and a restart.
export function kept(key, properties) {
  const field = input(properties);
  const value = field.type === "checkbox" ? "checked" : "value";
  if (key in memory) field[value] = memory[key];
  field.addEventListener("input", () => remember({ [key]: field[value] }));
  return field;
}

export const labelled = (text, field, className = "") => make("label", className, text, field);
export const ticked = (text, box) => make("label", "tick", box, text);

export function form(onSubmit, className, ...children) {
  const element = make("form", className, ...children);
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    onSubmit();
  });
  return element;
}

// Buttons of which one is pressed.
export function modes(label, options, chosen, onChoice) {
  const buttons = options.map(([value, text]) => Object.assign(button(text, () => onChoice(value)), { ariaPressed: String(value === chosen) }));
  return Object.assign(make("div", "modes", ...buttons), { role: "group", ariaLabel: label });
}

export function title(text, ...beside) {
  return make("div", "title", Object.assign(make("h2", "", text), { tabIndex: -1 }), ...beside);
}

export const lead = (text) => make("p", "lead", text);
export const folded = (summary, ...children) => make("details", "folded", make("summary", "", summary), ...children);

export function notesList(notes) {
  return Object.assign(make("ul", "notes", ...notes.map((note) => make("li", "", explained(note)))), { tabIndex: 0, ariaLabel: "Notes" });
}

export const foldedNotes = (notes) => notes.length > 0 && folded(counted(notes.length, "note"), notesList(notes));

export function download(path, text) {
  return Object.assign(make("a", "download", text), { href: `files/${path}`, download: "" });
}

export function table(headings, rows) {
  const head = make("tr", "", ...headings.map((text) => make("th", "", text)));
  return make("table", "grid", make("thead", "", head), make("tbody", "", ...rows));
}

export const tableRow = (...cells) => make("tr", "", ...cells.map((cell) => make("td", "", cell)));
