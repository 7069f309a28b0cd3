// The groups within a community, as tiles whose areas are their sizes.

import { openGroup } from "./address.js";
import { asButton, describeOnHover, fitted, shape } from "./dom.js";
import { counted } from "./words.js";

/** In pixels: the strip that names a divided tile, and the least side of a tile that shows its own groups. */
const TILE_HEADING = 18;
const DIVIDED_SIDE = 56;
/** The least width of a tile that has room for its size. */
const COUNTED_WIDTH = 92;

/** @typedef {{ x: number, y: number, width: number, height: number }} Box */

/**
 * Cuts a box into tiles as near to squares as rows allow (Bruls, Huizing and van Wijk, "Squarified treemaps").
 * @param {number[]} sizes Above zero, and best largest first. @param {Box} box
 */
export function squarify(sizes, { x, y, width, height }) {
  /** @type {Box[]} */
  const tiles = [];
  const unit = (width * height) / sizes.reduce((sum, size) => sum + size, 0);
  const areas = sizes.map((size) => size * unit);
  for (let start = 0, end = 0; start < areas.length; start = end) {
    const side = Math.min(width, height);
    let [area, worst] = [0, Infinity];
    for (; end < areas.length; end++) {
      const square = ((area + areas[end]) / side) ** 2;
      const ratio = Math.max(areas[start] / square, square / areas[end]);
      if (ratio > worst) break;
      [area, worst] = [area + areas[end], ratio];
    }
    const [thickness, isColumn] = [area / side || 0, width >= height];
    let along = 0;
    for (const part of areas.slice(start, end)) {
      const length = part / thickness || 0;
      if (isColumn) tiles.push({ x, y: y + along, width: thickness, height: length });
      else tiles.push({ x: x + along, y, width: length, height: thickness });
      along += length;
    }
    if (isColumn) [x, width] = [x + thickness, width - thickness];
    else [y, height] = [y + thickness, height - thickness];
  }
  return tiles;
}

/**
 * Draws the groups within `whole`, and those within them where there is room.
 * @param {Element} svg @param {Box} box @param {Profile} whole
 * @param {Profile[]} within Level by level, largest first. The list may be cut short.
 * @param {string} fill
 */
export function drawTreemap(svg, box, whole, within, fill) {
  const groups = within.filter((group) => group.parent === whole.community);
  const sizes = groups.map((group) => group.size);
  const rest = sizes.reduce((left, size) => left - size, whole.size);
  squarify(rest > 0 ? [...sizes, rest] : sizes, box).forEach(({ x, y, width, height }, at) => {
    const frame = { x: x + 1, y: y + 1, width: Math.max(0.5, width - 2), height: Math.max(0.5, height - 2), rx: 3 };
    const group = groups[at];
    if (!group) {
      return shape(shape(svg, "rect", { ...frame, class: "wash" }), "title", {}, "Smaller groups, not drawn");
    }
    const tile = shape(svg, "rect", { ...frame, id: `tile-${group.community}`, class: "tile", fill });
    const label = `Group ${group.community}, ${counted(group.size, "member")}: ${group.top.join(", ")}`;
    asButton(tile, label, () => openGroup(group.community));
    describeOnHover(tile, group);
    const isDivided = Math.min(width, height) >= DIVIDED_SIDE && within.some((one) => one.parent === group.community);
    const count = width < COUNTED_WIDTH ? [] : [counted(group.size, "member")];
    const isNamed = fitted(group.top[0] ?? "", width - 6) !== "";
    const lines = isDivided ? group.top.slice(0, 1) : [...group.top.slice(0, 3), ...count];
    lines.slice(0, isNamed ? Math.max(0, Math.floor((height - 5) / 14)) : 0).forEach((text, line) => {
      const kind = line === 0 ? "lead" : text === count[0] ? "count" : "plain";
      const shown = kind === "count" ? text : fitted(text, width - 6);
      shape(svg, "text", { class: kind, x: x + 5, y: y + 14 * (line + 1) }, shown);
    });
    if (!isDivided) return;
    const inner = { x: x + 3, y: y + TILE_HEADING, width: width - 6, height: height - TILE_HEADING - 3 };
    drawTreemap(svg, inner, group, within, fill);
  });
}
