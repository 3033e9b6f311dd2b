// Paints one view of the data on a canvas: areas, roads, address points, and labels that fit.

const HUES = [212, 32, 140, 282, 52, 350, 180, 95, 245, 12, 315];
const MOST_NUMBERED = 900; // address points in view; more numbers would hide the map
const FEW_ROADS = 1000; // in view; more would blacken the map if drawn dark
const GRID = 13; // spots across an area, at which its name is tried
const FONT = 'system-ui, "Segoe UI", sans-serif';

// `project` takes a longitude and a latitude, and gives a point on the canvas.
// `view` is the part of the canvas that shows until the map is dragged.
export function paint(pen, data, project, zoom, view) {
  const pixels = (flat) =>
    Array.from({ length: flat.length / 2 }, (_, at) => project(flat[2 * at], flat[2 * at + 1]));
  const roads = data.roads.map(([name, flat]) => ({ name, line: pixels(flat) }));
  const points = data.points.map(([x, y, label]) => ({ ...project(x, y), label }));
  // Close up, a whole ring would be millions of pixels long.
  const around = L.bounds(view.min.subtract(view.getSize()), view.max.add(view.getSize()));
  const rings = new Map([...data.areas, ...data.provisioning, ...data.coverage].map((area) => (
    [area, area.rings.map((ring) => L.PolyUtil.clipPolygon(pixels(ring), around)).filter((ring) => ring.length)]
  )));
  const outline = (area) => pathOf(rings.get(area).map((ring) => [...ring, ring[0]]));
  const outlines = data.areas.map(outline);
  pen.lineJoin = pen.lineCap = "round";

  for (const area of data.provisioning) fill(pen, outline(area), "#fafafa");
  for (const area of data.coverage) fill(pen, outline(area), "#8b95a322");
  // See-through, so that stacked boundaries show.
  data.areas.forEach((area, at) => fill(pen, outlines[at], colour(area, 70, 62, 0.24)));

  const network = pathOf(roads.map((road) => road.line));
  const width = Math.min(12, 1.5 ** (zoom - 12.4) * 1.5);
  stroke(pen, network, zoom < 13.5 && roads.length < FEW_ROADS ? "#566070b0" : "#56607066", zoom < 13.5 ? 1 : width + 1.6);
  if (zoom >= 13.5) stroke(pen, network, "#fff", width);

  data.areas.forEach((area, at) => stroke(pen, outlines[at], colour(area, 50, 40, 0.85), 1.5));
  for (const area of data.provisioning) stroke(pen, outline(area), "#1c2430aa", 1, [6, 5]);
  for (const area of data.coverage) stroke(pen, outline(area), "#566070", 1.5, [1, 5]);

  const radius = points.length > MOST_NUMBERED ? 1.5 : zoom < 15 ? 1.8 : 2.5;
  const dots = new Path2D();
  for (const { x, y } of points) {
    dots.moveTo(x + radius, y);
    dots.arc(x, y, radius, 0, 2 * Math.PI);
  }
  pen.fillStyle = "#5d6a82";
  pen.fill(dots);

  const labels = new Labels(pen);
  const named = [...data.areas, ...data.coverage].map((area) => ({ area, ...roomiest(rings.get(area), view) }));
  for (const { area, spot, room } of named.sort((first, second) => second.room - first.room)) {
    if (room < Math.max(10, area.name.length * 2.6)) continue; // it would seem to name its neighbours
    // Off the very middle, where the place asked about is marked.
    labels.put(area.name, spot.subtract([0, Math.min(room / 3, 60)]), 0, 13, colour(area, 55, 27, 1), 600, 300);
  }
  for (const { name, middle, angle, length } of stretches(roads)) {
    if (zoom >= 13 && length > name.length * 4) labels.put(name, middle, angle, 11, "#2b3442", 400, 320);
  }
  if (zoom < 15 || points.length > MOST_NUMBERED) return;
  for (const point of points) labels.avoid(point);
  for (const { line } of roads) line.slice(1).forEach((end, at) => labels.avoidLine(line[at], end));
  for (const { x, y, label } of points) {
    const aside = 10 + label.length * 3.2;
    const spots = [{ x, y: y - 11 }, { x, y: y + 12 }, { x: x + aside, y }, { x: x - aside, y }];
    spots.some((spot) => labels.put(label, spot, 0, 10, "#3c4656", 400, 30));
  }
}

// The spot in what shows of an area that is furthest from its edge, and its pixels to there.
function roomiest(rings, view) {
  const shown = rings.map((ring) => L.LineUtil.simplify(L.PolyUtil.clipPolygon(ring, view), 2));
  const edges = shown.flatMap((ring) => ring.map((point, at) => [point, ring[(at + 1) % ring.length]]));
  let best = { room: 0 };
  if (!edges.length) return best;
  const box = L.bounds(shown.flat());
  for (let cell = 0; cell < GRID * GRID; cell++) {
    const share = L.point((cell % GRID) + 0.5, Math.floor(cell / GRID) + 0.5).divideBy(GRID);
    const spot = box.min.add(box.getSize().scaleBy(share));
    let [room, isInside] = [Infinity, false];
    for (const [a, b] of edges) {
      room = Math.min(room, L.LineUtil.pointToSegmentDistance(spot, a, b));
      if (room <= best.room) break;
      if (a.y > spot.y !== b.y > spot.y && spot.x < a.x + ((spot.y - a.y) * (b.x - a.x)) / (b.y - a.y)) isInside = !isInside;
    }
    if (isInside && room > best.room) best = { spot, room };
  }
  return best;
}

function colour(area, saturation, lightness, alpha) {
  const hue = HUES[area.number % HUES.length];
  return `hsl(${hue} ${area.served ? saturation : 0}% ${lightness}% / ${alpha})`;
}

function pathOf(lines) {
  const path = new Path2D();
  for (const line of lines) line.forEach(({ x, y }, at) => (at ? path.lineTo(x, y) : path.moveTo(x, y)));
  return path;
}

function fill(pen, path, style) {
  pen.fillStyle = style;
  pen.fill(path, "evenodd");
}

function stroke(pen, path, style, width, dashes = []) {
  Object.assign(pen, { strokeStyle: style, lineWidth: width });
  pen.setLineDash(dashes);
  pen.stroke(path);
  pen.setLineDash([]);
}

// The straight pieces of road that could carry its name, the longest first.
function stretches(roads) {
  const found = [];
  for (const { name, line } of roads) {
    for (let at = 1; at < line.length; at++) {
      const [a, b] = [line[at - 1], line[at]];
      const length = a.distanceTo(b);
      const angle = Math.abs(b.x - a.x) < 1 ? -Math.PI / 2 : Math.atan((b.y - a.y) / (b.x - a.x));
      const count = Math.min(40, Math.ceil(length / 400));
      for (let step = 0.5; step < count; step++) {
        found.push({ name, angle, length, middle: a.add(b.subtract(a).multiplyBy(step / count)) });
      }
    }
  }
  return found.sort((first, second) => second.length - first.length);
}

function cellOf(x, y) {
  return (x >> 2) * 8192 + (y >> 2);
}

// Writes a label only where it covers no other, and not too near its own twin.
class Labels {
  #taken = new Set();
  #written = new Map();

  constructor(pen) {
    this.pen = Object.assign(pen, { textAlign: "center", textBaseline: "middle" });
  }

  avoid({ x, y }) {
    this.#taken.add(cellOf(x, y));
  }

  avoidLine(start, end) {
    const steps = Math.min(3000, Math.ceil(start.distanceTo(end) / 3));
    for (let step = 0; step < steps; step++) this.avoid(start.add(end.subtract(start).multiplyBy(step / steps)));
  }

  put(text, { x, y }, angle, size, style, weight, apart) {
    const twins = this.#written.get(text) ?? [];
    if (!text || twins.some((twin) => Math.hypot(twin.x - x, twin.y - y) < apart)) return false;
    const { pen } = this;
    pen.font = `${weight} ${size}px ${FONT}`;
    const half = pen.measureText(text).width / 2 + 2;
    const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
    const cells = [];
    for (let along = -half; along <= half; along += 3) {
      for (const across of [-0.4 * size, 0, 0.4 * size]) {
        const [left, top] = [x + along * cos - across * sin, y + along * sin + across * cos];
        cells.push(cellOf(left, top));
      }
    }
    if (cells.some((cell) => this.#taken.has(cell))) return false;
    for (const cell of cells) this.#taken.add(cell);
    this.#written.set(text, [...twins, { x, y }]);
    pen.save();
    pen.translate(x, y);
    pen.rotate(angle);
    Object.assign(pen, { strokeStyle: "#ffffffd9", lineWidth: 3, fillStyle: style });
    pen.strokeText(text, 0, 0);
    pen.fillText(text, 0, 0);
    pen.restore();
    return true;
  }
}
