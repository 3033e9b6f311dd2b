// Ties the form, the map and the answer together.

import { answerParts } from "./answer.js";
import { listenForCircles } from "./circles.js";
import { byId as field, link, notice } from "./dom.js";
import { fetchJson } from "./http.js";
import { postLost } from "./lost.js";
import { DataMap, servedView } from "./map.js";
import { watchSources } from "./sources.js";

const choices = () => ({ service: field("service").value, as_of: field("date").value });

let question = null; // {place} or {xml}, asked again when the service or the date changes
let asking = null;
let about = null;

const map = new DataMap(servedView("console/map", choices));
listenForCircles(map, (place) => {
  field("place").value = place;
  ask({ place }, false);
});

const actions = {
  askAddress(text, xml) {
    field("place").value = text;
    field("place").focus();
    ask({ place: text, xml }, true);
  },
  chooseService(service) {
    selectService(service);
    field("service").focus();
    chosen();
  },
};

async function ask(newQuestion, travel) {
  question = newQuestion;
  asking?.abort();
  const { signal } = (asking = new AbortController());
  const result = field("result");
  result.ariaBusy = "true";
  remember();
  let parts;
  try {
    const body = JSON.stringify({ place: question.place, xml: question.xml, ...choices() });
    const study = await fetchJson("console/ask", { method: "POST", body, signal });
    const reply = await postLost(study.request, signal);
    if (study.dataset !== about?.dataset) await describe();
    if (signal.aborted) return;
    question.isWhole = study.is_whole;
    parts = answerParts(study, reply, actions);
    if (study.service && study.service !== field("service").value) { // a pasted request names its own
      selectService(study.service);
      map.refresh();
    }
    map.mark(study, travel);
  } catch (error) {
    if (signal.aborted) return;
    parts = [notice("bad", "", error.message)];
    map.mark({}, false);
  }
  result.replaceChildren(...parts);
  result.ariaBusy = "false";
  field("status").textContent = [parts[0], result.querySelector(".verdict")].map((part) => part?.innerText).join(" ");
}

function chosen() {
  listPlannedChanges();
  remember();
  map.refresh();
  if (question && !question.isWhole) ask(question, false);
}

// The address bar holds the question, so that it can be sent to a colleague. No server sees that part.
function remember() {
  const entries = Object.entries({ place: question?.place, ...choices() }).filter(([, value]) => value);
  history.replaceState(null, "", `#${new URLSearchParams(entries)}`);
}

function recall() {
  const saved = new URLSearchParams(location.hash.slice(1));
  if (saved.get("service")) selectService(saved.get("service"));
  field("date").value = saved.get("as_of") ?? "";
  field("place").value = saved.get("place") ?? "";
  question = null;
  chosen();
  if (saved.get("place")) ask({ place: saved.get("place") }, true);
}

function selectService(urn) {
  const select = field("service");
  if (![...select.options].some((option) => option.value === urn)) select.add(new Option(urn, urn));
  select.value = urn;
}

function listPlannedChanges() {
  const setDate = (date) => () => {
    field("date").value = date;
    field("date").focus();
    chosen();
  };
  const links = (about?.changes ?? []).map((date) => link(date, setDate(date)));
  const back = field("date").value ? [link("Back to today", setDate(""))] : [];
  field("planned").replaceChildren(links.length ? "Planned changes:" : "", ...links, ...back);
  field("planned").hidden = !links.length && !back.length;
}

async function describe() {
  about = await fetchJson("console/about");
  const service = field("service").value;
  field("server").textContent = about.name;
  field("counts").textContent = about.counts;
  field("place").placeholder = about.example;
  field("service").replaceChildren(...about.services.map(([urn, label]) => new Option(label, urn)));
  if (service) selectService(service);
  listPlannedChanges();
  map.setExtent(about.extent);
  map.refresh();
}

function sendXml() {
  ask({ xml: field("xml").value }, true);
}

field("question").addEventListener("submit", (event) => {
  event.preventDefault();
  const place = field("place");
  place.value = place.value.trim() || place.placeholder;
  ask({ place: place.value }, true);
});
field("send").addEventListener("click", sendXml);
field("xml").addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) sendXml();
});
field("place").addEventListener("paste", (event) => {
  const text = event.clipboardData.getData("text");
  if (!text.trimStart().startsWith("<")) return;
  event.preventDefault();
  field("pasted").open = true;
  field("xml").value = text;
  sendXml();
});
field("service").addEventListener("change", chosen);
// While a year is being typed, it passes through 0002, 0020 and 0204.
field("date").addEventListener("change", (event) => event.target.value.startsWith("0") || chosen());
addEventListener("hashchange", recall);
addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target.matches("input, textarea")) return;
  event.preventDefault();
  field("place").focus();
  field("place").select();
});

watchSources();
describe().then(recall, (error) => field("result").replaceChildren(notice("bad", "", error.message)));
