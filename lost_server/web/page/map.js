// The map: paints what is in view, marks a place, and reports the place that is picked.
// The page gives it #map, #whole, #hint and perhaps #backdrop.

import { byId } from "./dom.js";
import { fetchJson } from "./http.js";
import { paint } from "./paint.js";

const MARGIN = 0.15; // of the view, painted beyond each edge
const MOST_ROADS = 8000;
const RED = "#c8321f";
export const SHAPE = { color: RED, weight: 2, fillOpacity: 0.15, smoothFactor: 0, interactive: false };

// A source of views takes the bounds, the zoom and an AbortSignal, and gives what paint() takes.
// This one asks a server. `choices()` gives the service and date to show.
export function servedView(url, choices) {
  return (bounds, zoom, signal) => {
    const query = new URLSearchParams({ box: bounds.toBBoxString(), zoom: Math.round(zoom), ...choices() });
    return fetchJson(`${url}?${query}`, { signal });
  };
}

// This one draws from what the page holds: `whole()` gives all the areas, roads and points.
export function heldView(whole) {
  const boxes = new WeakMap();
  const boxOf = (flat) => {
    if (!boxes.has(flat)) {
      const box = L.bounds(flat.slice(0, 2), flat.slice(0, 2));
      for (let at = 2; at < flat.length; at += 2) box.extend([flat[at], flat[at + 1]]);
      boxes.set(flat, box);
    }
    return boxes.get(flat);
  };
  return (bounds) => {
    const { areas = [], provisioning = [], roads = [], points = [] } = whole();
    const [west, east] = [bounds.getWest(), bounds.getEast()];
    const views = [0, 360, -360].map((turn) => L.bounds([west + turn, bounds.getSouth()], [east + turn, bounds.getNorth()]));
    const shows = (flat) => views.some((view) => view.intersects(boxOf(flat)));
    const near = roads.filter(([, flat]) => shows(flat));
    return {
      areas: areas.filter((area) => shows(area.rings[0])),
      provisioning: provisioning.filter((area) => shows(area.rings[0])),
      coverage: [],
      roads: near.length > MOST_ROADS ? [] : near,
      points: points.filter(([x, y]) => views.some((view) => view.contains([x, y]))),
      hidden: near.length > MOST_ROADS ? ["roads"] : [],
    };
  };
}

export class DataMap {
  leaflet = L.map("map", { attributionControl: false, boxZoom: false, doubleClickZoom: false, zoomSnap: 0.25, minZoom: 2, maxZoom: 22 });
  onPick = null; // takes the LatLng of a click, or of the centre when Enter is pressed
  source;
  #marks = L.featureGroup().addTo(this.leaflet);
  #picture = null;
  #loading = null;
  #bounds = null;

  constructor(source) {
    this.source = source;
    const map = this.leaflet;
    map.createPane("data").style.zIndex = 300;
    L.control.scale().addTo(map);
    map.on("moveend", () => this.refresh());
    map.on("click", (event) => this.onPick?.(event.latlng));
    map.getContainer().addEventListener("keydown", (event) => {
      if (event.key === "Enter" && event.target === map.getContainer()) this.onPick?.(map.getCenter());
    });
    new ResizeObserver(() => map.invalidateSize({ animate: false })).observe(map.getContainer());
    byId("backdrop")?.addEventListener("change", () => this.refresh());
    byId("whole").addEventListener("click", () => this.showAll());
  }

  // The sets of polygons that can be drawn, each as a key and a title.
  setBackdrops(backdrops) {
    const select = byId("backdrop");
    const chosen = select.value;
    select.replaceChildren(...backdrops.map(([key, title]) => new Option(title, key)));
    select.hidden = backdrops.length < 2;
    this.chooseBackdrop(chosen);
  }

  chooseBackdrop(key) {
    const select = byId("backdrop");
    const option = [...select.options].find(({ value }) => value.toLowerCase() === key.toLowerCase());
    if (!option || option.selected) return;
    option.selected = true;
    this.refresh();
  }

  setExtent([west, south, east, north]) {
    const isFirst = !this.#bounds;
    this.#bounds = L.latLngBounds([south, west], [north, east]);
    if (isFirst) this.showAll();
  }

  showAll() {
    this.show(this.#bounds, 24, 17);
  }

  show(bounds, padding, maxZoom) {
    this.leaflet.invalidateSize({ animate: false }).fitBounds(bounds, { padding: [padding, padding], maxZoom, animate: false });
  }

  // The same place, on the data's side of the 180th meridian.
  near([latitude, longitude]) {
    return [latitude, longitude + 360 * Math.round((this.#bounds.getCenter().lng - longitude) / 360)];
  }

  // Marks what was asked: an outline, a spot, or both. `travel` brings it into view.
  mark({ outline, spot }, travel) {
    this.#marks.clearLayers();
    if (outline) L.polygon(outline.map((ring) => ring.map((each) => this.near(each))), SHAPE).addTo(this.#marks);
    if (spot) {
      const style = { radius: 7, color: "#fff", weight: 2.5, fillColor: RED, fillOpacity: 1, interactive: false };
      L.circleMarker(this.near(spot), style).addTo(this.#marks);
    }
    if (travel && (outline || spot)) this.show(this.#marks.getBounds(), 80, Math.max(15.5, this.leaflet.getZoom()));
  }

  async refresh() {
    const map = this.leaflet;
    if (!this.#bounds || !map.getSize().x) return;
    // In whole pixels, or the picture would be resampled and blur.
    const [zoom, view, margin] = [map.getZoom(), map.getPixelBounds(), map.getSize().multiplyBy(MARGIN).round()];
    const frame = L.bounds(view.min.subtract(margin).round(), view.max.add(margin).round());
    const bounds = L.latLngBounds(map.unproject(frame.min), map.unproject(frame.max));
    const hint = byId("hint");
    this.#loading?.abort();
    const { signal } = (this.#loading = new AbortController());
    map.getContainer().ariaBusy = "true";
    try {
      const data = await this.source(bounds, zoom, signal);
      if (signal.aborted) return;
      this.#paint(data, frame, bounds, zoom, margin);
      hint.textContent = data.hidden.length ? `Zoom in for ${data.hidden.join(" and ")}` : "";
    } catch (error) {
      if (signal.aborted) return;
      hint.textContent = `The map is out of date. ${error.message}`;
    }
    hint.hidden = !hint.textContent;
    map.getContainer().ariaBusy = "false";
  }

  #paint(data, frame, bounds, zoom, margin) {
    const map = this.leaflet;
    const [origin, size] = [frame.min, frame.getSize()];
    const canvas = document.createElement("canvas");
    const density = Math.min(devicePixelRatio, 2);
    Object.assign(canvas, { width: size.x * density, height: size.y * density });
    const pen = canvas.getContext("2d");
    pen.scale(density, density);
    const project = (x, y) => map.project(this.near([y, x]), zoom).subtract(origin);
    paint(pen, data, project, zoom, L.bounds(margin, size.subtract(margin)));
    this.#picture?.remove();
    // An overlay takes any element, and Leaflet then moves and scales it with the map.
    this.#picture = L.svgOverlay(canvas, bounds, { pane: "data" }).addTo(map);
  }
}

export function placeText(position) {
  const { lat, lng } = position.wrap();
  return `${lat.toFixed(6)}, ${lng.toFixed(6)}`;
}
