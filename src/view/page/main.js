// Draws the embedded view, and on the live page keeps it fresh.

import { byId } from "./dom.js";
import { Lookup, ask } from "./lookup.js";
import { showEvents, showFigures, showLegend } from "./overview.js";
import { drawBlocks, drawEmbedding, drawSpectrum } from "./structure.js";
import { drawTimeline } from "./timeline.js";

const POLL_MS = 500;
const RETRY_MS = 3000;

/** @type {View} */
let view = JSON.parse(byId("data").textContent ?? "");
const lookup = new Lookup(view.labels);

function revealLookup() {
  byId("lookup").scrollIntoView({ block: "nearest", behavior: "smooth" });
}

/** @param {View} [before] What the page shows now, where parts of it may stay. */
function render(before) {
  document.title = `${view.title} · ihara`;
  byId("title").textContent = view.title;
  showFigures(view);
  showEvents(view.history);
  showLegend(view.latest, (community) => {
    lookup.community(community);
    revealLookup();
  });
  drawTimeline(view.history);
  drawSpectrum(view.latest);
  if (before && before.revision < view.revision && before.solve?.epoch === view.solve?.epoch) return;
  drawEmbedding(view.solve, (vertex) => {
    lookup.vertex(vertex);
    revealLookup();
  });
  drawBlocks(view.solve);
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

/** Answers `#vertex=ID` or `#community=ID` in the address, and says whether there was one. */
function followLink() {
  const link = new URLSearchParams(location.hash.slice(1));
  const [vertex, community] = [link.get("vertex"), link.get("community")];
  if (vertex !== null) lookup.vertex(vertex);
  else if (community !== null) lookup.community(Number(community));
  return vertex !== null || community !== null;
}

render();
showStatus(true);
// Only a report opens with a list of members, since on the live page it would go stale.
const largestCommunity = view.labels && view.history.frames.at(-1)?.sizes[0];
if (!followLink() && largestCommunity) lookup.community(largestCommunity[0]);
addEventListener("hashchange", followLink);
addEventListener("resize", () => render());
if (!view.labels) setTimeout(poll, POLL_MS);
