// One community or group, opened: its profile, members, neighbours, history and lower levels.

import { address, findVertex, openGroup } from "./address.js";
import { TimeChart } from "./chart.js";
import { bar, byId, drawing, explain, figure, html, named, pager, pageWithin, pickable, refill } from "./dom.js";
import { fateOf } from "./fate.js";
import { Feed } from "./feed.js";
import { drawTreemap } from "./treemap.js";
import { groupTrust, showShared } from "./trust.js";
import { colour, counted, grouped, share, titled } from "./words.js";

const MEMBERS_PAGE = 10;
const MOST_NEIGHBOURS = 8;
const MOST_TILES = 600;
const HISTORY_PAGE = 4;

export class CommunityView {
  /** @param {Source} source @param {() => View} currentView */
  constructor(source, currentView) {
    this.source = source;
    this.currentView = currentView;
    this.feed = new Feed("history", "events", HISTORY_PAGE, source);
    /** The group on show, and the last that was heard of it. */
    this.group = /** @type {number | null} */ (null);
    this.detail = /** @type {Detail | null} */ (null);
    this.requests = 0;
  }

  /**
   * Shows a group, unless a later request overtakes this one. What is on show stays until there is something better.
   * @param {number} group
   */
  async show(group) {
    const request = ++this.requests;
    const answer = await this.inquire(group).catch(() => undefined);
    if (request !== this.requests) return;
    byId("community").hidden = false;
    if (!answer) {
      if (group !== this.group) this.notify(`The server does not answer, so ${group} cannot be opened.`);
      return;
    }
    const { detail, offset, levels, fate } = answer;
    this.detail = detail ?? (group === this.group ? this.detail : null);
    this.group = group;
    byId("community-body").hidden = !this.detail;
    byId("community-body").classList.toggle("past", !detail);
    this.notify(...(fate?.words ?? []));
    if (detail) {
      this.showProfile(detail);
      this.showMembers(detail, offset);
      this.showNeighbours(detail);
      showShared(detail.shared);
      // What is shown decides the width of the rest, so the drawings come last.
      this.showLevels(detail, levels);
    } else if (!this.detail) {
      refill("community-title", named(group, "Community "), html("span", "members", titled(fate?.top ?? [], 5)));
    }
    await this.showHistory(group, this.detail ? this.detail.parent === null : Boolean(fate?.isKnown));
  }

  /** @param {number} group */
  async inquire(group) {
    const { source } = this;
    const wanted = address.number("members") ?? 0;
    const [first, levels] = await Promise.all([
      source.detail(group, wanted, MEMBERS_PAGE),
      source.levels(group, MOST_TILES),
    ]);
    const { latest } = this.currentView();
    // The profiles may be some epochs behind, and still have a community that has ended.
    if (!first || (first.parent === null && latest && first.epoch !== latest.epoch && !(group in latest.sizes))) {
      const last = group === this.group ? this.detail : null;
      return { detail: null, offset: 0, levels: null, fate: await fateOf(group, last, source, this.currentView()) };
    }
    const offset = pageWithin(wanted, MEMBERS_PAGE, first.listed ?? first.size);
    return { detail: offset === wanted ? first : await source.detail(group, offset, MEMBERS_PAGE), offset, levels };
  }

  /** @param {Child[]} words */
  notify(...words) {
    refill("community-news", ...words);
  }

  /** @param {Detail} detail */
  showProfile({ community, path, top, size, inside_edges, outside_edges, conductance, stability, rating }) {
    const steps = path.map((id, depth) => {
      const name = depth ? `Group ${id}` : named(id, "Community ");
      return id === community ? name : pickable(html("button", "step", name), `step-${id}`, () => openGroup(id));
    });
    refill("community-title", ...steps, html("span", "members", titled(top, 5)));
    const ends = 2 * inside_edges + outside_edges;
    const all = 2 * (this.currentView().latest?.edges ?? 0);
    const chance = all > ends ? ` By chance, ${share(ends / all)} would.` : "";
    byId("community-note").textContent = `${share(1 - conductance)} of its members' links stay inside it.${chance}`;
    byId("community-figures").replaceChildren(
      figure("Members", grouped(size), ""),
      figure("Edges inside", grouped(inside_edges), ""),
      figure("Edges leading out", grouped(outside_edges), ""),
      figure("Conductance", conductance.toFixed(3), ""),
      ...groupTrust(stability, rating),
    );
  }

  /** @param {Detail} detail @param {number} offset */
  showMembers({ path, members, size, listed = size }, offset) {
    const most = Math.max(1, ...members.map((member) => member.inside_edges));
    const rows = members.map(({ vertex, inside_edges, degree }, at) => {
      const links = html("span", "soft", `${grouped(inside_edges)} of ${grouped(degree)}`);
      const row = html("button", "row", html("span", "id", vertex), bar(inside_edges / most, path[0]), links);
      return pickable(row, `member-${at}`, () => findVertex(vertex, { keepsGroup: true }));
    });
    byId("members-note").textContent =
      listed < size
        ? `By their links inside, of all that they have. This file lists the first ${grouped(listed)}.`
        : "By their links inside, of all that they have.";
    const turn = (/** @type {number} */ to) => address.go({ members: to || null });
    refill("members-pager", ...pager("members", offset, MEMBERS_PAGE, listed, turn));
    refill("members", ...rows);
  }

  /** @param {Detail} detail */
  showNeighbours({ path, parent, neighbours, neighbour_count }) {
    const others = parent === null ? counted(neighbour_count, "other") : `${grouped(neighbour_count)} beside it`;
    byId("neighbours-note").textContent = neighbour_count
      ? `It has edges to ${others}.`
      : `It has no edge to another ${parent === null ? "community" : "group beside it"}.`;
    const rows = neighbours.slice(0, MOST_NEIGHBOURS).map(({ community, edges, top }) => {
      const row = html(
        "button",
        "row",
        parent === null ? named(community) : html("span", "named", String(community)),
        html("span", "id", titled(top, 3)),
        bar(edges / neighbours[0].edges, parent === null ? community : path[0]),
        html("span", "soft", grouped(edges)),
      );
      return pickable(row, `neighbour-${community}`, () => openGroup(community));
    });
    refill("neighbours", ...rows);
  }

  /** @param {Detail} detail @param {ProfileList | null} levels */
  showLevels(detail, levels) {
    const total = levels?.total ?? 0;
    byId("levels-part").hidden = total === 0 && !this.currentView().levels;
    byId("levels-part").classList.toggle("bare", total === 0);
    byId("levels-note").textContent = total
      ? `${counted(total, "group")} at all depths, sized by members. Pick one.`
      : "None: no division of it beats chance. --max-size N divides it all the same.";
    const { svg, width, height } = drawing("levels", "The groups within");
    if (levels?.total) drawTreemap(svg, { x: 0, y: 0, width, height }, detail, levels.profiles, colour(detail.path[0]));
  }

  /** @param {number} community @param {boolean} isCommunity Lower groups have no events and no sizes over time. */
  async showHistory(community, isCommunity) {
    const { frames } = this.currentView().history;
    byId("history-part").hidden = !isCommunity || frames.length < 2;
    if (byId("history-part").hidden) return;
    this.drawSizes(community, frames);
    await this.feed.show(community);
  }

  /** @param {number} community @param {Frame[]} frames */
  drawSizes(community, frames) {
    const sizeIn = (/** @type {Frame} */ frame) => frame.sizes.find(([id]) => id === community)?.[1];
    const sizes = frames.map((frame) => sizeIn(frame) ?? 0);
    const highest = Math.max(...sizes);
    if (highest === 0) return explain("own-sizes", "Sizes are kept only for the largest communities.");
    const chart = new TimeChart("own-sizes", "Its members over time", frames, highest);
    chart.area(sizes, "band").setAttribute("fill", colour(community));
    chart.follow((frame) => [["Members", sizeIn(frame)?.toLocaleString("en") ?? "–"]]);
  }
}
