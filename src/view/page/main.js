// Draws the embedded view, and on the live page keeps it fresh.

import { CommunityView } from "./community.js";
import { byId } from "./dom.js";
import { Lookup } from "./lookup.js";
import { MapView } from "./map.js";
import { showEvents, showFigures } from "./overview.js";
import { ask, sourceFor } from "./source.js";
import { drawBlocks, drawEmbedding, drawSpectrum, separates } from "./structure.js";
import { drawTimeline } from "./timeline.js";
import { showStability } from "./trust.js";

const POLL_MS = 500;
const RETRY_MS = 3000;

/** @type {View} */
let view = JSON.parse(byId("data").textContent ?? "");
const source = sourceFor(view);
const mapView = new MapView(openGroup);
const communityView = new CommunityView(source, () => view, openGroup, (vertex) => lookup.vertex(vertex));
const lookup = new Lookup(source, () => view, openGroup);
/** The group that the reader has opened. Until there is one, the page shows the largest community. */
let chosen = /** @type {number | null} */ (null);

/** @param {number} group */
async function showGroup(group) {
  const community = await communityView.show(group, group === communityView.group ? communityView.offset : 0);
  if (community !== undefined) mapView.select(community);
}

/** @param {number} group */
async function openGroup(group) {
  chosen = group;
  await showGroup(group);
  byId("community").scrollIntoView({ block: "nearest", behavior: "smooth" });
}

/** @param {View} [before] What the page shows now, where parts of it may stay. */
function render(before) {
  document.title = `${view.title} · ihara`;
  byId("title").textContent = view.title;
  const isSameSolve = before && before.revision < view.revision && before.solve?.epoch === view.solve?.epoch;
  if (!isSameSolve) byId("embedding-part").hidden = !view.solve || !separates(view.solve.points);
  for (const part of document.querySelectorAll(".over-time")) {
    part.toggleAttribute("hidden", view.history.frames.length < 2);
  }
  showFigures(view);
  showStability(view.stability);
  mapView.draw(view);
  lookup.list();
  const group = chosen ?? view.map?.discs[0]?.community;
  if (group === undefined) byId("community").hidden = true;
  else showGroup(group);
  showEvents(view.history);
  drawTimeline(view.history);
  drawSpectrum(view.latest);
  drawBlocks(view.map);
  if (isSameSolve || !view.solve || byId("embedding-part").hidden) return;
  drawEmbedding(view.solve, (vertex) => lookup.vertex(vertex));
}

/** @param {boolean} reachable */
function showStatus(reachable) {
  const running = reachable ? ["live", "Live"] : ["lost", "Disconnected"];
  const [className, textContent] = view.labels ? ["", "Report"] : view.finished ? ["", "Finished"] : running;
  if (byId("status").textContent !== textContent) Object.assign(byId("status"), { className, textContent });
}

/** Waits in proportion to the last refresh, so a heavy view takes little from the run and the browser. */
async function poll() {
  if (document.hidden) return void setTimeout(poll, POLL_MS);
  const start = performance.now();
  const fresh = await ask(`api/view?unless=${view.revision}`).catch(() => undefined);
  if (fresh) {
    const before = view;
    view = fresh;
    render(before);
  }
  showStatus(fresh !== undefined);
  setTimeout(poll, fresh === undefined ? RETRY_MS : Math.max(POLL_MS, 5 * (performance.now() - start)));
}

/** Answers `#vertex=ID` or `#community=ID` in the address. */
function followLink() {
  const link = new URLSearchParams(location.hash.slice(1));
  const [vertex, community] = [link.get("vertex"), link.get("community")];
  if (vertex !== null) lookup.vertex(vertex);
  else if (community !== null && /^\d{1,16}$/.test(community)) openGroup(Number(community));
}

render();
showStatus(true);
followLink();
addEventListener("hashchange", followLink);
addEventListener("resize", () => render());
if (!view.labels) setTimeout(poll, POLL_MS);
