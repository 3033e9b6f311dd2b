// Step 2: how each layer is read. A change is a draft until the steward confirms it.

import { button, explained, folded, input, labelled, lead, notesList, table, tableRow, title } from "./controls.js";
import { byId, counted, grouped, link, make, notice } from "./dom.js";
import { heldView } from "./map.js";
import { map, showProblem } from "./screen.js";
import { job, memory, refresh, remember, state } from "./server.js";

const TONES = { recognised: "good", confirmed: "good", "to confirm": "warning", "not used": "unchecked", unreadable: "bad", changed: "warning" };
const SERVICES = [
  ["urn:service:sos", "PSAP"],
  ["urn:emergency:service:responder.police", "Police"],
  ["urn:emergency:service:responder.fire", "Fire"],
  ["urn:emergency:service:responder.ems", "EMS"],
];
const OPTIONS = { crs: ["Coordinate system", "EPSG:26913"], timezone: ["Time zone of its dates", "America/Denver"], encoding: ["Encoding", "cp1252"] };
const BY_MODEL = "*";
const MOST_UNUSED = 6; // columns that are named above the table

const statusOf = (layer) => (memory.drafts?.[layer.key] ? "changed" : layer.status);
// A long name breaks between its words.
const breakable = (name) => name.split(/(?<=_)|(?<=[a-z])(?=[A-Z])/).flatMap((word) => [word, make("wbr")]);
const needsEye = (layer) => ["to confirm", "unreadable", "changed"].includes(statusOf(layer));

export async function showLayers(screen) {
  const { layers } = state;
  const layer = layers.find(({ key }) => key === memory.layer) ?? layers.find(needsEye) ?? layers.find(({ kind }) => kind && kind !== "unused") ?? layers[0];
  remember({ layer: layer.key });
  const list = Object.assign(make("nav", "layers", ...layers.map((each) => {
    const choose = () => {
      remember({ layer: each.key });
      screen.go("layers");
    };
    const item = button(make("span", "", ...breakable(each.name)), choose);
    item.append(" ", make("span", `badge ${TONES[statusOf(each)]}`, statusOf(each)));
    return Object.assign(item, { ariaCurrent: each === layer ? "true" : null, title: each.title });
  })), { ariaLabel: "Layers" });
  if (!layer.adjustable) {
    const about = make("div", "editor", title(layer.name), lead(layer.title), layer.error && notice("bad", "", explained(layer.error)), notesList(layer.notes));
    return screen.put("page", make("div", "split", list, about));
  }
  const editor = new Editor(screen, layer, list.querySelector("[aria-current] .badge"));
  screen.put("wide", make("div", "split", list, editor.element));
  list.querySelector("[aria-current]").scrollIntoView({ block: "nearest" });
  byId("view").hidden = true;
  screen.leaving(() => (byId("view").hidden = false));
  return editor.update();
}

class Editor {
  #kind = Object.assign(make("select"), { id: "layer-kind", disabled: true, onchange: () => this.#changeKind() });
  #confirm = Object.assign(button("Use this layer", () => this.#save(), "primary"), { disabled: true });
  #about = make("p", "lead");
  #notes = make("div");
  #agency = make("div", "row");
  #unused = make("p", "quiet");
  #columns = make("div");
  #options = make("div", "row");
  #more = folded("More settings", this.#options);
  #menus = new Map();
  #menusFor = null;
  #updating = null;
  #isOutdated = false;

  constructor(screen, layer, badge) {
    Object.assign(this, { screen, layer, badge });
    this.draft = structuredClone(memory.drafts?.[layer.key]) ?? { meanings: [], values: {}, options: {} };
    this.#about.textContent = layer.title;
    const choice = make("div", "row ends", labelled("This layer holds", this.#kind, "wide"), this.#confirm);
    this.element = make("div", "editor", title(layer.name), this.#about, choice, this.#agency, this.#notes, this.#more, this.#unused, this.#columns);
  }

  // Changes that come while one is being shown are shown together.
  update() {
    this.#isOutdated = true;
    this.element.ariaBusy = "true";
    return (this.#updating ??= (async () => {
      try {
        let preview;
        while (this.#isOutdated && this.screen.isShown) {
          this.#isOutdated = false;
          preview = await job("preview", { layer: this.layer.key, draft: this.draft });
        }
        if (this.screen.isShown) this.#show(preview);
      } catch (error) {
        if (this.screen.isShown) this.#showFailure(error);
      }
      this.#updating = null;
      this.element.ariaBusy = "false";
    })());
  }

  #changed() {
    remember({ drafts: { ...memory.drafts, [this.layer.key]: this.draft } });
    Object.assign(this.badge, { className: "badge warning", textContent: "changed" });
    showProblem(null);
    this.update();
  }

  #changeKind() {
    Object.assign(this.draft, { kind: this.#kind.value || undefined, off: !this.#kind.value });
    this.#changed();
  }

  #changeMeaning(column, meaning) {
    this.draft.meanings = [...this.draft.meanings.filter(([name]) => name !== column), [column, meaning]];
    delete this.draft.values[meaning];
    this.#changed();
  }

  #save() {
    this.screen.act(async () => {
      const kind = this.#kind.value;
      await job("confirm", { layer: this.layer.key, draft: kind ? { ...this.draft, kind } : null });
      const { [this.layer.key]: _, ...drafts } = memory.drafts ?? {};
      remember({ drafts });
      const next = (await refresh()).layers.find(needsEye);
      remember({ layer: (next ?? this.layer).key });
      return next ? "layers" : "agencies";
    });
  }

  // It may still be left out, or be given an encoding.
  #showFailure(error) {
    showProblem(error);
    if (this.#menusFor !== null) return;
    this.#kind.replaceChildren(new Option("Nothing to use", ""));
    Object.assign(this.#confirm, { disabled: false, textContent: "Leave this layer out", className: "" });
    this.#showOptions(this.draft.options);
  }

  #show(preview) {
    const { kind, error, count, remarks, notes } = preview;
    if (!this.#kind.options.length || this.#kind.disabled) {
      this.#kind.replaceChildren(new Option("Nothing to use", ""), ...preview.kinds.map(([value, text]) => new Option(text, value)));
      this.#kind.value = kind;
      this.#showOptions(preview.options);
    }
    this.#kind.disabled = this.#confirm.disabled = false;
    Object.assign(this.#confirm, { textContent: kind ? "Use this layer" : "Leave this layer out", className: kind ? "primary" : "" });
    const how = !kind ? "It is left out, unless you say what it holds."
      : this.layer.model ? `It is in a known model: ${this.layer.model}.`
      : this.layer.status === "to confirm" ? "This is a guess. Correct any meaning that is wrong, and watch the right side." : "";
    this.#about.textContent = `${counted(count, "record")}. ${how}`;
    const all = [...new Set([...remarks, ...notes, ...this.layer.notes.filter((note) => note.includes("the same name"))])];
    this.#notes.replaceChildren(...[
      (error || (!kind && this.layer.error)) && notice("bad", "", explained(error || this.layer.error)),
      all.length > 0 && make("div", "notice warning", notesList(all)),
    ].filter(Boolean));
    if (/crs = /.test(error)) this.#more.open = true;
    if (this.#menusFor !== kind) this.#build(preview);
    for (const { name, meanings } of kind ? preview.columns : []) this.#showMeanings(name, meanings);
    this.#showUnused(kind ? preview.columns.filter(({ values, meanings }) => values.length && !meanings.length) : []);
    this.#showAgency(kind === "boundaries" && (preview.values ?? {}));
    showRecords(this.screen, preview);
  }

  #showOptions(values) {
    this.#options.replaceChildren(...Object.entries(OPTIONS).map(([key, [label, example]]) => {
      const field = input({ value: values[key] ?? "", placeholder: `such as ${example}` });
      field.onchange = () => {
        this.draft.options[key] = field.value;
        this.#changed();
      };
      return labelled(label, field, "wide");
    }));
  }

  #build({ kind, menu, columns }) {
    this.#menusFor = kind;
    const groups = menu.map(([label, options]) => Object.assign(make("optgroup", "", ...options.map(([value, text]) => new Option(text, value))), { label }));
    const rows = columns.map(({ name, values }) => {
      const select = make("select", "", new Option("Not used", ""), ...groups.map((group) => group.cloneNode(true)));
      Object.assign(select, { ariaLabel: `Meaning of ${name}`, onchange: () => this.#changeMeaning(name, select.value) });
      const also = make("div", "quiet");
      this.#menus.set(name, [select, also]);
      const text = values.join(" · ");
      const samples = Object.assign(make("span", text ? "samples" : "quiet", text || "empty"), { title: text });
      return tableRow(make("b", "", name), samples, ...(kind ? [make("div", "", select, also)] : []));
    });
    this.#columns.replaceChildren(table(["Column", "Some of its values", ...(kind ? ["Meaning"] : [])], rows));
    this.#agency.replaceChildren();
  }

  #showMeanings(column, [meaning = "", ...others]) {
    const [select, also] = this.#menus.get(column);
    if (meaning === BY_MODEL && !select.querySelector('[value="*"]')) select.add(new Option("Read by its data model", BY_MODEL), 1);
    select.value = meaning;
    select.classList.toggle("idle", !meaning);
    also.textContent = others.length ? `Also ${others.join(", ")}` : "";
  }

  #showUnused(columns) {
    const links = columns.slice(0, MOST_UNUSED).map(({ name }) => link(name, () => this.#menus.get(name)[0].focus()));
    const more = columns.length - links.length;
    this.#unused.replaceChildren(...links.flatMap((each, at) => [at ? ", " : "Has values, but is not used: ", each]), ...(more ? [` and ${more} more`] : []));
  }

  // A layer of boundaries seldom has a column for its service, and may have none for a name.
  #showAgency(values) {
    if (!values) return;
    const set = (field) => (event) => {
      this.draft.values[field] = event.target.value;
      this.#changed();
    };
    if (!this.#agency.children.length) {
      const service = Object.assign(make("select", "", ...SERVICES.map(([urn, label]) => new Option(label, urn))), { onchange: set("ServiceURN") });
      this.#agency.append(labelled("Service", service), labelled("Agency's name, or {COLUMN} for a column's value", input({ onchange: set("DsplayName") }), "wide"));
    }
    const [service, name] = this.#agency.querySelectorAll("select, input");
    const urn = values.ServiceURN ?? "";
    if (![...service.options].some(({ value }) => value === urn)) service.add(new Option(urn.startsWith("{") ? `As ${urn.slice(1, -1)} says` : urn || "By the layer's name", urn));
    service.value = urn;
    if (document.activeElement !== name) name.value = this.draft.values.DsplayName ?? values.DsplayName ?? "";
  }
}

function showRecords(screen, { kind, examples, whole, trial, picture, count, sampled }) {
  const hasOwn = examples.some(([, own]) => own);
  const rows = examples.map(([text, own]) => tableRow(text, ...(hasOwn ? [make("span", "samples", own)] : [])));
  byId("above").replaceChildren(...[
    examples.length > 0 && Object.assign(table(["As it is read", ...(hasOwn ? [`Your ${whole}`] : [])], rows), { id: "examples" }),
    kind && trial && make("p", "quiet", `With the guess, ${trial}.`),
    picture && sampled < count && make("p", "quiet", `The map shows ${grouped(sampled)} of its ${grouped(count)} records.`),
  ].filter(Boolean));
  byId("above").hidden = !byId("above").children.length;
  byId("view").hidden = !picture;
  if (!picture) return;
  map.source = heldView(() => picture);
  map.setBackdrops([]);
  screen.showExtent(picture.extent);
}
