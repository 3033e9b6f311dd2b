// Step 3: the place that the layers leave unsaid, and each agency's URI.

import { form, input, labelled, lead, table, tableRow, title } from "./controls.js";
import { counted, link, make, notice } from "./dom.js";
import { inTurn, job, memory, post, remember, state } from "./server.js";

const PLACE = {
  Country: ["Country", "such as US"],
  A1: ["State", "such as WY"],
  A2: ["County", "such as Albany County"],
  A3: ["Town, if there is only one", "such as Laramie"],
  DiscrpAgID: ["Your agency's domain", "such as albany.example"],
};

export async function showAgencies(screen) {
  const given = Object.fromEntries(Object.entries(state.fields).map(([name, value]) => [name.toLowerCase(), value]));
  const place = Object.entries(PLACE).map(([name, [label, example]]) => {
    const field = input({ value: memory.place?.[name] ?? given[name.toLowerCase()] ?? "", placeholder: example });
    field.oninput = () => remember({ place: { ...memory.place, [name]: field.value } });
    return labelled(label, field);
  });
  const save = () => screen.act(async () => {
    const agencies = Object.entries(memory.uris ?? {}).map(([key, uri]) => ({ ...JSON.parse(key), uri }));
    if (memory.place) await inTurn(() => post("fields", { fields: memory.place }));
    remember({ place: undefined });
    if (agencies.length) await inTurn(() => post("uris", { agencies }));
    remember({ uris: undefined });
    return "check";
  });
  const [list, wanted] = [make("div"), lead("Fill in only what your layers have no column for.")];
  const heading = title("Place and agencies", make("button", "primary", "Save and go on"));
  heading.classList.add("pinned");
  screen.put("page", form(
    save,
    "head",
    heading,
    make("h3", "", "Where is this?"),
    wanted,
    make("div", "thirds", ...place),
    make("h3", "", "Where do calls go?"),
    list,
  ));
  const { agencies, lacking } = await job("agencies");
  const names = new Intl.ListFormat("en", { type: "disjunction" }).format(lacking.map((name) => PLACE[name][0].toLowerCase()));
  if (names) wanted.replaceWith(notice("warning", "", `Not all your addresses and roads have a column for the ${names}. Callers' addresses name them, so type them here.`));
  const hasPsap = agencies.some(({ label }) => label === "PSAP");
  const noPsap = make("div", "notice warning", "No layer is in use as the boundaries of PSAPs, so no 911 call can be routed. ", link("Go to Layers", () => screen.go("layers")));
  list.append(...(hasPsap ? [] : [noPsap]), ...agencyParts(agencies));
}

function agencyParts(agencies) {
  if (!agencies.length) return [];
  const fields = agencies.map(({ name, service, label, uris }) => {
    const key = JSON.stringify({ name, service });
    const [value, placeholder] = uris.length > 1 ? ["", `It has ${uris.length} different ones`] : [uris[0], "sip:…"];
    const field = input({ value: memory.uris?.[key] ?? value, placeholder, ariaLabel: `URI of ${name}, ${label}`, readOnly: Boolean(state.agency_table) });
    field.oninput = () => remember({ uris: { ...memory.uris, [key]: field.value } });
    return field;
  });
  fields.forEach((field, at) => field.addEventListener("paste", (event) => {
    const lines = event.clipboardData.getData("text").trimEnd().split(/\r?\n/);
    if (lines.length < 2 || field.readOnly) return;
    event.preventDefault();
    fields.slice(at, at + lines.length).forEach((below, row) => {
      below.value = lines[row];
      below.oninput();
    });
  }));
  const lacking = agencies.filter(({ uris }) => uris.includes("")).length;
  const count = lacking ? `${counted(lacking, "agency has", "agencies have")} no URI yet.` : "Every agency has a URI.";
  const how = state.agency_table ? `Change them in your own table, ${state.agency_table}.`
    : "Your 911 authority has them, and only routing calls needs them. You can paste a column from a spreadsheet.";
  return [lead(`${count} ${how}`), table(["Service", "Agency", "URI"], agencies.map(({ label, name }, at) => tableRow(label, make("b", "", name), fields[at])))];
}
