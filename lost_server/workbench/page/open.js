// Step 1: which data is open.

import { button, lead, modes, table, tableRow, title } from "./controls.js";
import { counted, link, make } from "./dom.js";
import { picker } from "./picker.js";
import { job, memory, remember, state } from "./server.js";

export function showOpen(screen) {
  const settings = { key: "data", choose: "Choose files", pathLabel: "Or type a path, or the URL of an ArcGIS service", action: "Open", folders: true };
  const open = (source) => screen.act(async () => {
    await job("open", { replace: memory.opening === "replace" }, source);
    remember({ "data.path": "", layer: "", opening: "add" });
    return "layers";
  });
  const { buttons, path } = picker(screen, settings, open);
  const ways = modes("What the new data is", [["add", "Add to what is open"], ["replace", "Replace it with a new delivery"]], memory.opening ?? "add", (opening) => {
    remember({ opening });
    screen.go("open");
  });
  const rows = state.data.map(([name, shown]) => {
    const remove = button("Remove", () => screen.act(() => job("close", { path: name })));
    const [label, where] = name === state.sample ? ["A made-up county", "It is closed when you open your own data."]
      : [shown, name === shown ? "Read where it lies" : "A copy. Drop it again after you edit it."];
    return tableRow(make("b", "", label), make("span", "quiet", where), Object.assign(remove, { ariaLabel: `Remove ${label}` }));
  });
  screen.put("page", make(
    "div",
    "head",
    title("Open your GIS data", state.data.some(([name]) => name !== state.sample) && ways),
    lead("A geodatabase (its zip or its folder), a GeoPackage, shapefiles, a workbook or a lost.toml. Your files are never changed, and nothing leaves this computer."),
    make("div", "drop", make("strong", "", "Drop files or a folder here"), make("div", "row", ...buttons)),
    path,
    !rows.length && make("p", "lead", "No data at hand? ", link("Practise on a made-up county", () => open({ path: state.sample }))),
    rows.length > 0 && make("h3", "", "Open now"),
    rows.length > 0 && table(["Data", "How it is kept", "Action"], rows),
    state.layers.length > 0 && make("div", "", button(`Go on to its ${counted(state.layers.length, "layer")}`, () => screen.go("layers"), "primary")),
    make("p", "quiet", `Your work is kept in ${state.folder}`),
  ));
}
