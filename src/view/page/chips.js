// Small buttons that open a community or find a vertex from within a sentence.

import { findVertex, openGroup } from "./address.js";
import { html, named, pickable } from "./dom.js";
import { grouped } from "./words.js";

/** @param {string} place Makes the button's id unique. @param {number} community */
export function groupChip(place, community, suffix = "") {
  const chip = html("button", "chip", named(community, "Community "), suffix);
  return pickable(chip, `${place}-${community}`, () => openGroup(community));
}

/**
 * The groups on a vertex's path, below its community.
 * @param {string} place @param {number[] | undefined} path
 */
export const pathChips = (place, path = []) =>
  path.slice(1).map((id) => pickable(html("button", "chip", `Group ${id}`), `${place}-${id}`, () => openGroup(id)));

/** @param {string} place @param {string[]} vertices The first of so many. @param {number} total */
export function vertexChips(place, vertices, total) {
  const chips = vertices.map((vertex, at) =>
    pickable(html("button", "chip id", vertex), `${place}-${at}`, () => findVertex(vertex)),
  );
  const rest = total - vertices.length;
  return rest > 0 ? [...chips, html("span", "soft", `and ${grouped(rest)} more`)] : chips;
}
