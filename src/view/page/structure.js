// The pictures of the present: the spectrum, the embedding and the block matrix.

import { findVertex } from "./address.js";
import { byId, drawing, explain, fitted, hideTip, html, named, shape, showTip } from "./dom.js";
import { colour, compact, finite, grouped } from "./words.js";

/** The cells along a side of the grid that judges an embedding, and the purity that it needs, from chance at 0 to 1. */
const GRID = 12;
const LEAST_PURITY = 0.6;
const SHADES = 16;

/** @param {Summary | null} latest */
export function drawSpectrum(latest) {
  const values = finite(latest?.eigenvalues ?? []);
  if (!latest || values.length === 0)
    return explain("spectrum", latest ? "The graph has no cycle." : "No epoch has closed yet.");
  const { svg, width, height } = drawing("spectrum", "Eigenvalues against the bulk");
  const radius = Math.max(latest.bulk_radius, 1e-9);
  const [low, high] = [Math.min(-radius, ...values), Math.max(radius, ...values)];
  const scale = Math.max(0, Math.min((width - 36) / (high - low), (height - 8) / (2 * radius)));
  const x = (/** @type {number} */ value) => width / 2 + (value - (low + high) / 2) * scale;
  const y = height / 2;
  shape(svg, "path", { class: "grid", d: `M0 ${y}H${width}M${x(0)} 0V${height}` });
  shape(svg, "circle", { class: "disc", cx: x(0), cy: y, r: radius * scale });
  const caption = { x: x(0), y: Math.min(height - 2, y + radius * scale + 16), "text-anchor": "middle" };
  if (radius * scale > 55) caption.y = y + radius * scale * 0.55;
  shape(svg, "text", caption, `bulk radius ${radius.toFixed(2)}`);
  /** @type {number[]} */
  const labelled = [];
  values.forEach((value, rank) => {
    const root = shape(svg, "circle", { class: rank ? "root" : "root leading", cx: x(value), cy: y, r: 4.5 });
    shape(root, "title", {}, value.toFixed(4));
    if (labelled.some((other) => Math.abs(other - x(value)) < 34)) return;
    labelled.push(x(value));
    shape(svg, "text", { class: "name", x: x(value), y: y - 13, "text-anchor": "middle" }, value.toFixed(2));
  });
}

/**
 * Maps values onto 0 to 1. A few far points would squeeze the rest into a dot, so those are drawn at the edge.
 * @param {number[]} values
 */
function fit(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const [cut, last] = [Math.floor(sorted.length / 100), sorted.length - 1];
  const slack = (sorted[last - cut] - sorted[cut]) / 4 || Infinity;
  const [low, high] = [Math.max(sorted[0], sorted[cut] - slack), Math.min(sorted[last], sorted[last - cut] + slack)];
  return values.map((value) => (high > low ? Math.min(1, Math.max(0, (value - low) / (high - low))) : 0.5));
}

/**
 * Whether the communities lie apart in the picture. That is so if two points in the same cell of a grid have the same
 * community far more often than any two points have. Most real graphs give one blob, which would only mislead.
 * @param {Solve["points"]} points
 */
export function separates(points) {
  const side = Math.min(GRID, Math.ceil(Math.sqrt(points.length / 4)));
  const [xs, ys] = [fit(points.map(({ x }) => x)), fit(points.map(({ y }) => y))];
  const cellOf = (/** @type {number} */ at) => [xs[at], ys[at]].map((part) => Math.floor(part * 0.999 * side)).join();
  /** For each point, the number of others with the same key. @param {(at: number) => string} keyOf */
  const fellows = (keyOf) => {
    const keys = points.map((_, at) => keyOf(at));
    const counts = new Map();
    for (const key of keys) counts.set(key, (counts.get(key) ?? 0) + 1);
    return keys.map((key) => counts.get(key) - 1);
  };
  const mean = (/** @type {number[]} */ values) => values.reduce((sum, value) => sum + value, 0) / values.length;
  const [near, nearAndAlike] = [fellows(cellOf), fellows((at) => `${cellOf(at)} ${points[at].community}`)];
  const purity = mean(near.flatMap((count, at) => (count ? [nearAndAlike[at] / count] : [])));
  const chance = mean(fellows((at) => String(points[at].community))) / (points.length - 1);
  return purity - chance > LEAST_PURITY * (1 - chance);
}

/** @param {Solve} solve */
export function drawEmbedding({ points, epoch }) {
  byId("embedding-note").textContent =
    `${grouped(points.length)} vertices, placed by the eigenvectors of epoch ${grouped(epoch)}.`;
  const { svg, width, height } = drawing("embedding", "A sample of the embedding");
  const xs = fit(points.map(({ x }) => x)).map((part) => (8 + part * (width - 16)).toFixed(1));
  const ys = fit(points.map(({ y }) => -y)).map((part) => (8 + part * (height - 16)).toFixed(1));
  const r = points.length > 300 ? 2.6 : 4.5;
  points.forEach(({ vertex, community }, at) => {
    const point = shape(svg, "circle", { class: "point", cx: xs[at], cy: ys[at], r, fill: colour(community) });
    point.addEventListener("click", () => findVertex(vertex));
    point.addEventListener("pointerleave", hideTip);
    point.addEventListener("pointerenter", (pointer) => {
      showTip(pointer, html("span", "id", vertex), [
        [community === null ? "No community" : named(community, "Community "), ""],
      ]);
    });
  });
}

/**
 * The blocks of the largest communities, in both orientations, by `row * ids.length + column`.
 * @param {CommunityMap} map
 */
function blockCells({ discs, links, complete }) {
  const shown = discs.slice(0, complete);
  const ids = shown.map(({ community }) => community).sort((a, b) => a - b);
  const sizes = Object.fromEntries(shown.map(({ community, size }) => [community, size]));
  const blocks = [...links, ...shown.map(({ community, inside_edges }) => [community, community, inside_edges])];
  const places = new Map(ids.map((id, place) => [id, place]));
  /** @type {Map<number, { edges: number, density: number }>} */
  const cells = new Map();
  for (const [a, b, edges] of blocks) {
    const [row, column] = [places.get(a), places.get(b)];
    if (row === undefined || column === undefined || edges === 0) continue;
    const pairs = a === b ? (sizes[a] * (sizes[a] - 1)) / 2 : sizes[a] * sizes[b];
    const cell = { edges, density: edges / Math.max(1, pairs) };
    cells.set(row * ids.length + column, cell).set(column * ids.length + row, cell);
  }
  return { ids, cells };
}

/** @param {CommunityMap | null} map */
export function drawBlocks(map) {
  if (!map || map.discs.length === 0) return explain("blocks", "Appears once there are communities.");
  const { ids, cells } = blockCells(map);
  const which = ids.length < map.communities ? `the ${ids.length} largest communities` : "communities";
  byId("blocks-note").textContent = `Edges among ${which}, shaded by log density.`;
  const { svg, width, height } = drawing("blocks", "Edge density between communities");
  const side = Math.max(1, Math.min(width - 34, height - 24));
  const [unit, left, top] = [side / ids.length, (width - side + 34) / 2, 24];
  const gap = unit > 12 ? 2 : 0;
  let [low, high] = [Infinity, 0];
  for (const { density } of cells.values()) [low, high] = [Math.min(low, density), Math.max(high, density)];
  // The scale spans at least a factor of five, so that near-equal densities do not look like structure.
  const range = Math.log(Math.max(5, high / low));
  const shadeOf = (/** @type {number} */ density) => Math.round((1 - Math.log(high / density) / range) * (SHADES - 1));
  const corner = (/** @type {number} */ at) => [
    left + (at % ids.length) * unit,
    top + Math.floor(at / ids.length) * unit,
  ];
  // One path a shade keeps the document small.
  const paths = Array.from({ length: SHADES }, () => "");
  const inner = (unit - gap).toFixed(2);
  for (const [at, { density }] of cells) {
    paths[shadeOf(density)] += `M${corner(at)
      .map((value) => value.toFixed(2))
      .join(" ")}h${inner}v${inner}h-${inner}z`;
  }
  paths.forEach((d, shade) =>
    shape(svg, "path", { class: "cell", d, "fill-opacity": 0.1 + (0.8 * shade) / (SHADES - 1) }),
  );
  for (const [at, { edges, density }] of unit >= 40 ? cells : []) {
    const [x, y] = corner(at).map((value) => value + (unit - gap) / 2);
    const tone = shadeOf(density) > SHADES * 0.7 ? "inverse" : "plain";
    shape(svg, "text", { class: tone, x, y: y + 4, "text-anchor": "middle" }, compact(edges));
  }
  ids.forEach((id, place) => {
    const [x, y] = [left + place * unit, top + place * unit];
    shape(svg, "path", { fill: colour(id), d: `M${x} ${top - 7}h${inner}v4H${x}zM${left - 7} ${y}v${inner}h4V${y}z` });
    if (unit < 20) return;
    shape(svg, "text", { x: x + unit / 2, y: top - 12, "text-anchor": "middle" }, fitted(String(id), unit - 4));
    shape(svg, "text", { x: left - 12, y: y + unit / 2 + 3, "text-anchor": "end" }, String(id));
  });
  svg.addEventListener("pointermove", (pointer) => {
    const box = svg.getBoundingClientRect();
    const [row, column] = [pointer.clientY - box.top - top, pointer.clientX - box.left - left].map((at) =>
      Math.floor(at / unit),
    );
    if (ids[row] === undefined || ids[column] === undefined) return hideTip();
    const { edges, density } = cells.get(row * ids.length + column) ?? { edges: 0, density: 0 };
    const heading = row === column ? `Inside ${ids[row]}` : `Between ${ids[row]} and ${ids[column]}`;
    showTip(pointer, heading, [
      ["Edges", grouped(edges)],
      ["Density", density.toPrecision(2)],
    ]);
  });
}
