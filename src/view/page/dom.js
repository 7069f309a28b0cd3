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
 * Replaces a plot with an empty drawing of its size. The focus returns to the shape with its id, once that is drawn.
 * @param {string} id @param {string} label
 */
export function drawing(id, label) {
  const host = byId(id);
  const { clientWidth: width, clientHeight: height } = host;
  const focused = host.querySelector(":focus")?.id;
  if (focused) queueMicrotask(() => document.getElementById(focused)?.focus({ preventScroll: true }));
  host.replaceChildren();
  const svg = shape(host, "svg", { id: `${id}-drawing`, width, height, role: "img", "aria-label": label });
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
 * The offset of a page, or that of the last page if the list has become too short for it.
 * @param {number} offset @param {number} length @param {number} total
 */
export const pageWithin = (offset, length, total) =>
  offset < total ? offset : Math.max(0, Math.ceil(total / length) - 1) * length;

/**
 * The range of a list that is shown, and buttons to the pages on either side.
 * @param {string} list @param {number} offset @param {number} length @param {number} total
 * @param {(offset: number) => unknown} turn
 */
export function pager(list, offset, length, total, turn) {
  if (total <= length && offset === 0) return [];
  const button = (/** @type {string} */ sign, /** @type {string} */ way, /** @type {number} */ to) =>
    Object.assign(
      pickable(html("button", "", sign), `${list}-${way.toLowerCase()}`, () => to !== offset && turn(to)),
      // A button that is truly disabled would drop the focus on the last page.
      { title: `${way} page`, ariaLabel: `${way} page`, ariaDisabled: String(to === offset) },
    );
  const [first, last] = [offset + 1, offset + length].map((rank) => grouped(Math.min(rank, total)));
  const range = html("span", "soft", `${first}–${last} of ${grouped(total)}`);
  const next = offset + length < total ? offset + length : offset;
  return [range, button("‹", "Previous", Math.max(0, offset - length)), button("›", "Next", next)];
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
 * Makes a shape a button. It acts on the release, since a click is lost whenever a live page redraws during the press.
 * Only a drawing's first button is a stop for Tab, and the arrow keys reach the others.
 * @param {SVGElement} element @param {string} label @param {() => void} act
 */
export function asButton(element, label, act) {
  element.setAttribute("tabindex", element.ownerSVGElement?.querySelector("[role=button]") ? "-1" : "0");
  element.setAttribute("role", "button");
  element.setAttribute("aria-label", label);
  element.ownerSVGElement?.setAttribute("role", "group");
  element.addEventListener("pointerup", ({ button }) => button === 0 && act());
  element.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    act();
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

/** @param {{ clientX: number, clientY: number }} pointer @param {Child} heading @param {[Child, string][]} rows */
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
