// Shows whether an address is valid, and who serves it.

import { link, make, section } from "./dom.js";

const SIGNS = { valid: "✓", invalid: "✗", unchecked: "?" };

// `inWords` is for a reader who does not know LoST's names of the elements.
export function validationParts(validation, actions, inWords = false) {
  const { is_valid: isValid, elements, similar } = validation;
  const chips = elements.map(({ name, label, value, verdict }) => {
    const chip = make("li", verdict, make("small", "", `${SIGNS[verdict]} ${inWords ? label : name}`), value || "(none)");
    chip.append(make("span", "unseen", `, ${inWords ? name : label}, ${verdict}`));
    return Object.assign(chip, { title: `${label} (${name}): ${verdict}` });
  });
  const more = validation.similar_omitted;
  return [
    make("p", `verdict ${isValid ? "good" : "bad"}`, make("b", "", isValid ? "Valid" : "Not valid"), " ", validation.complete),
    validation.reason && make("p", "reason", validation.reason),
    make("ul", "elements", ...chips),
    elements.some(({ verdict }) => verdict === "unchecked") && make("p", "quiet", "? marks what was not checked."),
    ...section("Did you mean", similar.length && [
      make("ol", "similar", ...similar.map(({ text, xml }) => make("li", "", link(text, () => actions.askAddress(text, xml))))),
      more > 0 && make("p", "quiet", `and ${more} more`),
    ]),
  ];
}

export function responders(mappings, actions) {
  return make("table", "responders", ...mappings.map(({ service, label, name, uri }) => {
    const heading = make("th", "", link(label, () => actions.chooseService(service)));
    return Object.assign(make("tr", "", heading, make("td", "", name)), { title: uri ?? "" });
  }));
}
