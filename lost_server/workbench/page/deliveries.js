// The steps that judge the whole delivery: check, match, compare and publish.

import { button, download, folded, kept, labelled, lead, modes, notesList, table, tableRow, ticked, title, input } from "./controls.js";
import { grouped, make } from "./dom.js";
import { picker, tableOptions } from "./picker.js";
import { job, memory, remember, state } from "./server.js";

// The ways to name an older delivery.
function olderParts(screen, key, action, run) {
  const { buttons, path } = picker(screen, { key, choose: "Choose files", pathLabel: "Or type its path", action, folders: true }, run);
  const published = state.results.publish && button("The file last published", () => run({ published: true }));
  return [make("div", "row", ...buttons, published), path];
}

export async function showCheck(screen) {
  const run = (source) => screen.act(() => job("check", {}, source));
  const result = await screen.result("check");
  screen.put("beside", make(
    "div",
    "head",
    title("Check", button(result ? "Check again" : "Check the data", () => run(), result && !result.stale ? "" : "primary")),
    ...screen.cautions(),
    !result && lead("Finds what the state would refuse, and what would send a call to the wrong place. A critical finding stops a delivery, and a warning does not."),
    ...(result ? screen.resultParts(result) : []),
    folded("Only what is new since an older delivery", ...olderParts(screen, "since", "Check", run)),
  ));
  await screen.listOnMap(result);
}

export async function showMatch(screen) {
  const isMsag = memory.legacy !== "ali";
  const run = (source) => screen.act(() => job("match", { is_msag: isMsag, options: options.values() }, source));
  const options = tableOptions("match", ["sheet", "ignore", "encoding"], run);
  const { buttons, path } = picker(screen, { key: "match", choose: "Choose a table", pathLabel: "Or type its path", action: "Match" }, run);
  const kinds = modes("Kind of table", [["msag", "MSAG: ranges of streets"], ["ali", "ALI: single addresses"]], isMsag ? "msag" : "ali", (legacy) => {
    remember({ legacy });
    screen.go("match");
  });
  const result = await screen.result("match");
  screen.put("page", make(
    "div",
    "head",
    title("Match the MSAG or ALI", kinds),
    ...screen.cautions(),
    !result && lead("Drop or choose an export, as a workbook or a CSV. 98% of its records should match your data. Subscribers' names and numbers are not kept."),
    make("div", "row ends", ...buttons, path),
    options.element,
    ...(result ? screen.resultParts(result) : []),
  ));
  if (result) screen.list(result, false);
}

export async function showCompare(screen) {
  const date = kept("compare.date", { type: "date", max: "9999-12-31" });
  const run = (source) => screen.act(() => job("compare", { date: date.value }, source));
  const result = await screen.result("compare");
  const choices = [
    ...olderParts(screen, "compare", "Compare", run),
    make("div", "row ends", labelled("Take your data as of (optional)", date, "wide"), button("Only its planned changes", () => run())),
  ];
  screen.put("beside", make(
    "div",
    "head",
    title("Compare with the last delivery"),
    ...screen.cautions(),
    ...(result ? [...screen.resultParts(result), folded("Compare again", ...choices)] : [
      lead("Shows whose calls will go somewhere else, and which addresses stop being valid. Drop or choose the delivery that is live now. It is read the way that you confirmed."),
      ...choices,
    ]),
  ));
  await screen.listOnMap(result);
}

export async function showPublish(screen) {
  const [force, mapfile] = [input({ type: "checkbox" }), kept("mapfile", { type: "checkbox" })];
  const run = () => screen.act(() => job("publish", { force: force.checked, mapfile: mapfile.checked }));
  const result = await screen.result("publish");
  const counts = result && Object.entries(result.counts).map(([layer, count]) => tableRow(layer, grouped(count)));
  screen.put("page", make(
    "div",
    "head",
    title("Publish"),
    ...screen.cautions(),
    lead("Checks your data, and writes it as one GeoPackage in NENA's model, which a server can load as it is. With a critical finding, nothing is written."),
    ticked("Publish despite critical findings", force),
    ticked("Also write a MapServer configuration, for call takers' maps", mapfile),
    make("div", "", button(result ? "Publish again" : "Publish the data", run, result && !result.stale ? "" : "primary")),
    ...(result ? [make("div", "prominent", ...screen.resultParts({ ...result, notes: [] })), table(["Layer", "Records"], counts), result.notes.length > 0 && notesList(result.notes)] : []),
    make("h3", "", "To repeat this on the command line"),
    make("pre", "", `cd "${state.folder}"\nlost-server publish lost.toml --out county.gpkg${result?.flags ?? ""}`),
    make("div", "downloads", "Download:", download("lost.toml", "lost.toml"), state.has_agencies && download("agencies.csv", "agencies.csv")),
  ));
}
