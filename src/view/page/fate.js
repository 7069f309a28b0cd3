// Says what has become of a community or a group that has no profile.

import { groupChip } from "./chips.js";
import { counted, grouped, when } from "./words.js";

/** @type {Record<string, string>} */
const ENDINGS = { merge: "merged into", death: "dissolved" };
/** In its last epoch a community may both end and have others split from it. */
const EVENTS_IN_AN_EPOCH = 2;

/**
 * @param {number} group @param {Detail | null} last What the page still shows of it.
 * @param {Source} source @param {View} view
 * @returns {Promise<{ words: Child[], top?: string[], isKnown?: boolean }>}
 */
export async function fateOf(group, last, source, { latest }) {
  const remark = last ? " Below is how it last looked." : "";
  if (last && last.parent !== null) {
    return { words: ["This group has ended. It lay in ", groupChip("fate", last.path[0]), remark] };
  }
  const size = latest?.sizes[group];
  if (size) return { words: [`It has ${counted(size, "member")}, and no profile yet.`], isKnown: true };
  const filter = { offset: 0, limit: EVENTS_IN_AN_EPOCH, kind: null, community: group, before: null };
  const event = (await source.changes("events", filter))?.changes.find(({ to }) => !to.includes(group));
  if (!event) {
    return { words: [`No community or group has this id now, and no event that is kept tells of its end.${remark}`] };
  }
  const top = event.parts?.find((part) => part.community === group)?.top;
  const ending = `This community ended (${when(event)}): it ${ENDINGS[event.event ?? ""]}`;
  const heirs = event.to.map((heir) => groupChip("fate", heir));
  const words = heirs.length > 0 ? [`${ending} `, ...heirs] : [`${ending}. `, ...scattering(event.moves ?? [])];
  return { words: [...words, remark], top, isKnown: true };
}

/** Where the members of a dissolved community went. @param {Move[]} moves */
function scattering(moves) {
  const chips = moves.flatMap(({ to, size }) => (to === null ? [] : [groupChip("fate", to, `: ${grouped(size)}`)]));
  const lost = moves.find(({ to }) => to === null)?.size;
  const gone = lost ? [`${counted(lost, "member")} left, or had no community after.`] : [];
  return chips.length > 0 ? ["Its members went to ", ...chips, ...gone] : gone;
}
