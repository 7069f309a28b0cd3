// Suggests vertices as the reader types, and says where the chosen one is and has been.

import { address, findVertex } from "./address.js";
import { groupChip, pathChips } from "./chips.js";
import { byId, html, named, pickable, refill } from "./dom.js";
import { vertexTrust } from "./trust.js";
import { grouped, when } from "./words.js";

const MOST_SUGGESTIONS = 8;
const MOST_STAYS = 8;

export class Search {
  /** @param {Source} source @param {() => View} currentView */
  constructor(source, currentView) {
    this.source = source;
    this.currentView = currentView;
    this.input = /** @type {HTMLInputElement} */ (byId("query"));
    /** The vertex that the answer is about. */
    this.vertex = /** @type {string | null} */ (null);
    /** What the suggestions are wanted for, and whether the source is being asked. */
    this.prefix = "";
    this.isAsking = false;
    this.requests = 0;
    this.input.addEventListener("input", () => this.suggest(this.input.value));
    const form = byId("search");
    form.addEventListener("keydown", ({ key }) => key === "Escape" && this.dismiss());
    // Safari gives a button no focus, so a press would hide the suggestions before its click.
    byId("suggestions").addEventListener("mousedown", (event) => event.preventDefault());
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.submit(this.input.value);
    });
  }

  /** A search reads every id, so only one is under way, and the latest text follows it. @param {string} prefix */
  async suggest(prefix) {
    this.prefix = prefix;
    if (prefix === "") return refill("suggestions");
    if (this.isAsking) return;
    this.isAsking = true;
    const found = await this.source.search(prefix, MOST_SUGGESTIONS).catch(() => null);
    this.isAsking = false;
    if (prefix !== this.prefix) return void this.suggest(this.prefix);
    if (!found) return refill("suggestions");
    const rows = found.vertices.map(({ vertex, community }, at) => {
      const row = html("button", "row", html("span", "id", vertex), named(community));
      return pickable(Object.assign(row, { type: "button" }), `suggestion-${at}`, () => this.choose(vertex));
    });
    const rest = found.total - rows.length;
    const remark = rest > 0 ? `and ${grouped(rest)} more` : found.total === 0 ? "No vertex starts like that." : "";
    refill("suggestions", ...rows, ...(remark ? [html("div", "soft", remark)] : []));
  }

  dismiss() {
    this.input.focus({ preventScroll: true });
    this.suggest("");
  }

  /** Takes the id as it is, or else the one vertex that it can mean. @param {string} text */
  async submit(text) {
    const isExact = await this.source.vertex(text).then(Boolean, () => true);
    const found = isExact ? null : await this.source.search(text.trim() || text, 1).catch(() => null);
    const first = found?.vertices[0]?.vertex;
    const isMeant = found?.total === 1 || first?.toUpperCase() === text.trim().toUpperCase();
    // An id that has left may be the start of others, and still have a past to show.
    if (first !== undefined && !isMeant) await this.suggest(text);
    else this.dismiss();
    await findVertex(isMeant && first !== undefined ? first : text);
  }

  /** @param {string} vertex */
  choose(vertex) {
    this.input.value = vertex;
    this.dismiss();
    return findVertex(vertex);
  }

  /** Answers for the vertex in the address, and returns its community. An answer stays if the server gives no other. */
  async show() {
    const [vertex, request] = [address.text("vertex"), ++this.requests];
    const isNew = vertex !== this.vertex;
    const inquire = (/** @type {string} */ id) =>
      Promise.all([this.source.vertex(id), this.source.whereabouts(id).catch(() => null)]).catch(() => null);
    const answers = vertex === null ? null : await inquire(vertex);
    if (request !== this.requests) return undefined;
    this.vertex = vertex;
    if (isNew) this.input.value = vertex ?? "";
    if (vertex === null) return void refill("answer", ...coverage(this.currentView()));
    if (!answers) return isNew ? void refill("answer", "The server does not answer.") : undefined;
    const [member, whereabouts] = answers;
    const place = member
      ? [" is in ", groupChip("found", member.community), ...pathChips("found", member.path)]
      : [` ${this.source.absence}`];
    const trust = member ? vertexTrust(member, this.currentView()) : [];
    refill("answer", html("b", "id", vertex), ...place, ...trust, ...stays(whereabouts));
    return member?.community;
  }
}

/** @param {View} view */
function coverage({ labels }) {
  if (!labels || labels.rows.length === labels.total) return [];
  const held = `${grouped(labels.rows.length)} of ${grouped(labels.total)}`;
  return [html("span", "soft", `This file can find ${held} vertices. --labels has all.`)];
}

/** The communities that a vertex has been in, newest first. @param {Whereabouts | null} whereabouts */
function stays(whereabouts) {
  const all = (whereabouts?.changes ?? []).filter(
    (change, at, changes) => at === 0 || change.community !== changes[at - 1].community,
  );
  if (!whereabouts || all.length === 0) return [];
  const rows = all.slice(-MOST_STAYS).map((stay) => {
    const { epoch, community } = stay;
    const place = community === null ? "left, or had no community" : groupChip(`stay-${epoch}`, community);
    return html("div", "stay", html("span", "soft", when(stay)), place);
  });
  const since = whereabouts.oldest_epoch > 0 ? ` since epoch ${grouped(whereabouts.oldest_epoch)}` : "";
  const cut = all.length > rows.length ? `, in its latest ${rows.length} moves` : "";
  return [html("p", "", `Where it has been${since}${cut}:`), ...rows.reverse()];
}
