// Lists the communities, and finds a vertex.

import { byId, html, named, pager, pickable, refill } from "./dom.js";
import { ratingOf, vertexTrust } from "./trust.js";
import { grouped, titled } from "./words.js";

const LIST_PAGE = 50;

export class Lookup {
  /** @param {Source} source @param {() => View} currentView @param {(group: number) => void} open */
  constructor(source, currentView, open) {
    const { labels } = currentView();
    this.source = source;
    this.currentView = currentView;
    this.open = open;
    this.offset = 0;
    this.questions = 0;
    this.input = /** @type {HTMLInputElement} */ (byId("query"));
    if (labels && labels.rows.length < labels.total) {
      const held = `${grouped(labels.rows.length)} of ${grouped(labels.total)}`;
      byId("answer").replaceChildren(html("span", "soft", `This file can find ${held} vertices. --labels has all.`));
    }
    byId("search").addEventListener("submit", (event) => {
      event.preventDefault();
      this.vertex(this.input.value);
    });
  }

  /**
   * Says where a vertex is and opens its community, unless a later question has overtaken this one.
   * @param {string} id
   */
  async vertex(id) {
    this.input.value = id;
    const question = ++this.questions;
    const member = await this.source.vertex(id).catch(() => undefined);
    if (question !== this.questions) return;
    const [answer, name] = [byId("answer"), html("b", "id", id)];
    if (member === undefined) return answer.replaceChildren("The server did not answer. The run may have ended.");
    if (member === null) return answer.replaceChildren(name, ` ${this.source.absence}`);
    const groups = (member.path ?? [])
      .slice(1)
      .map((group) => pickable(html("button", "chip", `Group ${group}`), `found-${group}`, () => this.open(group)));
    const trust = vertexTrust(member, this.currentView(), this.open);
    answer.replaceChildren(name, ` is in community ${member.community}. `, ...groups, ...trust);
    this.open(member.community);
  }

  /** Shows a page of the communities, largest first. */
  async list(offset = this.offset) {
    this.offset = offset;
    const page = await this.source.communities(offset, LIST_PAGE).catch(() => null);
    if (!page || offset !== this.offset) return;
    // The communities of a live run may have become fewer.
    if (offset > 0 && offset >= page.total) return void this.list(0);
    const rows = page.profiles.map((profile) => {
      const { community, top, size } = profile;
      const name = html("span", "id", titled(top, 5));
      const cells = [named(community), name, ...ratingOf(profile), html("span", "soft", grouped(size))];
      return pickable(html("button", "row", ...cells), `row-${community}`, () => this.open(community));
    });
    const turn = (/** @type {number} */ to) => this.list(to).then(() => byId("list").scrollTo(0, 0));
    refill("list-pager", ...pager("list", offset, LIST_PAGE, page.total, turn));
    refill("list", ...rows);
  }
}
