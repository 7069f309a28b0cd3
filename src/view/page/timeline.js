// The charts over time: sizes with events, eigenvalues, throughput and latency.

import { TimeChart } from "./chart.js";
import { byId, drawing, explain, named, shape, showTip } from "./dom.js";
import { colour, compact, counted, finite, grouped } from "./words.js";

const MOST_BANDS = 1000;
const MOST_STEMS = 24;

/** @param {View["history"]} history */
export function drawTimeline({ frames, events }) {
  if (frames.length === 0) {
    for (const id of ["sizes", "eigenvalues", "throughput", "latency"]) explain(id, "No epoch has closed yet.");
    return;
  }
  drawSizes(frames, events);
  drawEigenvalues(frames);
  drawCost("throughput", "Updates a second", frames, (frame) =>
    frame.seconds > 0 ? frame.updates / frame.seconds : 0,
  );
  drawCost("latency", "Milliseconds an epoch", frames, (frame) => frame.ms / frame.epochs);
}

/**
 * Communities from the bottom of the stack up. One that split off lies on its parent, so the split shows as a fork.
 * @param {Frame[]} frames @param {Mark[]} events
 */
function stackOrder(frames, events) {
  /** @type {Map<number, number>} */
  const areas = new Map();
  for (const { sizes, epochs } of frames) {
    for (const [id, size] of sizes) areas.set(id, (areas.get(id) ?? 0) + size * epochs);
  }
  const largest = [...areas]
    .sort((a, b) => b[1] - a[1])
    .slice(0, MOST_BANDS)
    .map(([id]) => id);
  const parents = new Map(
    events.flatMap(({ from, to }) => to.filter((id) => !from.includes(id)).map((id) => [id, from[0]])),
  );
  /** @type {number[]} */
  const order = [];
  for (const id of largest.sort((a, b) => a - b)) {
    order.splice(order.indexOf(parents.get(id) ?? -1) + 1 || order.length, 0, id);
  }
  return order;
}

/** @param {Frame[]} frames @param {Mark[]} events */
function drawSizes(frames, events) {
  const vertices = frames.map((frame) => frame.vertices);
  const highest = Math.max(...vertices);
  if (highest === 0) return explain("sizes", "The graph is empty.");
  const single = frames.length === 1;
  byId("sizes-title").textContent = single ? "Sizes" : "Communities over time";
  byId("sizes-note").textContent = single
    ? "Members of each of the largest communities."
    : "Members of each community, stacked. Grey is the rest: in a small one, or in none.";
  if (single) return drawRanking(frames[0]);
  const chart = new TimeChart("sizes", "Community sizes over time", frames, highest, 26);
  chart.area(vertices, "wash");
  const sizes = frames.map((frame) => new Map(frame.sizes));
  const floor = frames.map(() => 0);
  for (const id of stackOrder(frames, events)) {
    // A band tapers to nothing in the frames on either side of its life.
    const start = Math.max(0, sizes.findIndex((frame) => frame.has(id)) - 1);
    const lower = floor.slice(start, sizes.findLastIndex((frame) => frame.has(id)) + 2);
    const upper = lower.map((_, at) => (floor[start + at] += sizes[start + at].get(id) ?? 0));
    chart.area(upper, "band", lower, start).setAttribute("fill", colour(id));
  }
  chart.line(vertices, "edge");
  markEvents(chart, events);
  chart.follow((frame) => {
    /** @type {[Child, string][]} */
    const rows = frame.sizes.slice(0, 8).map(([id, size]) => [named(id, "Community "), grouped(size)]);
    return [...rows, ["All vertices", grouped(frame.vertices)]];
  });
}

/**
 * One epoch has no course over time, so its sizes stand side by side.
 * @param {Frame} frame
 */
function drawRanking({ sizes }) {
  const { svg, width, height } = drawing("sizes", "Community sizes");
  const unit = Math.min(140, width / sizes.length);
  const bottom = height - 22;
  sizes.forEach(([id, size], rank) => {
    const x = width / 2 + (rank + 0.5 - sizes.length / 2) * unit;
    const tall = Math.max(1, (size / Math.max(1, sizes[0][1])) * (bottom - 24));
    const box = { x: x - unit * 0.4, y: bottom - tall, width: unit * 0.8, height: tall, rx: Math.min(3, unit / 8) };
    const bar = shape(svg, "rect", { ...box, class: "band", fill: colour(id) });
    bar.addEventListener("pointermove", (pointer) =>
      showTip(pointer, named(id, "Community "), [["Members", grouped(size)]]),
    );
    if (unit >= 24) shape(svg, "text", { x, y: bottom + 17, "text-anchor": "middle" }, String(id));
    if (unit >= 40) shape(svg, "text", { class: "plain", x, y: box.y - 7, "text-anchor": "middle" }, compact(size));
  });
  shape(svg, "path", { class: "grid", d: `M0 ${bottom + 0.5}H${width}` });
}

/**
 * Events too close to tell apart share a mark, which is named where there is room.
 * @param {TimeChart} chart @param {Mark[]} events
 */
function markEvents(chart, events) {
  /** @type {{ x: number, kinds: string[] }[]} */
  const marks = [];
  for (const { epoch, event } of events) {
    const [x, previous] = [chart.x(epoch), marks.at(-1)];
    if (previous && x - previous.x < 9) previous.kinds.push(event);
    else marks.push({ x, kinds: [event] });
  }
  marks.forEach(({ x, kinds }, at) => {
    const y = chart.top - 12;
    shape(chart.svg, "path", { class: "mark", d: `M${x - 4} ${y - 4}h8l-4 7z` });
    if (marks.length > MOST_STEMS) return;
    shape(chart.svg, "line", { class: "stem", x1: x, x2: x, y1: y, y2: chart.bottom });
    const name = kinds.length === 1 ? kinds[0] : counted(kinds.length, new Set(kinds).size === 1 ? kinds[0] : "event");
    const room = (marks[at + 1]?.x ?? chart.right + 16) - x;
    if (room > name.length * 6 + 14) shape(chart.svg, "text", { class: "name", x: x + 8, y: y + 3 }, name);
  });
}

/** @param {Frame[]} frames */
function drawEigenvalues(frames) {
  const moduli = frames.map((frame) => finite(frame.eigenvalues).map(Math.abs));
  const radii = frames.map((frame) => frame.bulk_radius);
  const ranks = Math.max(...moduli.map((values) => values.length));
  if (ranks === 0) return explain("eigenvalues", "A graph without a cycle has no spectrum to show.");
  const chart = new TimeChart(
    "eigenvalues",
    "Eigenvalues over time",
    frames,
    Math.max(...moduli.flat(), ...radii) * 1.08,
  );
  chart.area(radii, "wash");
  chart.line(radii, "edge");
  for (let rank = ranks - 1; rank >= 0; rank--)
    chart.line(
      moduli.map((values) => values[rank]),
      rank ? "" : "leading",
    );
  const [leading, radius] = [moduli[moduli.length - 1][0], radii[radii.length - 1]];
  const beside = { x: chart.right - 6, "text-anchor": "end" };
  if (leading) shape(chart.svg, "text", { ...beside, class: "name", y: chart.y(leading) - 7 }, "leading");
  if (chart.y(radius) + 18 < chart.bottom)
    shape(chart.svg, "text", { ...beside, y: chart.y(radius) + 15 }, "bulk (noise)");
  chart.follow((frame) => {
    /** @type {[Child, string][]} */
    const rows = finite(frame.eigenvalues)
      .slice(0, 8)
      .map((value, rank) => [`Eigenvalue ${rank + 1}`, value.toFixed(3)]);
    return [...rows, ["Bulk radius", Number(frame.bulk_radius).toFixed(3)]];
  });
}

/** @param {string} id @param {string} label @param {Frame[]} frames @param {(frame: Frame) => number} measure */
function drawCost(id, label, frames, measure) {
  const values = frames.map(measure);
  const chart = new TimeChart(id, label, frames, Math.max(...values));
  chart.area(values, "wash accent");
  chart.line(values);
  chart.follow((frame) => [[label, compact(measure(frame))]]);
}
