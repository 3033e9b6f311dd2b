"use strict";
// Only one page of the list, and only what the map has in view, is ever drawn.
// Text from the data reaches the page through textContent alone.
const PAGE_SIZE = 100;
const MOST_ROADS = 8000;
const MOST_ROAD_NAMES = 40;
const MARKER_SPACING = 7; // pixels
const COLOURS = { critical: "#c0261b", warning: "#e08a00", note: "#1a5fb4" };
const FILLS = ["#dbe7f6", "#e0f0dc", "#f3ead2", "#e9e0f2", "#d8efee", "#f2e0e6", "#e6e8d5"];
const FILTERS = ["tone", "kind", "group"];

const byId = (id) => document.getElementById(id);
const count = (number) => number.toLocaleString("en-US");
const data = JSON.parse(byId("data").textContent);
const entries = data.entries.map(([kind, tone, group, ids, message, location, shapes, backdrop, effect]) => ({
  kind, tone, group, ids, message, location, shapes, backdrop, effect,
  text: [kind, group, message, ...ids].join(" ").toLowerCase(),
}));
const roads = data.roads.map(([name, line]) => ({ name, line, bounds: L.latLngBounds(line) }));
const totals = document.querySelectorAll("#summary button");
let shown = entries;
let page = 0;
let selected = null;

function element(tag, className, text) {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

// The map

const map = L.map("map", { preferCanvas: true, maxZoom: 24, zoomSnap: 0.25, attributionControl: false, zoomAnimation: false });
L.control.scale().addTo(map);
const outlines = L.featureGroup();
const inView = L.layerGroup();
const highlight = L.featureGroup();

function drawBackdrop() {
  outlines.clearLayers();
  const [, , agencies = []] = data.backdrops.find(([key]) => key === byId("backdrop").value) || [];
  const fills = new Map();
  for (const [name, polygons] of agencies) {
    if (!fills.has(name)) fills.set(name, FILLS[fills.size % FILLS.length]);
    const outline = L.polygon(polygons, { color: "#5b6b82", weight: 1.5, fillColor: fills.get(name), fillOpacity: 0.6 });
    if (name) outline.bindTooltip(element("span", "", name), { sticky: true });
    outline.addTo(outlines);
  }
  outlines.bringToBack();
}

function drawRoads(view) {
  const visible = roads.filter((road) => view.intersects(road.bounds));
  if (visible.length > MOST_ROADS) return;
  L.polyline(visible.map((road) => road.line), { color: "#b4bcc8", weight: 1.5, interactive: false }).addTo(inView);
  const named = new Map();
  for (const road of visible) {
    const half = (road.line.length - 1) / 2;
    const middle = L.latLngBounds(road.line[Math.floor(half)], road.line[Math.ceil(half)]).getCenter();
    if (road.name && view.contains(middle)) named.set(road.name, middle);
  }
  if (named.size > MOST_ROAD_NAMES || map.getZoom() < 14) return;
  for (const [name, middle] of named) {
    L.tooltip({ permanent: true, direction: "center", className: "road-name" })
      .setLatLng(middle).setContent(element("span", "", name)).addTo(inView);
  }
}

function drawMarkers(view) {
  const cells = new Map();
  for (const entry of shown) {
    if (!entry.location || !view.contains(entry.location)) continue;
    const cell = map.latLngToContainerPoint(entry.location).divideBy(MARKER_SPACING).floor().toString();
    if (!cells.has(cell)) cells.set(cell, entry);
  }
  for (const entry of [...cells.values()].reverse()) { // the gravest on top
    L.circleMarker(entry.location, { radius: 5, color: "#fff", weight: 1, fillColor: COLOURS[entry.tone], fillOpacity: 0.9 })
      .on("click", () => select(entry, false)).addTo(inView);
  }
}

function drawView() {
  inView.clearLayers();
  drawRoads(map.getBounds());
  drawMarkers(map.getBounds());
  highlight.bringToFront();
}

function drawSelected(zoom) {
  highlight.clearLayers();
  if (!selected) return;
  const style = { color: COLOURS[selected.tone], weight: 4, fillOpacity: 0.25, interactive: false };
  for (const [type, positions] of selected.shapes) {
    if (type === "area") L.polygon(positions, { ...style, weight: 2 }).addTo(highlight);
    else if (type === "line") L.polyline(positions, style).addTo(highlight);
    else positions.forEach((position) => L.circleMarker(position, { ...style, radius: 7 }).addTo(highlight));
  }
  const lines = selected.shapes.filter(([type]) => type === "line");
  if (lines.length === 1) { // left, right, FROM and TO all depend on which way a road is drawn
    L.circleMarker(lines[0][1][0], { ...style, radius: 3 })
      .bindTooltip("start", { permanent: true, direction: "top", className: "road-name" }).addTo(highlight);
  }
  if (selected.location) {
    L.circleMarker(selected.location, { ...style, radius: 13, color: "#111", weight: 2, fill: false }).addTo(highlight);
  }
  if (zoom && highlight.getLayers().length) {
    const maxZoom = selected.shapes.length ? 21 : 18;
    map.fitBounds(highlight.getBounds(), { padding: [60, 60], maxZoom, animate: false });
  }
}

function zoomToShown() {
  const places = shown.filter((entry) => entry.location).map((entry) => entry.location);
  const bounds = L.latLngBounds(places);
  if (shown.length === entries.length || !places.length) {
    bounds.extend(outlines.getBounds());
    if (!data.backdrops.length) roads.forEach((road) => bounds.extend(road.bounds));
  }
  if (bounds.isValid()) map.fitBounds(bounds, { padding: [20, 20], maxZoom: 18, animate: false });
  else map.fitWorld({ animate: false });
}

// The list

function item(entry) {
  const row = element("li", entry.tone, "");
  const ids = entry === selected ? entry.ids : entry.ids.slice(0, 3);
  const more = entry.ids.length - ids.length;
  const details = [byId("tone").parentNode.hidden ? "" : entry.tone, entry.group, entry.effect];
  if (!entry.location && !entry.shapes.length) details.push("not on the map");
  row.append(
    element("span", "kind", entry.kind),
    element("span", "detail", details.filter(Boolean).join(" · ")),
    element("div", "message", entry.message),
    element("div", "ids", ids.join(", ") + (more ? ` and ${count(more)} more` : "")),
  );
  row.tabIndex = 0;
  if (entry === selected) row.setAttribute("aria-current", "true");
  // A second click is for selecting an id to copy, so it redraws nothing.
  row.onclick = () => (entry === selected ? drawSelected(true) : select(entry, true));
  row.onkeydown = (event) => {
    const step = { Enter: 0, " ": 0, ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step === undefined) return;
    event.preventDefault();
    select(shown[shown.indexOf(entry) + step] || entry, true);
  };
  return row;
}

function drawList() {
  const pages = Math.max(1, Math.ceil(shown.length / PAGE_SIZE));
  byId("list").replaceChildren(...shown.slice(page * PAGE_SIZE, (page + 1) * PAGE_SIZE).map(item));
  byId("count").textContent = entries.length
    ? `${count(shown.length)} of ${count(entries.length)} ${data.noun}`
    : `No ${data.noun}.`;
  byId("page").textContent = `Page ${count(page + 1)} of ${count(pages)}`;
  byId("pages").hidden = pages === 1;
  byId("previous").disabled = page === 0;
  byId("next").disabled = page === pages - 1;
}

function select(entry, zoom) {
  selected = entry;
  page = Math.floor(shown.indexOf(entry) / PAGE_SIZE);
  drawList();
  byId("list").querySelector("[aria-current]").focus();
  if (entry.backdrop !== byId("backdrop").value && data.backdrops.some(([key]) => key === entry.backdrop)) {
    byId("backdrop").value = entry.backdrop;
    drawBackdrop();
  }
  drawSelected(zoom);
}

function turnTo(number) {
  page = number;
  drawList();
  byId("list").scrollTop = 0;
}

function filter() {
  const words = byId("search").value.toLowerCase().trim().split(/\s+/);
  const wanted = FILTERS.map((name) => [name, byId(name).value]).filter(([, value]) => value);
  const chosen = entries.filter((entry) => wanted.every(([name, value]) => entry[name] === value));
  const phrase = words.join(" ");
  shown = chosen.filter((entry) => entry.text.includes(phrase));
  if (!shown.length) shown = chosen.filter((entry) => words.every((word) => entry.text.includes(word)));
  for (const total of totals) {
    total.setAttribute("aria-pressed", total.dataset.kind === byId("kind").value && ["", total.dataset.tone].includes(byId("tone").value));
  }
  selected = null;
  turnTo(0);
  drawSelected(false);
  zoomToShown();
  drawView();
}

for (const name of FILTERS) {
  const counts = new Map();
  for (const entry of entries) counts.set(entry[name], (counts.get(entry[name]) || 0) + 1);
  const values = [...counts.keys()].filter(Boolean).sort();
  byId(name).append(new Option("All", ""), ...values.map((value) => new Option(`${value} (${count(counts.get(value))})`, value)));
  byId(name).onchange = filter;
}
for (const total of totals) {
  total.onclick = () => {
    const wasPressed = total.getAttribute("aria-pressed") === "true";
    byId("kind").value = wasPressed ? "" : total.dataset.kind;
    byId("tone").value = wasPressed || byId("tone").parentNode.hidden ? "" : total.dataset.tone;
    filter();
  };
}
byId("search").oninput = filter;
byId("previous").onclick = () => turnTo(page - 1);
byId("next").onclick = () => turnTo(page + 1);
byId("backdrop").append(...data.backdrops.map(([key, title]) => new Option(title, key)));
byId("backdrop").onchange = drawBackdrop;
byId("backdrops").hidden = data.backdrops.length < 2;
drawBackdrop();
zoomToShown();
[outlines, inView, highlight].forEach((layer) => layer.addTo(map));
map.on("moveend", drawView);
filter();
