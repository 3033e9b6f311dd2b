// The fields, buttons and notes that the screens are made of.

import { counted, make } from "./dom.js";
import { memory, remember } from "./server.js";

// The messages are the command line's. These are its remedies, and what does the same here.
const REMEDIES = [
  [/Give A1 and A2 under \[fields\]\./, "Type them in step 3."],
  [/Fill it in, or supply it with routing\.agencies in lost\.toml\./, "Fill it in, in step 3."],
  [/If one holds it, give it as A3\./, "Pick it in its column's menu, or type it in step 3."],
  [/give it as Post_Comm\./, "pick Postal community in its menu."],
  [/To use both, set ServiceURN\./, "To use both, choose Boundaries of agencies, and another service."],
  [/(To use it, put|If the values are in another column,|Name them under) .*\[source\.fields\].*|Fill it in, or name its column in lost\.toml\./, "Pick each column's meaning in step 2."],
  [/Run inspect with --write-config to get a lost\.toml for it\./, "Confirm it in step 2."],
];
// These remedies are part of a sentence, so they stay.
const PLACES = [
  [/crs = |until crs|Set encoding|timezone/, "That is under More settings, in step 2."],
  [/--sheet|--column|--ignore|--encoding/, "That is under Options."],
  [/--ali\b|--msag\b/, "Choose the other kind of table."],
];

// A failure keeps the command's very words.
export function explained(message) {
  const [, remedy] = [...REMEDIES, ...PLACES].find(([pattern]) => pattern.test(message)) ?? [];
  return remedy ? `${message} In the workbench: ${remedy}` : message;
}

// A note or a finding has the workbench's remedy in place of the command's.
export function reworded(message) {
  const [pattern, remedy] = REMEDIES.find(([each]) => each.test(message)) ?? [];
  return remedy ? message.replace(pattern, remedy) : explained(message);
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
  return Object.assign(make("ul", "notes", ...notes.map((note) => make("li", "", reworded(note)))), { tabIndex: 0, ariaLabel: "Notes" });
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
