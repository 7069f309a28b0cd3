// The headline: the state of the run, and its main figures.

import { byId, figure } from "./dom.js";
import { compact, counted, finite, grouped, moment } from "./words.js";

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

/** @param {View} view @param {Pulse | undefined} pulse Undefined if the server has not answered. */
export function showStatus({ labels, finished }, pulse) {
  const running = pulse ? ["live", "Live"] : ["lost", "Disconnected"];
  const [className, textContent] = labels ? ["", "Report"] : finished ? ["", "Finished"] : running;
  if (byId("status").textContent !== textContent) Object.assign(byId("status"), { className, textContent });
  const waiting = finished ? 0 : (pulse?.open_updates ?? 0);
  byId("received").textContent = waiting ? `${counted(waiting, "update")} received for the next epoch` : "";
}
