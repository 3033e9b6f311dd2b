// One showing of a step. What it does after the steward has gone on changes nothing.

import { download, explained, foldedNotes, lead, reworded } from "./controls.js";
import { byId, counted, link, make, notice } from "./dom.js";
import { EntryList } from "./entries.js";
import { fetchJson } from "./http.js";
import { DataMap, servedView } from "./map.js";
import { get, job, memory, refresh, state } from "./server.js";

export const map = new DataMap(null);
let isActing = false;
let extentShown = "";

export function showProblem(error) {
  const tone = error?.message.startsWith("Cancelled") ? "warning" : "bad";
  byId("problem").replaceChildren(...(error ? [notice(tone, "", explained(error.message))] : []));
}

export class Screen {
  isShown = true;
  #endings = [];

  // `go(step)` shows a step, or with none the present one afresh.
  constructor(step, go) {
    Object.assign(this, { step, go });
  }

  leaving(ending) {
    this.#endings.push(ending);
  }

  leave() {
    this.isShown = false;
    this.#endings.forEach((ending) => ending());
    map.onPick = null;
    map.mark({}, false);
    byId("above").hidden = true;
  }

  // `layout` is "page" with no map, "beside" a map, or "wide" beside a small one.
  put(layout, ...parts) {
    if (!this.isShown) return;
    document.body.dataset.layout = layout;
    byId("side").hidden = layout === "page";
    byId("screen").replaceChildren(...parts.filter(Boolean));
    byId("screen").querySelector("h2")?.focus();
  }

  // Does what was asked, and then shows the step that it gives, or this one afresh.
  async act(work) {
    if (isActing) return showProblem(new Error("Wait for the work in hand, or cancel it."));
    showProblem(null);
    isActing = true;
    try {
      const next = await work();
      isActing = false;
      if (memory.step === this.step) await this.go(typeof next === "string" ? next : this.step);
    } catch (error) {
      isActing = false;
      showProblem(error);
    }
  }

  // What would make a result differ from what the steward expects.
  cautions() {
    const waiting = state.layers.filter(({ status, kind }) => status === "to confirm" && !kind).length;
    const unsaved = Object.keys({ ...memory.uris, ...memory.place }).length;
    return [
      waiting > 0 && make("div", "notice warning", `Left out until you confirm: ${counted(waiting, "layer")}. `, link("Go to Layers", () => this.go("layers"))),
      unsaved > 0 && make("div", "notice warning", "The place or URIs that you typed are not saved. ", link("Go to Agencies", () => this.go("agencies"))),
    ];
  }

  // Shows the data in use on the map, and gives what is known of it.
  async showData() {
    if (!state.indexed) {
      byId("side").hidden = true;
      await job("index");
      await refresh();
    }
    const about = await get("about");
    if (!this.isShown) return about;
    byId("side").hidden = false;
    map.source = servedView("api/map", () => ({ service: byId("backdrop").value }));
    map.setBackdrops(about.backdrops);
    this.showExtent(about.extent);
    return about;
  }

  showExtent(extent) {
    map.setExtent(extent);
    if (extentShown !== String(extent)) map.showAll();
    extentShown = String(extent);
    map.refresh();
  }

  async result(name) {
    return state.results[name] && { name, ...state.results[name], ...(await fetchJson(`files/${name}/result.json`)) };
  }

  resultParts({ name, stale, heading, files, notes, lead: text }) {
    const verdict = make("p", `outcome ${heading.good ? "good" : "bad"}`, heading.verdict);
    return [
      stale && notice("warning", "", "Your data or settings have changed since this result."),
      Object.assign(verdict, { id: "verdict", role: "status" }),
      text && lead(text),
      make("div", "downloads", "Download:", ...files.map((file) => download(`${name}/${file.name}`, file.label)), foldedNotes(notes)),
    ];
  }

  // Adds a result's list under what has been put.
  list(result, onMap = true) {
    if (!this.isShown) return null;
    const list = new EntryList(result, onMap ? map : null, reworded);
    byId("screen").append(list.element);
    this.leaving(() => list.remove());
    return list;
  }

  // With the map, if it can be had: a result can be read without.
  async listOnMap(result) {
    const hasMap = await this.showData().then(() => true, (error) => this.isShown && showProblem(error));
    return result && this.list(result, Boolean(hasMap));
  }
}
