// Turns clicks and drags on the map into questions.

import { byId } from "./dom.js";
import { SHAPE, placeText } from "./map.js";

// `ask(text)` takes "latitude, longitude[, radius]".
export function listenForCircles(dataMap, ask) {
  const map = dataMap.leaflet;
  const container = map.getContainer();
  const button = byId("circle");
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
  addEventListener("keydown", (event) => {
    drew = false;
    if (event.key === "Escape") drop();
  }, true);
  addEventListener("pointercancel", drop);
  dataMap.onPick = (position) => drew || ask(placeText(position));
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
