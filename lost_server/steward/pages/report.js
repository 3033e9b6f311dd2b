// The list and the map of a report, from the data that the page holds.

import { byId } from "./dom.js";
import { EntryList } from "./entries.js";
import { DataMap, heldView } from "./map.js";

const data = JSON.parse(byId("data").textContent);
const areasOf = (key) => data.backdrops.find(([each]) => each === key)?.[2];
const dataMap = new DataMap(heldView(() => (
  { areas: areasOf(byId("backdrop").value), provisioning: areasOf("provisioning"), roads: data.roads }
)));
dataMap.setBackdrops(data.backdrops);
dataMap.setExtent(data.extent);
byId("panel").append(new EntryList(data, dataMap).element);
