// The discrepancy reports that a server has received, each asked again of today's data.

import { folded, lead, title } from "./controls.js";
import { byId, make, notice } from "./dom.js";
import { picker } from "./picker.js";
import { map, showProblem } from "./screen.js";
import { get, job, state } from "./server.js";

export async function showReports(screen) {
  const settings = { key: "reports", choose: "Choose a copy", pathLabel: "Or type its path, to see new ones as they come", action: "Open" };
  const { buttons, path } = picker(screen, settings, (source) => screen.act(() => job("store", {}, source)));
  const choose = make("div", "row ends", ...buttons, path);
  const put = (...parts) => screen.put("beside", make("div", "head", title("Discrepancy reports"), ...screen.cautions(), ...parts));
  put(lead("PSAPs and carriers report wrong answers to your server, which keeps them in one file, such as reports.sqlite. Ask its operator for that. Here you see each report on the map, and whether your data still gives that answer."), choose);
  await screen.showData();
  if (!state.reports || !screen.isShown) return;
  const reports = await get("reports");
  put(make("p", `outcome ${reports.heading.good ? "good" : "warning"}`, reports.heading.verdict), folded("Another file of reports", choose));
  const list = screen.list(reports);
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
  const [tone, verdict] = { true: ["bad", "Still the same."], false: ["note", "Changed."], null: ["unchecked", ""] }[today.same];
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
