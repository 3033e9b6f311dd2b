// Takes data by a drop, a file dialog or a typed path, and gives {files} or {path}.

import { button, folded, form, input, kept, labelled } from "./controls.js";
import { make } from "./dom.js";
import { memory } from "./server.js";

const picked = new Map(); // by a picker's key, so that it can be used again with other options
let onDrop = null;

// `screen.leaving` ends it. `folders` allows a folder, and several files.
export function picker(screen, { key, choose, pathLabel, action, folders }, onPick) {
  const pick = (source) => {
    picked.set(key, source);
    onPick(source);
  };
  const dialog = (text, className, properties) => {
    const chooser = input({ type: "file", hidden: true, ...properties });
    chooser.onchange = () => {
      const files = [...chooser.files].map((file) => [file.webkitRelativePath || file.name, file]);
      chooser.value = "";
      if (files.length) pick({ files: files.filter(isData) });
    };
    return [button(text, () => chooser.click(), className), chooser];
  };
  const path = kept(`${key}.path`);
  const submit = () => pick(!path.value.trim() && picked.get(key)?.files ? picked.get(key) : { path: path.value });
  onDrop = (files) => pick({ files });
  screen.leaving(() => (onDrop = null));
  return {
    buttons: [...dialog(choose, "primary", { multiple: folders }), ...(folders ? dialog("Choose a folder", "", { webkitdirectory: true }) : [])],
    path: form(submit, "row ends", labelled(pathLabel, path, "wide"), make("button", "", action)),
  };
}

// The options of the commands that read a table, and a way to try the last table with them.
export function tableOptions(key, names, again) {
  const labels = { sheet: "Sheet", column: "Column of addresses", ignore: "Columns to ignore, with commas", encoding: "Encoding" };
  const fields = names.map((name) => labelled(labels[name], kept(`${key}.${name}`)));
  const retry = () => again(picked.get(key) ?? { path: memory[`${key}.path`] ?? "" });
  const element = folded("Options", form(retry, "pairs", ...fields, make("div", "", make("button", "", "Read the table again"))));
  element.open = names.some((name) => memory[`${key}.${name}`]);
  const values = () => Object.fromEntries(names.filter((name) => memory[`${key}.${name}`]?.trim()).map((name) => {
    const text = memory[`${key}.${name}`].trim();
    return [name, name === "ignore" ? text.split(",").map((each) => each.trim()) : text];
  }));
  return { element, values };
}

// ArcGIS holds its lock files so that no other program can read them.
const isData = ([name]) => !name.endsWith(".lock");

async function filesOf(entry) {
  if (entry.isFile) return [[entry.fullPath.slice(1), await new Promise((resolve, reject) => entry.file(resolve, reject))]];
  const [reader, found] = [entry.createReader(), []];
  for (;;) { // they come a hundred at a time
    const entries = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (!entries.length) return found;
    for (const inner of entries) if (isData([inner.name])) found.push(...(await filesOf(inner)));
  }
}

export function listenForDrops(onFailure) {
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  addEventListener("dragover", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault(); // or the browser would leave the page for the file
    event.dataTransfer.dropEffect = onDrop ? "copy" : "none";
    document.body.classList.toggle("dropping", Boolean(onDrop));
  });
  addEventListener("dragleave", (event) => event.relatedTarget || document.body.classList.remove("dropping"));
  addEventListener("drop", async (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    document.body.classList.remove("dropping");
    const items = [...event.dataTransfer.items].filter(({ kind }) => kind === "file").map((item) => [item.webkitGetAsEntry(), item.getAsFile()]);
    try {
      const files = (await Promise.all(items.map(([entry, file]) => (entry ? filesOf(entry) : [[file.name, file]])))).flat();
      if (!files.length) throw new Error("It is empty.");
      onDrop?.(files);
    } catch (error) {
      onFailure(new Error(`What was dropped cannot be read. ${error.message}`));
    }
  });
}
