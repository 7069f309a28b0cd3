// A list of alerts or events, newest first, with a filter and pages. Each opens to its parts and to who moved.

import { address, openGroup } from "./address.js";
import { groupChip, vertexChips } from "./chips.js";
import { byId, html, named, pager, pageWithin, pickable, refill } from "./dom.js";
import { counted, dated, grouped, titled, when } from "./words.js";

const MOST_PARTS = 12;
const MOST_RING_MEMBERS = 200;
const KINDS = ["birth", "death", "merge", "split", "burst"];

/**
 * In the address, `NAME` is the offset, `NAME-kind` and `NAME-of` are the filter, and `NAME-open` is the open change.
 * Once the reader turns a page or opens a change, `NAME-before` keeps newer ones from pushing it away.
 */
export class Feed {
  /** @param {string} name The id of its list. @param {Log} log @param {number} length @param {Source} source */
  constructor(name, log, length, source) {
    this.name = name;
    this.log = log;
    this.length = length;
    this.source = source;
    this.requests = 0;
    /** The number of the first change that has not been seen yet. */
    this.next = 0;
    const controls = [`${name}-kind`, `${name}-of`].flatMap((id) => document.getElementById(id) ?? []);
    this.controls = /** @type {HTMLInputElement[]} */ (controls);
    for (const control of this.controls) {
      control.addEventListener("change", () => this.go(0, null, { [control.id]: control.value || null }));
    }
  }

  /** @param {number} offset @param {number | null} open @param {import("./address.js").Changes} filter */
  go(offset, open, filter = {}) {
    const { name } = this;
    const before = offset === 0 && open === null ? null : (address.number(`${name}-before`) ?? this.next);
    return address.go({ ...filter, [name]: offset || null, [`${name}-open`]: open, [`${name}-before`]: before });
  }

  /** Shows the page that the address names. It stays as it is if the server does not answer. */
  async show(community = address.number(`${this.name}-of`)) {
    const { name, length } = this;
    const request = ++this.requests;
    for (const control of this.controls) {
      const value = address.text(control.id) ?? "";
      // Only a change of the address may overwrite what the reader is typing.
      if (control.dataset.shown !== value) control.value = control.dataset.shown = value;
    }
    const kind = KINDS.find((known) => known === address.text(`${name}-kind`)) ?? null;
    const filter = { limit: length, kind, community, before: address.number(`${name}-before`) };
    const pageAt = (/** @type {number} */ at) =>
      this.source.changes(this.log, { ...filter, offset: at }).catch(() => null);
    const wanted = address.number(name) ?? 0;
    const first = await pageAt(wanted);
    const offset = pageWithin(wanted, length, first?.total ?? Infinity);
    const page = offset === wanted ? first : await pageAt(offset);
    if (!page || request !== this.requests) return;
    this.next = page.next;
    const none = this.controls.some(({ value }) => value) ? "None passes the filter." : "None so far.";
    const forgotten = page.dropped > 0 ? ` The oldest ${grouped(page.dropped)} of the run are no longer kept.` : "";
    byId(`${name}-note`).textContent = (page.total > 0 ? "" : none) + forgotten;
    const newer = pickable(html("button", "", `${grouped(page.newer)} newer`), `${name}-newer`, () => this.go(0, null));
    const turner = pager(name, offset, length, page.total, (to) => this.go(to, null));
    refill(`${name}-pager`, ...(page.newer > 0 ? [newer] : []), ...turner);
    refill(name, ...page.changes.map((change) => this.row(change)));
  }

  /** @param {Change} change */
  row(change) {
    const { name } = this;
    const [kind, place] = [change.kind ?? change.event ?? "", `${name}-${change.number}`];
    const isOpen = address.number(`${name}-open`) === change.number;
    const cells = [html("b", `kind ${kind}`, kind), html("span", "sentence", change.sentence)];
    const button = pickable(html("button", "row", ...cells, html("span", "soft", when(change))), place, () =>
      this.go(address.number(name) ?? 0, isOpen ? null : change.number),
    );
    Object.assign(button, { title: dated(change), ariaExpanded: String(isOpen) });
    return html("li", "", button, isOpen ? html("div", "particulars", ...particulars(place, change)) : "");
  }
}

/** @param {string} place @param {Change} change */
function particulars(place, change) {
  const { epoch, since = epoch, parts = [], moves = [], members = [], top = [], size = 0, resumes } = change;
  const largest = parts.toSorted((a, b) => Math.max(b.before, b.after) - Math.max(a.before, a.after));
  /** @type {Child[]} */
  const lines = largest.slice(0, MOST_PARTS).map(({ community, before, after, top: names }) => {
    const sizes = html("span", "soft", `${grouped(before)} → ${counted(after, "member")}`);
    const row = html("button", "row", named(community, "Community "), html("span", "id", titled(names, 5)), sizes);
    return pickable(row, `${place}-part-${community}`, () => openGroup(community));
  });
  const say = (/** @type {Child[]} */ ...words) => lines.push(html("p", "", ...words));
  if (parts.length > MOST_PARTS) say(`And ${counted(parts.length - MOST_PARTS, "smaller part")}.`);
  for (const [at, move] of moves.entries()) {
    say(`${journey(move)}: `, ...vertexChips(`${place}-move-${at}`, move.members, move.size));
  }
  if (members.length > 0) say("The ring: ", ...vertexChips(`${place}-who`, members.slice(0, MOST_RING_MEMBERS), size));
  else if (top.length > 0) say("Who moved: ", ...vertexChips(`${place}-who`, top, size));
  if (typeof resumes === "number") say("It is largely ", groupChip(`${place}-resumes`, resumes), "which had ended.");
  if (since < epoch) say(html("span", "soft", `It happened in epoch ${grouped(since)}, and held until this alert.`));
  return lines;
}

/** @param {Move} move */
function journey({ from, to, size }) {
  if (from === null) return `${grouped(size)} had no community before`;
  if (to === null) return `${grouped(size)} left, or had no community after`;
  return `${grouped(size)} moved from ${from} to ${to}`;
}
