// Finds a vertex or lists a community.

import { byId, html, named } from "./dom.js";
import { grouped } from "./words.js";

const PAGE = 50;
const ABSENT = "is not in the graph, or has no community.";

/**
 * Fetches JSON from the page's server. Null where there is no such thing, or nothing new.
 * @param {string} route
 */
export async function ask(route) {
  const response = await fetch(route, { signal: AbortSignal.timeout(30_000) });
  if (response.status === 204 || response.status === 404) return null;
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

/** @type {Directory} */
const SERVED = {
  vertex: (id) => ask(`api/vertex?${new URLSearchParams({ id })}`),
  members: (community, offset, limit) => ask(`api/community?id=${community}&offset=${offset}&limit=${limit}`),
  absence: ABSENT,
};

/** @param {Excerpt} excerpt @returns {Directory} */
function embedded({ rows, total }) {
  const all = rows.map(([vertex, community, confidence]) => ({ vertex, community, confidence }));
  return {
    vertex: async (id) => all.find((member) => member.vertex === id) ?? null,
    async members(community, offset, limit) {
      const members = all.filter((member) => member.community === community);
      return members.length ? { size: members.length, members: members.slice(offset, offset + limit) } : null;
    },
    absence: rows.length < total ? "is not among the vertices that this file holds." : ABSENT,
  };
}

/** @param {number | null} confidence */
const percent = (confidence) => (confidence === null ? "" : `${(confidence * 100).toFixed(1)}%`);

export class Lookup {
  /** @param {Excerpt | null} labels Those of a report, or null on the live page. */
  constructor(labels) {
    this.directory = labels ? embedded(labels) : SERVED;
    this.questions = 0;
    this.input = /** @type {HTMLInputElement} */ (byId("query"));
    this.cut = labels !== null && labels.rows.length < labels.total;
    if (labels && this.cut) {
      const share = `${grouped(labels.rows.length)} of ${grouped(labels.total)}`;
      byId("lookup-note").textContent = `This file holds ${share} vertices. Use --labels for all.`;
    }
    byId("search").addEventListener("submit", (event) => {
      event.preventDefault();
      this.vertex(this.input.value);
    });
  }

  /** @param {string} id */
  vertex(id) {
    this.input.value = id;
    this.answer(async () => {
      const [member, name] = [await this.directory.vertex(id), html("b", "id", id)];
      if (!member) return [html("p", "", name, ` ${this.directory.absence}`)];
      const sure = member.confidence === null ? "." : `, with confidence ${percent(member.confidence)}.`;
      const sentence = html("p", "", name, ` is in community ${member.community}${sure}`);
      return [sentence, ...(await this.roster(member.community, 0))];
    });
  }

  /** @param {number} community */
  community(community, offset = 0) {
    this.answer(() => this.roster(community, offset));
  }

  /** @param {number} community @param {number} offset */
  async roster(community, offset) {
    const page = await this.directory.members(community, offset, PAGE);
    if (!page) return [html("p", "soft", `No members of community ${community} are known.`)];
    const turn = (/** @type {string} */ sign, /** @type {string} */ title, /** @type {number} */ to) =>
      Object.assign(html("button", "", sign), {
        title,
        disabled: to < 0 || to >= page.size,
        onclick: () => this.community(community, to),
      });
    const [first, last] = [offset + 1, offset + PAGE].map((rank) => grouped(Math.min(rank, page.size)));
    const range = `${first}–${last} of ${grouped(page.size)}${this.cut ? " here" : ""}`;
    const turns = [turn("‹", "Previous page", offset - PAGE), turn("›", "Next page", offset + PAGE)];
    const rows = page.members.map(({ vertex, confidence }) =>
      html("li", "", html("span", "id", vertex), html("span", "soft", percent(confidence))),
    );
    return [
      html("div", "pager", named(community, "Community "), html("span", "soft", range), ...turns),
      html("ul", "", ...rows),
    ];
  }

  /**
   * Shows an answer, unless a later question has overtaken it.
   * @param {() => Promise<Child[]>} find
   */
  async answer(find) {
    const question = ++this.questions;
    const children = await find().catch(() => [
      html("p", "soft", "The server did not answer. The run may have ended."),
    ]);
    if (question === this.questions) byId("answer").replaceChildren(...children);
  }
}
