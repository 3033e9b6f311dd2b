// Step 1: which data is open.

import { button, lead, table, tableRow, title } from "./controls.js";
import { counted, make } from "./dom.js";
import { picker } from "./picker.js";
import { job, remember, state } from "./server.js";

export function showOpen(screen) {
  const settings = { key: "data", choose: "Choose files", pathLabel: "Or type a path, or the URL of an ArcGIS service", action: "Open", folders: true };
  const { buttons, path } = picker(screen, settings, (source) => screen.act(async () => {
    await job("open", {}, source);
    remember({ "data.path": "", layer: "" });
    return "layers";
  }));
  const rows = state.data.map(([name, shown]) => {
    const remove = button("Remove", () => screen.act(() => job("close", { path: name })));
    const where = name === shown ? "Read where it lies" : "A copy. Drop it again after you edit it.";
    return tableRow(make("b", "", shown), make("span", "quiet", where), Object.assign(remove, { ariaLabel: `Remove ${shown}` }));
  });
  screen.put("page", make(
    "div",
    "head",
    title("Open your GIS data"),
    lead("A geodatabase (its zip or its folder), a GeoPackage, shapefiles, a workbook or a lost.toml. Your files are never changed, and nothing leaves this computer."),
    make("div", "drop", make("strong", "", "Drop files or a folder here"), make("div", "row", ...buttons)),
    path,
    rows.length > 0 && make("h3", "", "Open now"),
    rows.length > 0 && table(["Data", "How it is kept", "Action"], rows),
    state.layers.length > 0 && make("div", "", button(`Go on to its ${counted(state.layers.length, "layer")}`, () => screen.go("layers"), "primary")),
    make("p", "quiet", `Your work is kept in ${state.folder}`),
  ));
}
