// The map: a disc for each community, and a line for the edges between two.

import { openGroup } from "./address.js";
import { asButton, byId, describeOnHover, drawing, explain, fitted, shape } from "./dom.js";
import { ASPECT, layOut } from "./layout.js";
import { colour, counted, grouped, share } from "./words.js";

/** The strongest links of each disc that show while it is not the one in focus. */
const RESTING_LINKS = 3;
/** Up to so many links, all show. */
const FEW_LINKS = 30;
/** In pixels: the least radius with a name inside and with the size too, the thickest link, and a line of text. */
const NAMED_RADIUS = 15;
const COUNTED_RADIUS = 52;
const THICKEST_LINK = 12;
const LINE = 14;

export class MapView {
  constructor() {
    /** @type {Map<number, import("./layout.js").Place>} */
    this.places = new Map();
    /** @type {Map<number, Element>} */
    this.discs = new Map();
    /** @type {{ ends: number[], line: Element }[]} */
    this.lines = [];
    /** @type {number | null} */
    this.selected = null;
  }

  /** @param {View} view */
  draw({ map, latest }) {
    if (!map || map.discs.length === 0) {
      byId("map-note").textContent = "";
      return explain("map", latest ? "The graph has no communities." : "No epoch has closed yet.");
    }
    byId("map-note").textContent = mapNote(map, latest);
    this.places = layOut(map.discs, map.links, this.places);
    const { svg, width, height } = drawing("map", "Map of the communities");
    const scale = Math.max(1, Math.min((width - 8) / ASPECT, height - 8));
    const placeOf = (/** @type {number} */ community) => {
      const { x, y, r } = this.places.get(community) ?? { x: 0, y: 0, r: 0 };
      return { x: width / 2 + (x - ASPECT / 2) * scale, y: height / 2 + (y - 0.5) * scale, r: r * scale };
    };
    this.drawLinks(svg, map, placeOf);
    this.discs.clear();
    for (const profile of map.discs) this.drawDisc(svg, profile, placeOf(profile.community));
    this.select(this.selected);
  }

  /**
   * @param {Element} svg @param {CommunityMap} map
   * @param {(community: number) => import("./layout.js").Place} placeOf
   */
  drawLinks(svg, { links, discs }, placeOf) {
    const strongestFirst = links.toSorted((a, b) => b[2] - a[2]);
    const insides = discs.map((profile) => profile.inside_edges);
    // Against the edges inside too, so that a single stray edge is not drawn as a thick bond.
    const full = Math.max(strongestFirst[0]?.[2] ?? 1, Math.max(...insides) / 8);
    /** @type {Map<number, number>} */
    const drawn = new Map();
    this.lines = strongestFirst.map(([a, b, edges]) => {
      const rank = Math.min(drawn.get(a) ?? 0, drawn.get(b) ?? 0);
      for (const end of [a, b]) drawn.set(end, (drawn.get(end) ?? 0) + 1);
      const [from, to] = [placeOf(a), placeOf(b)];
      const line = shape(svg, "line", {
        class: rank < RESTING_LINKS || links.length <= FEW_LINKS ? "link" : "link weak",
        ...{ x1: from.x, y1: from.y, x2: to.x, y2: to.y },
        "stroke-width": Math.max(0.5, Math.min(THICKEST_LINK * (edges / full) ** 0.6, from.r, to.r)),
      });
      return { ends: [a, b], line };
    });
  }

  /** @param {Element} svg @param {Profile} profile @param {import("./layout.js").Place} place */
  drawDisc(svg, profile, { x, y, r }) {
    const { community, size, top } = profile;
    const label = `Community ${community}, ${counted(size, "member")}: ${top.join(", ")}`;
    const disc = shape(svg, "g", { id: `disc-${community}`, class: "community" });
    asButton(disc, label, () => openGroup(community));
    disc.classList.toggle("arbitrary", profile.rating === "arbitrary");
    const circle = { cx: x.toFixed(1), cy: y.toFixed(1), r: r.toFixed(1) };
    shape(disc, "circle", { ...circle, class: "backing" });
    shape(disc, "circle", { ...circle, class: "tint", fill: colour(community), stroke: colour(community) });
    const names = r < NAMED_RADIUS ? [] : top.slice(0, Math.max(1, Math.min(3, Math.floor(r / LINE) - 1)));
    // A bare number would pass for an id, so the size shows only where its unit fits too.
    const lines = r < COUNTED_RADIUS ? names : [...names, counted(size, "member")];
    lines.forEach((text, at) => {
      const offset = (at - (lines.length - 1) / 2) * LINE;
      const room = 2 * Math.sqrt(Math.max(0, r * r - (Math.abs(offset) + 4) ** 2));
      const kind = at === 0 ? "lead" : at < names.length ? "plain" : "count";
      const attributes = { class: kind, x, y: y + offset + 4, "text-anchor": "middle" };
      shape(disc, "text", attributes, kind === "count" ? text : fitted(text, room + 4));
    });
    describeOnHover(disc, profile);
    disc.addEventListener("pointerenter", () => this.highlight(community));
    disc.addEventListener("pointerleave", () => this.highlight(this.selected));
    this.discs.set(community, disc);
  }

  /** @param {number | null} community The one that is open. */
  select(community) {
    this.selected = community;
    for (const [id, disc] of this.discs) disc.classList.toggle("selected", id === community);
    this.highlight(community);
  }

  /** @param {number | null} community The one whose links stand out. */
  highlight(community) {
    for (const { ends, line } of this.lines) line.classList.toggle("lit", ends.includes(community ?? -1));
  }
}

/** @param {CommunityMap} map @param {Summary | null} latest */
function mapNote({ discs, communities, members, epoch }, latest) {
  const shown = discs.reduce((sum, { size }) => sum + size, 0);
  const sentences = [
    "A disc is a community, sized by its members and named after the best-linked ones.",
    "A line stands for the edges between two.",
  ];
  if (discs.some(({ rating }) => rating === "arbitrary")) sentences.push("A pale, dashed disc is an arbitrary cut.");
  if (discs.length < communities) {
    const largest = `${grouped(discs.length)} largest of ${grouped(communities)}`;
    sentences.push(`These are the ${largest}, with ${share(shown / members)} of the members; the list has all.`);
  }
  if (epoch !== latest?.epoch) sentences.push(`As of epoch ${grouped(epoch)}.`);
  return sentences.join(" ");
}
