// A list to filter, with a marker on the map for each entry. It takes what EntryList.data() gives.
// Only one page of the list, and only the markers in view, are ever drawn.

import { grouped, make } from "./dom.js";

const PAGE_SIZE = 100;
const MARKER_SPACING = 7; // pixels
const COLOURS = { critical: "#c0261b", warning: "#e08a00", note: "#1a5fb4", good: "#17692f" };

export class EntryList {
  element;
  onSelect = () => {};
  #heading;
  #entries;
  #all; // how many there are, listed or not
  #map;
  #reworded;
  #shown = [];
  #page = 0;
  #selected = null;
  #parts = {};
  #totals;
  #markers = L.layerGroup();
  #highlight = L.featureGroup();
  #renderer = L.canvas();

  // `map` is a DataMap, or null.
  constructor({ heading, totals, entries }, map, reworded = (message) => message) {
    this.#heading = heading;
    this.#map = map;
    this.#reworded = reworded;
    this.#all = totals.reduce((sum, [, , count]) => sum + count, 0);
    this.#entries = entries.map(([kind, tone, group, ids, message, location, shapes, backdrop, effect]) => ({
      kind, tone, group, ids, message, location, shapes, backdrop, effect,
      text: [kind, group, message, ...ids].join(" ").toLowerCase(),
    }));
    this.#totals = totals.map((total) => this.#total(total));
    this.element = make("div", "entries", ...this.#build());
    if (map) {
      [this.#markers, this.#highlight].forEach((layer) => layer.addTo(map.leaflet));
      map.leaflet.on("moveend", this.#drawMarkers, this);
    }
    this.#filter();
  }

  remove() {
    this.#map?.leaflet.off("moveend", this.#drawMarkers, this);
    [this.#markers, this.#highlight, this.#renderer].forEach((layer) => layer.remove());
  }

  #build() {
    const { noun, kind_label: kind, group_label: group, tone_label: tone } = this.#heading;
    const part = (id, element, properties) => (this.#parts[id] = Object.assign(element, { id, ...properties }));
    const menu = (name, label) => {
      const counts = new Map();
      for (const entry of this.#entries) counts.set(entry[name], (counts.get(entry[name]) ?? 0) + 1);
      const options = [...counts.keys()].filter(Boolean).sort().map((value) => new Option(`${value} (${grouped(counts.get(value))})`, value));
      const select = part(name, make("select", "", new Option("All", ""), ...options), { onchange: () => this.#filter() });
      return Object.assign(make("label", "", label, select), { hidden: !label });
    };
    const search = part("search", make("input"), { type: "search", placeholder: "Street or id", oninput: () => this.#filter() });
    const turn = (id, text, step) => part(id, make("button", "", text), { type: "button", onclick: () => this.#turnTo(this.#page + step) });
    const isEmpty = !this.#entries.length;
    return [
      part("summary", make("details", "", make("summary", "", `Summary by ${kind.toLowerCase()}`), make("div", "", ...this.#totals)), { open: true, hidden: isEmpty }),
      part("filters", make("div", "row", menu("tone", tone), menu("kind", kind), menu("group", group), make("label", "", "Search", search)), { role: "search", hidden: isEmpty }),
      part("list", make("ul"), { ariaLabel: noun }),
      make("div", "paging", part("count", make("p"), { role: "status" }), part("pages", make("div", "row", turn("previous", "Previous", -1), part("page", make("span")), turn("next", "Next", 1)))),
    ];
  }

  #total([kind, tone, count, effect, meaning]) {
    const detail = [this.#heading.tone_label && tone, effect].filter(Boolean).join(" · ");
    const button = make("button", tone, make("span", "total", grouped(count)), " ", make("span", "kind", kind), " ", make("span", "quiet", detail));
    Object.assign(button.dataset, { kind, tone });
    const onclick = () => {
      const wasPressed = button.ariaPressed === "true";
      this.#parts.kind.value = wasPressed ? "" : kind;
      this.#parts.tone.value = wasPressed || !this.#heading.tone_label ? "" : tone;
      this.#filter();
    };
    return Object.assign(button, { type: "button", onclick, title: meaning });
  }

  #filter() {
    const parts = this.#parts;
    const words = parts.search.value.toLowerCase().trim().split(/\s+/);
    const wanted = ["tone", "kind", "group"].map((name) => [name, parts[name].value]).filter(([, value]) => value);
    const chosen = this.#entries.filter((entry) => wanted.every(([name, value]) => entry[name] === value));
    const phrase = words.join(" ");
    this.#shown = chosen.filter((entry) => entry.text.includes(phrase));
    if (!this.#shown.length) this.#shown = chosen.filter((entry) => words.every((word) => entry.text.includes(word)));
    for (const total of this.#totals) {
      total.ariaPressed = String(total.dataset.kind === parts.kind.value && ["", total.dataset.tone].includes(parts.tone.value));
    }
    this.#selected = null;
    this.#turnTo(0);
    if (!this.#map) return;
    this.#highlight.clearLayers();
    const places = this.#shown.filter((entry) => entry.location).map((entry) => this.#map.near(entry.location));
    if (places.length && this.#shown.length < this.#entries.length) this.#map.show(L.latLngBounds(places), 30, 18);
    else this.#map.showAll();
    this.#drawMarkers();
  }

  #turnTo(page) {
    this.#page = page;
    this.#drawList();
    this.#parts.list.scrollTop = 0;
  }

  #drawList() {
    const [parts, shown, page, { noun }] = [this.#parts, this.#shown, this.#page, this.#heading];
    const pages = Math.max(1, Math.ceil(shown.length / PAGE_SIZE));
    const rows = shown.slice(page * PAGE_SIZE, (page + 1) * PAGE_SIZE).map((entry) => this.#row(entry));
    parts.list.replaceChildren(...rows);
    // Tab passes the list in one step, and the arrows move within it.
    (rows.find((row) => row.ariaCurrent) ?? rows[0] ?? {}).tabIndex = 0;
    const unlisted = this.#all - this.#entries.length;
    parts.count.textContent = !this.#all ? `No ${noun}.`
      : `${grouped(shown.length)} of ${grouped(this.#all)} ${noun}${unlisted ? `. ${grouped(unlisted)} are only in the downloads.` : ""}`;
    parts.page.textContent = `Page ${grouped(page + 1)} of ${grouped(pages)}`;
    parts.pages.hidden = pages === 1;
    parts.previous.disabled = page === 0;
    parts.next.disabled = page === pages - 1;
  }

  #row(entry) {
    const isSelected = entry === this.#selected;
    const ids = isSelected ? entry.ids : entry.ids.slice(0, 2);
    const more = entry.ids.length - ids.length;
    const details = [this.#heading.tone_label && entry.tone, entry.group, entry.effect];
    if (this.#map && !entry.location && !entry.shapes.length) details.push("not on the map");
    const row = make(
      "li",
      entry.tone,
      make("span", "kind", entry.kind),
      make("span", "quiet", details.filter(Boolean).join(" · ")),
      make("div", "message", this.#reworded(entry.message)),
      Object.assign(make("div", "ids", ids.join(", ") + (more ? ` and ${grouped(more)} more` : "")), ids.length > 4 ? { tabIndex: 0 } : {}),
    );
    return Object.assign(row, {
      tabIndex: -1,
      ariaCurrent: isSelected ? "true" : null,
      // A second click is for selecting an id to copy, so it redraws nothing.
      onclick: () => (isSelected ? this.#drawSelected(true) : this.#select(entry, true)),
      onkeydown: (event) => {
        const step = { Enter: 0, " ": 0, ArrowDown: 1, ArrowUp: -1 }[event.key];
        if (step === undefined || event.target !== row) return;
        event.preventDefault();
        this.#select(this.#shown[this.#shown.indexOf(entry) + step] ?? entry, true);
      },
    });
  }

  #select(entry, travel) {
    this.#selected = entry;
    this.#page = Math.floor(this.#shown.indexOf(entry) / PAGE_SIZE);
    this.#drawList();
    this.#parts.list.querySelector("[aria-current]").focus();
    this.#map?.chooseBackdrop(entry.backdrop);
    this.#drawSelected(travel);
    this.onSelect(entry);
  }

  #drawMarkers() {
    const [map, cells] = [this.#map, new Map()];
    const view = map.leaflet.getBounds();
    for (const entry of this.#shown) {
      const place = entry.location && map.near(entry.location);
      if (!place || !view.contains(place)) continue;
      const cell = map.leaflet.latLngToContainerPoint(place).divideBy(MARKER_SPACING).floor().toString();
      if (!cells.has(cell)) cells.set(cell, [entry, place]);
    }
    this.#markers.clearLayers();
    const style = { radius: 5, color: "#fff", weight: 1, fillOpacity: 0.9, renderer: this.#renderer, bubblingMouseEvents: false };
    for (const [entry, place] of [...cells.values()].reverse()) { // the gravest on top
      L.circleMarker(place, { ...style, fillColor: COLOURS[entry.tone] }).on("click", () => this.#select(entry, false)).addTo(this.#markers);
    }
    this.#highlight.bringToFront();
  }

  #drawSelected(travel) {
    const [map, highlight, { shapes, location, tone }] = [this.#map, this.#highlight, this.#selected];
    if (!map) return;
    highlight.clearLayers();
    const style = { color: COLOURS[tone], weight: 4, fillOpacity: 0.25, interactive: false, renderer: this.#renderer };
    const near = (positions) => positions.map((position) => map.near(position));
    for (const [type, positions] of shapes) {
      if (type === "area") L.polygon(positions.map(near), { ...style, weight: 2 }).addTo(highlight);
      else if (type === "line") L.polyline(near(positions), style).addTo(highlight);
      else near(positions).forEach((position) => L.circleMarker(position, { ...style, weight: 2, radius: 7 }).addTo(highlight));
    }
    const lines = shapes.filter(([type]) => type === "line");
    if (lines.length === 1) { // left, right, FROM and TO all depend on which way a road is drawn
      L.circleMarker(map.near(lines[0][1][0]), { ...style, radius: 3 })
        .bindTooltip("start", { permanent: true, direction: "top", className: "map-note" }).addTo(highlight);
    }
    if (location) L.circleMarker(map.near(location), { ...style, radius: 13, color: "#111", weight: 2, fill: false }).addTo(highlight);
    if (travel && highlight.getLayers().length) map.show(highlight.getBounds(), 60, shapes.length ? 21 : 18);
  }
}
