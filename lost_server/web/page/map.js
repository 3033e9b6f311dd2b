// The map: fetches and paints what is in view, and turns clicks, drags and keys into questions.

import { fetchJson } from "./http.js";
import { paint } from "./paint.js";

const MARGIN = 0.15; // of the view, painted beyond each edge
const RED = "#c8321f";
const SHAPE = { color: RED, weight: 2, fillOpacity: 0.15, smoothFactor: 0, interactive: false };

export class CallMap {
  #map = L.map("map", { attributionControl: false, boxZoom: false, doubleClickZoom: false, zoomSnap: 0.25, minZoom: 2, maxZoom: 20 });
  #marks = L.featureGroup().addTo(this.#map);
  #picture = null;
  #loading = null;
  #bounds = null;
  #choices;

  // `choices()` gives the service and date to show. `ask(text)` takes "latitude, longitude[, radius]".
  constructor(choices, ask) {
    this.#choices = choices;
    const map = this.#map;
    map.createPane("data").style.zIndex = 300;
    L.control.scale().addTo(map);
    map.on("moveend", () => this.refresh());
    map.getContainer().addEventListener("keydown", (event) => {
      if (event.key === "Enter" && event.target === map.getContainer()) ask(placeText(map.getCenter()));
    });
    document.getElementById("whole").addEventListener("click", () => this.showAll());
    this.#listenToPointer(ask);
  }

  setExtent([west, south, east, north]) {
    const isFirst = !this.#bounds;
    this.#bounds = L.latLngBounds([south, west], [north, east]);
    if (isFirst) this.showAll();
  }

  showAll() {
    this.#map.fitBounds(this.#bounds, { padding: [24, 24], maxZoom: 17, animate: false });
  }

  // Marks what was asked: an outline, a spot, or both. `travel` brings it into view.
  mark({ outline, spot }, travel) {
    const map = this.#map;
    this.#marks.clearLayers();
    const near = ([latitude, longitude]) => [latitude, nearest(longitude, this.#bounds.getCenter().lng)];
    if (outline) L.polygon(outline.map((ring) => ring.map(near)), SHAPE).addTo(this.#marks);
    if (spot) {
      const style = { radius: 7, color: "#fff", weight: 2.5, fillColor: RED, fillOpacity: 1, interactive: false };
      L.circleMarker(near(spot), style).addTo(this.#marks);
    }
    if (!travel || !(outline || spot)) return;
    map.fitBounds(this.#marks.getBounds(), { padding: [80, 80], maxZoom: Math.max(15.5, map.getZoom()), animate: false });
  }

  async refresh() {
    if (!this.#bounds) return;
    const map = this.#map;
    // In whole pixels, or the picture would be resampled and blur.
    const [zoom, view, margin] = [map.getZoom(), map.getPixelBounds(), map.getSize().multiplyBy(MARGIN).round()];
    const frame = L.bounds(view.min.subtract(margin).round(), view.max.add(margin).round());
    const bounds = L.latLngBounds(map.unproject(frame.min), map.unproject(frame.max));
    const hint = document.getElementById("hint");
    this.#loading?.abort();
    const { signal } = (this.#loading = new AbortController());
    map.getContainer().ariaBusy = "true";
    const query = new URLSearchParams({ box: bounds.toBBoxString(), zoom: Math.round(zoom), ...this.#choices() });
    try {
      const data = await fetchJson(`console/map?${query}`, { signal });
      this.#show(data, frame, bounds, zoom);
      hint.textContent = data.hidden.length ? `Zoom in for ${data.hidden.join(" and ")}` : "";
    } catch (error) {
      if (signal.aborted) return;
      hint.textContent = `The map is out of date. ${error.message}`;
    }
    hint.hidden = !hint.textContent;
    map.getContainer().ariaBusy = "false";
  }

  #show(data, frame, bounds, zoom) {
    const map = this.#map;
    const [origin, size] = [frame.min, frame.getSize()];
    const canvas = document.createElement("canvas");
    const density = Math.min(devicePixelRatio, 2);
    Object.assign(canvas, { width: size.x * density, height: size.y * density });
    const pen = canvas.getContext("2d");
    pen.scale(density, density);
    const middle = this.#bounds.getCenter().lng;
    paint(pen, data, (x, y) => map.project([y, nearest(x, middle)], zoom).subtract(origin), zoom);
    this.#picture?.remove();
    // An overlay takes any element, and Leaflet then moves and scales it with the map.
    this.#picture = L.svgOverlay(canvas, bounds, { pane: "data" }).addTo(map);
  }

  #listenToPointer(ask) {
    const map = this.#map;
    const container = map.getContainer();
    const button = document.getElementById("circle");
    let circle = null;
    let drew = false;
    const arm = (armed) => {
      button.ariaPressed = String(armed);
      map.dragging[armed ? "disable" : "enable"]();
      container.style.touchAction = armed ? "none" : "";
    };
    const drop = () => {
      circle?.remove();
      circle = null;
      arm(false);
    };
    button.addEventListener("click", () => arm(button.ariaPressed !== "true"));
    addEventListener("keydown", (event) => event.key === "Escape" && drop());
    addEventListener("pointercancel", drop);
    map.on("click", (event) => drew || ask(placeText(event.latlng)));
    container.addEventListener("pointerdown", (event) => {
      drew = false;
      const wanted = event.shiftKey || button.ariaPressed === "true";
      if (!wanted || event.button || event.target.closest(".leaflet-control")) return;
      event.preventDefault();
      circle = L.circle(map.mouseEventToLatLng(event), { ...SHAPE, radius: 0 }).addTo(map);
    });
    addEventListener("pointermove", (event) => {
      circle?.setRadius(map.distance(circle.getLatLng(), map.mouseEventToLatLng(event)));
    });
    addEventListener("pointerup", () => {
      if (!circle) return;
      const radius = Math.round(circle.getRadius());
      ask(placeText(circle.getLatLng()) + (radius ? `, ${radius}` : ""));
      drew = true;
      drop();
    });
  }
}

function placeText(position) {
  const { lat, lng } = position.wrap();
  return `${lat.toFixed(6)}, ${lng.toFixed(6)}`;
}

// The same meridian, on this side of the 180th.
function nearest(longitude, middle) {
  return longitude + 360 * Math.round((middle - longitude) / 360);
}
