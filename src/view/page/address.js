// What the reader has opened. It lives in the address and nowhere else, so Back and a copied link need no more code.

import { byId } from "./dom.js";

/** @typedef {Record<string, string | number | null>} Changes Null takes a key away. */

/** What belongs to the open community, and so goes with it. */
const WITHIN_COMMUNITY = { members: null, history: null, "history-before": null, "history-open": null };

const parameters = () => new URLSearchParams(location.hash.slice(1));

/** @param {Changes} changes */
function changed(changes) {
  const all = parameters();
  for (const [key, value] of Object.entries(changes)) {
    if (value === null) all.delete(key);
    else all.set(key, String(value));
  }
  return `#${all}`;
}

export const address = {
  /** Shows what the address says. @type {() => Promise<void>} */
  show: async () => {},

  /** @param {string} key */
  text: (key) => parameters().get(key),

  /** @param {string} key */
  number(key) {
    const text = address.text(key) ?? "";
    return /^\d{1,16}$/.test(text) ? Number(text) : null;
  },

  /** Takes a step that Back undoes. @param {Changes} changes */
  go(changes) {
    if (changed(changes) !== changed({})) history.pushState(null, "", changed(changes));
    return address.show();
  },

  /** Notes what the page has settled by itself, which is no step. @param {Changes} changes */
  amend(changes) {
    if (changed(changes) !== changed({})) history.replaceState(null, "", changed(changes));
  },

  /** Forgets all but some keys. @param {string[]} kept */
  keep(kept) {
    const others = [...parameters().keys()].filter((key) => !kept.includes(key));
    address.amend(Object.fromEntries(others.map((key) => [key, null])));
  },
};

/** Scrolls to an answer, and gives it the focus if the control that asked for it is gone. @param {string} id */
function reveal(id) {
  byId(id).scrollIntoView({ block: "nearest" });
  if (document.activeElement === document.body) byId(id).focus({ preventScroll: true });
}

/** @param {number} group */
export async function openGroup(group) {
  await address.go(group === address.number("community") ? {} : { community: group, ...WITHIN_COMMUNITY });
  reveal("community");
}

/** Says where a vertex is, and opens its community unless the open group is to stay. @param {string} vertex */
export async function findVertex(vertex, { keepsGroup = false } = {}) {
  await address.go(keepsGroup ? { vertex } : { vertex, community: null, ...WITHIN_COMMUNITY });
  reveal("answer");
}
