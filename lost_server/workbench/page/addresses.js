// Step 5: is an address valid, may a new one be published, and the same for a list.

import { button, form, kept, labelled, lead, modes, ticked, title } from "./controls.js";
import { make, notice, section } from "./dom.js";
import { placeText } from "./map.js";
import { picker, tableOptions } from "./picker.js";
import { map, showProblem } from "./screen.js";
import { get, job, memory, refresh, remember } from "./server.js";
import { responders, validationParts } from "./verdict.js";

const MODES = [["one", "An address"], ["new", "A new address"], ["list", "A list"]];

export function showAddresses(screen) {
  const mode = memory.mode ?? "one";
  const choose = (chosen) => {
    remember({ mode: chosen });
    screen.go("addresses");
  };
  const head = (...parts) => make("div", "head", title("Addresses", modes("What to validate", MODES, mode, choose)), ...screen.cautions(), ...parts);
  return { one: showOne, new: showNew, list: showList }[mode](screen, head, choose);
}

// Gives a function that fills the answer with what `parts()` gives, unless another has been asked.
function answering(screen, answer) {
  let latest = 0;
  return async (parts) => {
    const own = ++latest;
    showProblem(null);
    answer.ariaBusy = "true";
    let shown;
    try {
      // The steward may have saved an edit in the GIS meanwhile.
      if (!(await refresh()).indexed) await screen.showData();
      shown = await parts(() => screen.isShown && own === latest);
    } catch (error) {
      shown = [notice("bad", "", error.message)];
    }
    if (own !== latest) return;
    answer.replaceChildren(...shown.filter(Boolean));
    answer.ariaBusy = "false";
  };
}

function answerRegion(text) {
  return Object.assign(make("div", "answer", lead(text)), { id: "result", role: "status" });
}

function servingParts({ responders: mappings, notes }, heading) {
  const chooseService = (urn) => map.chooseBackdrop(urn);
  return [
    ...section(heading, mappings.length && [responders(mappings, { chooseService })]),
    ...notes.map((note) => notice(note.startsWith("Taken from") ? "note" : "warning", "", note)),
  ];
}

async function showOne(screen, head, choose) {
  const address = kept("address", { maxLength: 1000 });
  const answer = answerRegion("Type an address to see whether it is valid, and who would get its call. Or click the map to try a new one there.");
  const fill = answering(screen, answer);
  const askAddress = (text) => {
    remember({ address: (address.value = text) });
    address.focus();
    fill(async (isLatest) => {
      const verdict = await get("validate", { address: text });
      if (isLatest()) map.mark(verdict, true);
      return [
        ...validationParts(verdict.validation, { askAddress }, true),
        verdict.by_range && make("p", "quiet", "It is valid by a road's range alone. No address point has all of it."),
        ...servingParts(verdict, verdict.validation.is_valid ? "Who gets the call" : "A call would still be routed"),
      ];
    });
  };
  const submit = () => askAddress(address.value.trim() || address.placeholder);
  screen.put("beside", head(form(submit, "row ends", labelled("Address", address, "wide"), make("button", "primary", "Validate"))), answer);
  address.placeholder = (await screen.showData()).example;
  if (!screen.isShown) return;
  map.onPick = (position) => {
    remember({ "new.position": placeText(position), "new.address": "" });
    choose("new");
  };
}

async function showNew(screen, head) {
  const [address, position] = [kept("new.address", { maxLength: 1000 }), kept("new.position", { placeholder: "Click the map" })];
  const answer = answerRegion("Click the map where the new address will be, and pick a free number or type your own. It is checked as if it were in your data. With the keyboard, move the map with the arrows and press Enter.");
  const fill = answering(screen, answer);
  const ask = (travel) => fill(async (isLatest) => {
    if (!position.value.trim()) throw new Error("Click the map where the address will be, or type its latitude and longitude.");
    const verdict = await job("judge", { address: address.value, position: position.value });
    if (isLatest()) map.mark({ spot: verdict.location }, travel);
    return newParts(verdict, (text) => {
      remember({ "new.address": (address.value = text) });
      address.focus();
      ask(false);
    });
  });
  const fields = [labelled("Latitude, longitude", position), labelled("New address", address, "wide"), make("button", "primary", "Try it")];
  screen.put("beside", head(form(() => ask(true), "row ends", ...fields)), answer);
  await screen.showData();
  if (!screen.isShown) return;
  map.onPick = (place) => {
    remember({ "new.position": (position.value = placeText(place)) });
    ask(false);
  };
  if (position.value) await ask(true);
}

function newParts(verdict, onOffer) {
  const { is_valid: isValid, is_typed: isTyped, offers, street } = verdict;
  const judged = [
    make("p", `outcome ${isValid ? "good" : "bad"}`, `${isValid ? "It may be published" : "Not yet"}: ${verdict.whole ?? verdict.input}`),
    !isValid && make("ul", "", ...verdict.findings.map(({ check, message }) => make("li", "", message, " ", make("span", "quiet", check)))),
  ];
  const numbers = make("div", "numbers", ...offers.map(([number, text]) => button(number, () => onOffer(text))));
  return [
    ...(isTyped ? judged : [lead(offers.length ? "Pick a number, or type the address." : "No free number was found for this spot. Type the address, to see what stands in its way.")]),
    ...section(`Free numbers here on ${street}`, offers.length && [numbers]),
    ...servingParts(verdict, "Who would get the call"),
    verdict.esn && make("p", "quiet", `It lies in emergency service zone ${verdict.esn}.`),
  ];
}

async function showList(screen, head) {
  const isNew = kept("list.new", { type: "checkbox" });
  const run = (source) => screen.act(() => job("validate", { is_new: isNew.checked, options: options.values() }, source));
  const options = tableOptions("list", ["sheet", "column", "ignore", "encoding"], run);
  const { buttons, path } = picker(screen, { key: "list", choose: "Choose a table", pathLabel: "Or type its path", action: "Validate" }, run);
  const result = await screen.result("validate");
  screen.put("beside", head(
    !result && lead("Drop or choose a workbook, a CSV, or a text file with an address on each line."),
    ticked("They are new, and have Latitude and Longitude columns", isNew),
    make("div", "row ends", ...buttons, path),
    options.element,
    ...(result ? screen.resultParts(result) : []),
  ));
  await screen.listOnMap(result);
}
