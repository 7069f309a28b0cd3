// The parts of the page that are text: headline figures and the list of events.

import { byId, figure, html, named } from "./dom.js";
import { compact, counted, dated, finite, grouped, isDate, moment } from "./words.js";

const MOST_EVENTS = 200;

/** What speaks for the communities, in a word and in a phrase. */
const EVIDENCE = {
  none: ["None", "no division beats chance"],
  spectrum: ["Spectrum", "eigenvalues above the noise"],
  description_length: ["Description length", "they compress the graph"],
  modularity: ["Modularity", "but no shorter description"],
};

/** @param {View} view */
export function showFigures({ latest, totals, stability }) {
  if (!latest) return byId("figures").replaceChildren(figure("Epoch", "–", "none has closed yet"));
  const { communities, vertices, edges, capped } = latest;
  const values = finite(latest.eigenvalues);
  const signal = Math.abs(values[1]) / latest.bulk_radius;
  const unconverged = !latest.converged && values.length > 0;
  const unlabelled = Object.values(latest.sizes).reduce((left, size) => left - size, vertices);
  const solved = `${unconverged ? "unconverged" : "solved"} at epoch ${grouped(latest.solved_at)}`;
  const found = communities > 1 ? solved : vertices ? "no structure found" : "the graph is empty";
  const updates = `after ${compact(totals.updates)} update${totals.updates === 1 ? "" : "s"}`;
  const margin = Number.isFinite(signal)
    ? "times the bulk radius"
    : values.length
      ? "nothing outside the bulk"
      : "no cycle";
  const overall = stability?.rating
    ? [figure("Stability", stability.stability?.toFixed(2) ?? "", stability.rating, stability.rating === "arbitrary")]
    : [];
  byId("figures").replaceChildren(
    figure(
      "Communities",
      grouped(communities),
      capped ? "capped; there may be more" : unconverged ? solved : found,
      capped || unconverged,
    ),
    figure("Evidence", EVIDENCE[latest.evidence][0], EVIDENCE[latest.evidence][1]),
    ...overall,
    figure("Modularity", latest.modularity.toFixed(2), "0 is chance, 1 the most"),
    figure("Signal", Number.isFinite(signal) ? signal.toFixed(2) : "–", margin),
    figure("Vertices", grouped(vertices), unlabelled > 0 ? `${grouped(unlabelled)} in no community` : ""),
    figure("Edges", grouped(edges), vertices ? `mean degree ${compact((2 * edges) / vertices)}` : ""),
    figure("Epoch", grouped(latest.epoch), latest.time === null ? updates : moment(latest.time)),
  );
}

/** @param {number[]} ids */
function several(ids) {
  const shown = ids.slice(0, 4).flatMap((id, at) => (at ? [", ", named(id)] : [named(id)]));
  return ids.length > 4 ? [...shown, ` and ${ids.length - 4} more`] : shown;
}

/** @param {View["history"]} history */
export function showEvents({ events, events_dropped }) {
  const total = events.length + events_dropped;
  const note =
    total > MOST_EVENTS
      ? `The latest ${MOST_EVENTS} of ${grouped(total)}.`
      : `${counted(total, "event")}, newest first.`;
  byId("events-note").textContent = total ? note : "No birth, death, merge or split.";
  byId("events").replaceChildren(...events.slice(-MOST_EVENTS).reverse().map(eventRow));
}

/** @param {Happening} happening */
export function eventRow(happening) {
  const { event, from, to, epoch, time } = happening;
  const when = time !== null && isDate(time) ? moment(time).slice(0, 16) : `epoch ${grouped(epoch)}`;
  const parties = html("span", "", ...several(from), from.length && to.length ? " → " : "", ...several(to));
  const row = html("li", "", html("b", "", event), parties, html("span", "soft", when));
  row.title = dated(happening);
  return row;
}
