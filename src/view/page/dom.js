// Builds elements. Data enters the document only as text nodes and attribute values, never as markup.

import { colour } from "./words.js";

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
