// Draws the view and what the address has opened in it, and on the live page keeps both fresh.

import { address } from "./address.js";
import { CommunityView } from "./community.js";
import { byId } from "./dom.js";
import { Feed } from "./feed.js";
import { onKey } from "./keys.js";
import { showList } from "./list.js";
import { MapView } from "./map.js";
import { showFigures, showStatus } from "./overview.js";
import { Search } from "./search.js";
import { ask, sourceFor } from "./source.js";
import { drawBlocks, drawEmbedding, drawSpectrum, separates } from "./structure.js";
import { drawTimeline } from "./timeline.js";
import { showStability } from "./trust.js";

const POLL_MS = 500;
const RETRY_MS = 3000;
/** A refresh that has waited for the token says nothing of its cost. */
const LONGEST_PAUSE_MS = 10_000;
const ALERTS_PAGE = 5;
const EVENTS_PAGE = 10;

/** A server that wants a token sends the page without its data. @returns {Promise<View>} */
async function firstView() {
  for (let first = JSON.parse(byId("data").textContent || "null"); ; ) {
    first ??= await ask("api/view").catch(() => new Promise((retry) => setTimeout(retry, RETRY_MS)));
    if (first) return first;
  }
}

let view = await firstView();
const source = sourceFor(view);
const mapView = new MapView();
const communityView = new CommunityView(source, () => view);
const finder = new Search(source, () => view);
const alerts = new Feed("alerts", "alerts", ALERTS_PAGE, source);
const feeds = [alerts, new Feed("events", "events", EVENTS_PAGE, source)];
let showings = 0;

/** Without a choice, the largest community opens. It enters the address, and so stays when another outgrows it. */
async function showOpened() {
  const showing = ++showings;
  const lists = Promise.all([showList(source, view), ...feeds.map((feed) => feed.show())]);
  const home = await finder.show();
  if (showing !== showings) return;
  const group = address.number("community") ?? home ?? communityView.group ?? view.map?.discs[0]?.community;
  if (group !== undefined) {
    address.amend({ community: group });
    await communityView.show(group);
    mapView.select(communityView.detail?.path[0] ?? null);
  }
  await lists;
  byId("alerts-part").hidden = alerts.next === 0 && view.history.frames.length < 2;
}

/** @param {View} [before] What the page shows now, where parts of it may stay. */
function render(before) {
  document.title = `${view.title} · ihara`;
  byId("title").textContent = view.title;
  const isSameSolve = before && before.solve?.epoch === view.solve?.epoch;
  if (!isSameSolve) byId("embedding-part").hidden = !view.solve || !separates(view.solve.points);
  for (const part of document.querySelectorAll(".over-time")) {
    part.toggleAttribute("hidden", view.history.frames.length < 2);
  }
  showFigures(view);
  showStability(view.stability);
  mapView.draw(view);
  drawTimeline(view.history);
  drawSpectrum(view.latest);
  drawBlocks(view.map);
  if (!isSameSolve && view.solve && !byId("embedding-part").hidden) drawEmbedding(view.solve);
}

/**
 * Starts afresh with another process. Its community ids mean the same only if it has resumed a checkpoint.
 * @param {Pulse} pulse @returns {Promise<never>} Nothing more may be drawn in the meantime.
 */
function changeRun({ resumed }) {
  address.keep(resumed ? ["vertex", "community", "members", "list"] : ["vertex"]);
  location.reload();
  return new Promise(() => {});
}

/** Takes up the server's latest view, and says whether the server has answered. */
async function catchUp() {
  /** @type {Pulse | undefined} */
  let pulse = await ask("api/status").catch(() => undefined);
  if (pulse && pulse.run === view.run && pulse.revision !== view.revision) {
    /** @type {View | undefined} */
    const fresh = (pulse = await ask("api/view").catch(() => undefined));
    if (fresh?.run === view.run && fresh.revision > view.revision) {
      const before = view;
      view = fresh;
      render(before);
    }
  }
  if (pulse && pulse.run !== view.run) await changeRun(pulse);
  showStatus(view, pulse);
  return Boolean(pulse);
}

/**
 * Waits in proportion to the last refresh, so a heavy view takes little from the run and the browser.
 * @param {boolean} wasReachable
 */
async function poll(wasReachable) {
  if (document.hidden) return void setTimeout(poll, POLL_MS, wasReachable);
  const [start, before] = [performance.now(), view];
  const isReachable = await catchUp();
  if (view !== before || (isReachable && !wasReachable)) await showOpened();
  const pause = Math.min(LONGEST_PAUSE_MS, Math.max(POLL_MS, 5 * (performance.now() - start)));
  setTimeout(poll, isReachable ? pause : RETRY_MS, isReachable);
}

// The server is asked first, so that a click on one run's map never opens the members of the next.
address.show = view.labels ? showOpened : () => catchUp().then(showOpened);
addEventListener("popstate", () => address.show());
addEventListener("keydown", onKey);
addEventListener("resize", () => {
  render();
  showOpened();
});

byId("main").hidden = false;
render();
showStatus(view, view);
const isChosen = ![null, view.map?.discs[0]?.community].includes(address.number("community"));
await showOpened();
const linked = address.text("vertex") !== null ? byId("answer") : isChosen ? byId("community") : null;
(document.querySelector(".particulars") ?? linked)?.scrollIntoView({ block: "nearest" });
if (!view.labels) setTimeout(poll, POLL_MS, true);
