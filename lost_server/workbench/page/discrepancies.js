// The discrepancy reports that a server has received, each asked again of today's data.

import { folded, form, kept, labelled, lead, title } from "./controls.js";
import { byId, make, notice } from "./dom.js";
import { map, showProblem } from "./screen.js";
import { get, post, state } from "./server.js";

export async function showReports(screen) {
  const path = kept("reports.path");
  path.value ||= state.reports;
  const choose = form(() => screen.act(() => post("reports", { path: path.value })), "row ends", labelled("Path of the server's store of reports", path, "wide"), make("button", "", "Open"));
  const reports = state.reports && (await post("reports").catch(showProblem));
  screen.put("beside", make(
    "div",
    "head",
    title("Discrepancy reports"),
    ...screen.cautions(),
    reports ? make("p", `outcome ${reports.heading.good ? "good" : "warning"}`, reports.heading.verdict)
      : lead("PSAPs and carriers report wrong answers to your server, which stores them in the file that its lost.toml names as [i3] reports. Here you see each on the map, and whether your data has mended it."),
    reports ? folded("Another store", choose) : choose,
  ));
  const list = await screen.listOnMap(reports);
  let latest = null;
  if (!list) return;
  list.onSelect = async (entry) => {
    latest = entry;
    try {
      const report = await get(`reports/${entry.ids[0]}`);
      if (screen.isShown && latest === entry) showReport(entry, report);
    } catch (error) {
      showProblem(error);
    }
  };
}

function showReport({ ids: [number], message, location }, { today, arrival, comments, resolution: [resolution, reply] }) {
  const facts = [
    ["They say", comments],
    ["They were told", today.reported],
    ["On arrival", arrival?.answer !== today.answer && arrival?.answer],
    ["Your data says", today.answer],
    ["Resolved", [resolution, reply].filter(Boolean).join(": ")],
  ].filter(([, text]) => text);
  const [tone, verdict] = { true: ["bad", "Still the same."], false: ["good", "Changed."], null: ["unchecked", ""] }[today.same];
  byId("above").replaceChildren(make(
    "div",
    "answer",
    make("h3", "", `Report ${number}: ${message}`),
    notice(tone, verdict, today.summary),
    make("table", "", ...facts.map(([label, text]) => make("tr", "", Object.assign(make("th", "", label), { scope: "row" }), make("td", "", text)))),
    today.explanation.length > 0 && make("ol", "trace", ...today.explanation.map((step) => make("li", "", step))),
    today.approximate && make("p", "quiet", "No record fits the address, so the map shows only its likeliest place."),
  ));
  byId("above").hidden = false;
  map.mark({ spot: today.position ?? location }, true);
}
