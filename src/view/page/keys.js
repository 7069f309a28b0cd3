// The keys that work throughout the page.

import { byId, hideTip } from "./dom.js";

/** @type {Record<string, number>} */
const ARROWS = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1 };

/**
 * The control that a key leads to. The arrow keys move within the nearest element that is marked `data-keys`.
 * @param {string} key @param {Element} from
 */
function controlAfter(key, from) {
  const isTyping = from.matches("input, select");
  if (key === "/") return isTyping ? undefined : byId("query");
  if (!(key in ARROWS) || (isTyping && key !== "ArrowDown")) return undefined;
  const within = from.closest("[data-keys]")?.querySelectorAll("input, button:not([data-skip]), [role=button]");
  const controls = /** @type {HTMLElement[]} */ ([...(within ?? [])]);
  return controls[controls.findIndex((control) => control === from) + ARROWS[key]];
}

/** @param {KeyboardEvent} event */
export function onKey(event) {
  if (event.key === "Escape") hideTip();
  if (event.altKey || event.ctrlKey || event.metaKey || !(event.target instanceof Element)) return;
  const control = controlAfter(event.key, event.target);
  if (!control) return;
  event.preventDefault();
  control.focus();
  if (event.key === "/" && control instanceof HTMLInputElement) control.select();
}
