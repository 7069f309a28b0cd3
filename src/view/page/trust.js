// How far an answer can be trusted: confidence, stability, and the members that communities share.

import { groupChip, vertexChips } from "./chips.js";
import { byId, figure, html, named, refill } from "./dom.js";
import { counted, grouped, share } from "./words.js";

/** The communities that are listed as sharing members with the open one. */
const MOST_SHARING = 8;

const MEANINGS = {
  stable: "Stable: it comes back nearly whole in resampled graphs.",
  uncertain: "Uncertain: in resampled graphs its borders shift, or it merges or splits.",
  arbitrary: "Arbitrary: resampled graphs are cut elsewhere, so do not interpret its borders.",
};

/** @param {Tally | null} tally */
export function showStability(tally) {
  byId("stability").hidden = !tally;
  refill("stability-words", ...(tally?.sentences ?? []).map((sentence) => html("p", "", sentence)));
}

/** @param {Profile} profile */
export const ratingOf = ({ rating }) => (rating ? [html("span", `rating ${rating}`, rating)] : []);

/** @param {number | undefined} stability @param {Rating | undefined} rating */
export function groupTrust(stability, rating) {
  if (stability === undefined || !rating) return [];
  return [figure("Stability", stability.toFixed(2), MEANINGS[rating], rating === "arbitrary")];
}

/**
 * A paragraph for each thing that is known of a vertex, with what it means.
 * @param {Member} member @param {View} view
 */
export function vertexTrust({ confidence, stability, memberships }, view) {
  const explained = (/** @type {string} */ name, /** @type {number} */ value, /** @type {string} */ meaning) =>
    html("p", "", `${name} ${value.toFixed(2)}: `, html("span", "soft", meaning));
  const paragraphs = [];
  if (confidence !== null) {
    const meaning =
      view.latest?.evidence === "spectrum"
        ? "the probability of that community under the fitted block model."
        : "about the share of its links that stay inside. It ranks vertices, and is no probability.";
    paragraphs.push(explained("Confidence", confidence, meaning));
  }
  if (stability !== undefined && view.stability) {
    const { resamples } = view.stability;
    const stays = `${grouped(stability * resamples)} of ${counted(resamples, "resampled graph")}`;
    paragraphs.push(explained("Stability", stability, `it stayed with its community in ${stays}.`));
  }
  if (memberships) {
    const [own, ...others] = memberships;
    const chips = others.map((other) => groupChip("tie", other.community, `: ${share(other.share)}`));
    paragraphs.push(html("p", "", `${share(own.share)} of its weight stays inside. It is also tied to `, ...chips));
  }
  return paragraphs;
}

/** @param {Shared | undefined} shared */
export function showShared(shared) {
  byId("shared-part").hidden = !shared;
  if (!shared) return;
  const meaning = "Members of one community with significantly many links to another.";
  byId("shared-note").textContent = `${meaning} It shares some with ${counted(shared.total, "other")}.`;
  const rows = shared.communities.slice(0, MOST_SHARING).map(({ community, size, members }, rank) => {
    const chips = vertexChips(`shared-${community}`, members, size);
    const heading = html("summary", "", `${counted(size, "member")} with `, named(community));
    // Lists of one name open one at a time.
    return Object.assign(html("details", "", heading, ...chips), { name: "shared", open: rank === 0 });
  });
  // Drawing the same lists again would close the one that the reader has opened.
  if (byId("shared").textContent !== rows.map((row) => row.textContent).join("")) refill("shared", ...rows);
}
