// Builds elements. Data enters the document only as text nodes and attribute values, never as markup.

import { colour, grouped, share, titled } from "./words.js";

/** The mean width in pixels of a character in a drawing. */
const CHARACTER_WIDTH = 7.2;
/** A label that is cut to fewer characters says nothing, or passes for another id. */
const SHORTEST_CUT = 6;

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {string} className @param {Child[]} children
 */
export function html(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

/**
 * Adds a shape to a drawing.
 * @param {Element} parent @param {string} tag @param {Record<string, string | number>} attributes
 */
export function shape(parent, tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.textContent = text;
  return parent.appendChild(element);
}

/**
 * Replaces a plot with an empty drawing of its size.
 * @param {string} id @param {string} label
 */
export function drawing(id, label) {
  const host = byId(id);
  const { clientWidth: width, clientHeight: height } = host;
  host.replaceChildren();
  const svg = shape(host, "svg", { width, height, role: "img", "aria-label": label });
  svg.addEventListener("pointerleave", hideTip);
  return { svg, width, height };
}

/**
 * Replaces a plot with the reason that it has nothing to show.
 * @param {string} id @param {string} reason
 */
export function explain(id, reason) {
  byId(id).replaceChildren(html("div", "empty", reason));
}

/**
 * A community's colour and id.
 * @param {number} community
 */
export function named(community, prefix = "") {
  const swatch = html("span", "swatch");
  swatch.style.background = colour(community);
  return html("span", "named", swatch, `${prefix}${community}`);
}

/** @param {string} name @param {string} value @param {string} detail */
export function figure(name, value, detail, warn = false) {
  return html("div", "", html("dt", "", name), html("dd", "", value), html("dd", warn ? "warn" : "", detail));
}

/**
 * A bar in a community's colour.
 * @param {number} length From 0 to 1. @param {number} community
 */
export function bar(length, community) {
  const filled = html("span", "");
  filled.style.width = `${(length * 100).toFixed(1)}%`;
  filled.style.background = colour(community);
  return html("span", "bar", filled);
}

/**
 * Gives a button its action, and the id by which `refill` keeps the focus on it.
 * @param {HTMLButtonElement} button @param {string} id @param {() => void} onclick
 */
export const pickable = (button, id, onclick) => Object.assign(button, { id, onclick });

/**
 * Replaces an element's children where they differ, so that a live page takes away neither the focus nor a click.
 * @param {string} id @param {Child[]} children
 */
export function refill(id, ...children) {
  const host = byId(id);
  const focused = host.querySelector(":focus")?.id;
  const fresh = html("div", "", ...children).childNodes;
  [...fresh].forEach((child, at) => {
    const old = host.childNodes[at];
    if (!old) host.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
    else if (old instanceof HTMLElement && child instanceof HTMLElement) old.onclick = child.onclick;
  });
  while (host.childNodes.length > children.length) host.lastChild?.remove();
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

/**
 * The range of a list that is shown, and buttons to the pages on either side.
 * @param {string} list @param {number} offset @param {number} length @param {number} total
 * @param {(offset: number) => unknown} turn
 */
export function pager(list, offset, length, total, turn) {
  if (total <= length && offset === 0) return [];
  const button = (/** @type {string} */ sign, /** @type {string} */ way, /** @type {number} */ to) =>
    Object.assign(
      pickable(html("button", "", sign), `${list}-${way.toLowerCase()}`, () => turn(to)),
      { title: `${way} page`, disabled: to < 0 || (to > offset && to >= total) },
    );
  const [first, last] = [offset + 1, offset + length].map((rank) => grouped(Math.min(rank, total)));
  const range = html("span", "soft", `${first}–${last} of ${grouped(total)}`);
  return [range, button("‹", "Previous", offset - length), button("›", "Next", offset + length)];
}

/**
 * Cuts a label to about so many pixels, or leaves it out if too little would remain.
 * @param {string} text @param {number} width
 */
export function fitted(text, width) {
  const room = Math.max(1, Math.floor(width / CHARACTER_WIDTH));
  // By code points, so that no character is cut in half.
  const characters = [...text.slice(0, 2 * room + 2)];
  if (characters.length <= room) return text;
  return room < SHORTEST_CUT ? "" : `${characters.slice(0, room - 1).join("")}…`;
}

/**
 * Acts on the release of the main button. A click would be lost whenever a live page redraws during the press.
 * @param {Element} element @param {() => void} act
 */
export function onRelease(element, act) {
  element.addEventListener("pointerup", (pointer) => {
    if (pointer instanceof PointerEvent && pointer.button === 0) act();
  });
}

/** @param {Element} element @param {Profile} profile */
export function describeOnHover(element, { community, parent, top, size, conductance, stability, rating }) {
  /** @type {[Child, string][]} */
  const trust = stability === undefined ? [] : [["Stability", `${stability.toFixed(2)}, ${rating}`]];
  element.addEventListener("pointerleave", hideTip);
  element.addEventListener("pointerdown", hideTip);
  element.addEventListener("pointermove", (pointer) =>
    showTip(/** @type {PointerEvent} */ (pointer), fitted(titled(top, 5), 600), [
      [parent === null ? "Community" : "Group", String(community)],
      ["Members", grouped(size)],
      ["Links that stay inside", share(1 - conductance)],
      ...trust,
    ]),
  );
}

/** @param {MouseEvent} pointer @param {Child} heading @param {[Child, string][]} rows */
export function showTip(pointer, heading, rows) {
  const tip = byId("tip");
  const lines = rows.map(([name, value]) => html("div", "", html("span", "soft", name), value));
  tip.replaceChildren(html("b", "", heading), ...lines);
  tip.hidden = false;
  const fits = pointer.clientX + 300 < innerWidth;
  tip.style.left = `${Math.max(0, fits ? pointer.clientX + 14 : pointer.clientX - 14 - tip.offsetWidth)}px`;
  tip.style.top = `${Math.max(0, Math.min(pointer.clientY + 14, innerHeight - tip.offsetHeight - 8))}px`;
}

export function hideTip() {
  byId("tip").hidden = true;
}
