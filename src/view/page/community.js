// One community or group, opened: its profile, members, neighbours, history and lower levels.

import { TimeChart } from "./chart.js";
import { bar, byId, drawing, explain, figure, html, named, pager, pickable, refill } from "./dom.js";
import { eventRow } from "./overview.js";
import { drawTreemap } from "./treemap.js";
import { groupTrust, showShared } from "./trust.js";
import { colour, counted, grouped, share, titled } from "./words.js";

const MEMBERS_PAGE = 10;
const MOST_NEIGHBOURS = 8;
const MOST_TILES = 600;
const MOST_OWN_EVENTS = 4;

export class CommunityView {
  /**
   * @param {Source} source @param {() => View} currentView @param {(group: number) => void} open
   * @param {(vertex: string) => void} find
   */
  constructor(source, currentView, open, find) {
    this.find = find;
    this.source = source;
    this.currentView = currentView;
    this.open = open;
    /** @type {number | null} */
    this.group = null;
    this.offset = 0;
    this.requests = 0;
  }

  /**
   * Shows a group, unless a later request overtakes this one. Returns the community that it lies in.
   * @param {number} group
   */
  async show(group, offset = 0) {
    [this.group, this.offset] = [group, offset];
    const request = ++this.requests;
    const asked = Promise.all([this.source.detail(group, offset, MEMBERS_PAGE), this.source.levels(group, MOST_TILES)]);
    const answer = await asked.catch(() => undefined);
    if (request !== this.requests) return undefined;
    const [detail, levels] = answer ?? [null, null];
    byId("community").hidden = false;
    byId("community-body").hidden = !detail;
    if (!detail) {
      byId("community-title").replaceChildren(`Community ${group}`);
      byId("community-note").textContent = answer
        ? "No community or group has this id now."
        : "The server did not answer. The run may have ended.";
      return null;
    }
    this.showProfile(detail);
    this.showMembers(detail);
    this.showNeighbours(detail);
    showShared(detail.shared, this.find);
    // What is shown decides the width of the rest, so the drawings come last.
    const { history } = this.currentView();
    byId("levels-part").hidden = !levels?.total;
    byId("history-part").hidden = detail.parent !== null || history.frames.length < 2;
    if (levels?.total) this.showLevels(detail, levels);
    if (!byId("history-part").hidden) this.showHistory(detail, history);
    return detail.path[0];
  }

  /** @param {Detail} detail */
  showProfile({ community, path, top, size, inside_edges, outside_edges, conductance, stability, rating }) {
    const steps = path.map((id, depth) => {
      const name = depth ? `Group ${id}` : named(id, "Community ");
      return id === community ? name : pickable(html("button", "step", name), `step-${id}`, () => this.open(id));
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

  /** @param {Detail} detail */
  showMembers({ community, path, members, size, listed = size }) {
    const most = Math.max(1, ...members.map((member) => member.inside_edges));
    const rows = members.map(({ vertex, inside_edges, degree }) => {
      const links = html("span", "soft", `${grouped(inside_edges)} of ${grouped(degree)}`);
      return html("li", "", html("span", "id", vertex), bar(inside_edges / most, path[0]), links);
    });
    byId("members-note").textContent =
      listed < size
        ? `By their links inside, of all that they have. This file lists the first ${grouped(listed)}.`
        : "By their links inside, of all that they have.";
    refill("members-pager", ...pager("members", this.offset, MEMBERS_PAGE, listed, (to) => this.show(community, to)));
    byId("members").replaceChildren(...rows);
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
      return pickable(row, `neighbour-${community}`, () => this.open(community));
    });
    refill("neighbours", ...rows);
  }

  /** @param {Detail} detail @param {ProfileList} levels */
  showLevels(detail, { total, profiles }) {
    byId("levels-note").textContent = `${counted(total, "group")} at all depths, sized by members. Pick one.`;
    const { svg, width, height } = drawing("levels", "The groups within");
    svg.setAttribute("role", "group");
    const options = { fill: colour(detail.path[0]), open: this.open };
    drawTreemap(svg, { x: 0, y: 0, width, height }, detail, profiles, options);
  }

  /** @param {Detail} detail @param {View["history"]} history */
  showHistory({ community }, { frames, events }) {
    const own = events.filter(({ from, to }) => from.includes(community) || to.includes(community));
    byId("own-events").replaceChildren(...own.slice(-MOST_OWN_EVENTS).reverse().map(eventRow));
    const sizeIn = (/** @type {Frame} */ frame) => frame.sizes.find(([id]) => id === community)?.[1];
    const sizes = frames.map(sizeIn);
    const highest = Math.max(...sizes.map((size) => size ?? 0));
    if (highest === 0) return explain("own-sizes", "Sizes are kept only for the largest communities.");
    const chart = new TimeChart("own-sizes", "Its members over time", frames, highest);
    const filled = sizes.map((size) => size ?? 0);
    chart.area(filled, "band").setAttribute("fill", colour(community));
    chart.follow((frame) => [["Members", sizeIn(frame)?.toLocaleString("en") ?? "–"]]);
  }
}
