// The parts of the page that are text: headline figures, the legend and the list of events.

import { byId, html, named } from "./dom.js";
import { compact, counted, dated, finite, grouped, isDate, moment } from "./words.js";

const MOST_CHIPS = 16;
const MOST_EVENTS = 200;

/** @param {string} name @param {string} value @param {string} detail */
function figure(name, value, detail, warn = false) {
  return html("div", "", html("dt", "", name), html("dd", "", value), html("dd", warn ? "warn" : "", detail));
}

/** @param {View} view */
export function showFigures({ latest, totals }) {
  if (!latest) return byId("figures").replaceChildren(figure("Epoch", "–", "none has closed yet"));
  const { communities, vertices, edges, capped } = latest;
  const values = finite(latest.eigenvalues);
  const signal = Math.abs(values[1]) / latest.bulk_radius;
  const unconverged = !latest.converged && values.length > 0;
  const unlabelled = Object.values(latest.sizes).reduce((left, size) => left - size, vertices);
  const solved = `${unconverged ? "unconverged" : "solved"} at epoch ${grouped(latest.solved_at)}`;
  const found = communities > 1 ? solved : vertices ? "no structure found" : "the graph is empty";
  const margin = Number.isFinite(signal)
    ? "times the bulk radius"
    : values.length
      ? "nothing outside the bulk"
      : "no cycle";
  byId("figures").replaceChildren(
    figure(
      "Communities",
      grouped(communities),
      capped ? "capped; there may be more" : unconverged ? solved : found,
      capped || unconverged,
    ),
    figure("Signal", Number.isFinite(signal) ? signal.toFixed(2) : "–", margin),
    figure("Vertices", grouped(vertices), unlabelled > 0 ? `${grouped(unlabelled)} in no community` : ""),
    figure("Edges", grouped(edges), vertices ? `mean degree ${compact((2 * edges) / vertices)}` : ""),
    figure("Updates", compact(totals.updates), `in ${counted(totals.epochs, "epoch")}`),
    figure("Epoch", grouped(latest.epoch), latest.time === null ? "" : moment(latest.time)),
  );
}

/** @param {Summary | null} latest @param {(community: number) => void} pick */
export function showLegend(latest, pick) {
  const sizes = Object.entries(latest?.sizes ?? {}).sort((a, b) => b[1] - a[1]);
  const legend = byId("legend");
  const focused = legend.querySelector(":focus")?.id;
  legend.replaceChildren();
  for (const [id, size] of sizes.slice(0, MOST_CHIPS)) {
    const chip = html("button", "chip", named(Number(id)), html("span", "soft", grouped(size)));
    Object.assign(chip, {
      id: `chip-${id}`,
      title: `List the members of community ${id}`,
      onclick: () => pick(Number(id)),
    });
    legend.append(chip);
    if (chip.id === focused) chip.focus({ preventScroll: true });
  }
  if (sizes.length > MOST_CHIPS) legend.append(html("span", "soft", `and ${grouped(sizes.length - MOST_CHIPS)} more`));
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
  const rows = events
    .slice(-MOST_EVENTS)
    .reverse()
    .map((happening) => {
      const { event, from, to, epoch, time } = happening;
      const when = time !== null && isDate(time) ? moment(time).slice(0, 16) : `epoch ${grouped(epoch)}`;
      const parties = html("span", "", ...several(from), from.length && to.length ? " → " : "", ...several(to));
      const row = html("li", "", html("b", "", event), parties, html("span", "soft", when));
      row.title = dated(happening);
      return row;
    });
  byId("events").replaceChildren(...rows);
}
