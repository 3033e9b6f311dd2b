// The steps, and going from one to another.

import { showAddresses } from "./addresses.js";
import { showAgencies } from "./agencies.js";
import { button, lead, title } from "./controls.js";
import { showCheck, showCompare, showMatch, showPublish } from "./deliveries.js";
import { showReports } from "./discrepancies.js";
import { byId, make } from "./dom.js";
import { showLayers } from "./layers.js";
import { showOpen } from "./open.js";
import { listenForDrops } from "./picker.js";
import { Screen, showProblem } from "./screen.js";
import { finish, job, memory, refresh, remember, state } from "./server.js";

const STEPS = {
  open: ["Open", showOpen],
  layers: ["Layers", showLayers],
  agencies: ["Agencies", showAgencies],
  check: ["Check", showCheck],
  addresses: ["Addresses", showAddresses],
  match: ["MSAG", showMatch],
  compare: ["Compare", showCompare],
  publish: ["Publish", showPublish],
  reports: ["Reports", showReports],
};
let screen = null;

async function go(step) {
  screen?.leave();
  const own = (screen = new Screen(step, go));
  remember({ step });
  for (const each of byId("steps").children) each.ariaCurrent = each.dataset.step === step ? "step" : null;
  document.title = `${STEPS[step][0]} · lost-server workbench`;
  showProblem(null);
  byId("screen").ariaBusy = "true";
  try {
    await refresh();
    if (step !== "open" && !state.listed) {
      own.put("page", make("div", "head", title("Reading your data"), lead("Its files have changed.")));
      await job("reread").then(refresh);
    }
    if (state.problem || state.failure) showProblem(new Error(state.problem || state.failure));
    if (own.isShown) await (unready(step) ?? STEPS[step][1])(own);
  } catch (error) {
    if (own.isShown) showProblem(error);
  }
  if (own.isShown) byId("screen").ariaBusy = "false";
}

// A screen that says what must come first, if anything must.
function unready(step) {
  const [first, text] = !state.layers.length || state.problem ? ["open", "Open your data first."] : ["layers", "No layer is in use yet. Confirm how yours are read."];
  if (step === "open" || (first === "layers" && (step === "layers" || state.stamp))) return null;
  const onward = button(`Go to ${STEPS[first][0]}`, () => go(first), "primary");
  return (own) => own.put("page", make("div", "head", title(STEPS[step][0]), lead(text), make("div", "", onward)));
}

async function start() {
  Object.assign(memory, (await refresh()).page);
  const usual = () => (state.layers.length ? "layers" : "open");
  let failure = null;
  if (state.job) {
    new Screen("", go).put("page", make("div", "head", title(state.job.title), lead("This goes on if you close the page.")));
    await finish().catch((error) => (failure = error));
    await refresh();
  }
  byId("steps").append(...Object.entries(STEPS).map(([step, [label]], at) => {
    const each = button(label, () => go(step));
    if (step !== "reports") each.prepend(make("span", "number", String(at + 1)), " ");
    each.dataset.step = step;
    return each;
  }));
  await go(state.failure ? "open" : memory.step in STEPS ? memory.step : usual());
  if (failure) showProblem(failure);
}

listenForDrops(showProblem);
start().catch(showProblem);
