// Numbers, times and colours as a person reads them.

const PALETTE = [
  "#5b84f5",
  "#f5a93b",
  "#22b393",
  "#ef6284",
  "#a07cf0",
  "#35bfe3",
  "#9bc74b",
  "#e57fd6",
  "#c9835a",
  "#11808c",
  "#c0392b",
  "#e3d23c",
  "#3d4fb8",
  "#2e8b3d",
  "#a63d8f",
  "#ffb3a0",
  "#8fe0c0",
  "#8a6d1f",
  "#b5ccff",
];
const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const GROUPED = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });

/** @param {number} value */
export const compact = (value) => COMPACT.format(value);

/** @param {number} value */
export const grouped = (value) => GROUPED.format(value);

/** @param {number} count @param {string} noun */
export const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;

/**
 * A share as a percentage, which reads 0% or 100% only if that is exact.
 * @param {number} part From 0 to 1.
 */
export function share(part) {
  if (part > 0 && part < 0.001) return "under 0.1%";
  if (part > 0.999 && part < 1) return "over 99.9%";
  return `${(part * 100).toFixed((part > 0 && part < 0.1) || (part > 0.99 && part < 1) ? 1 : 0)}%`;
}

/**
 * Names a group after its best-linked members.
 * @param {string[]} top @param {number} count
 */
export const titled = (top, count) => top.slice(0, count).join(", ");

/**
 * Depends on the id alone, so a community keeps its colour for life.
 * @param {number | null} community
 */
export function colour(community) {
  if (community === null) return "#8a909c";
  return PALETTE[community] ?? `oklch(${62 + (community % 3) * 7}% 0.15 ${((community * 137.508) % 360).toFixed(0)})`;
}

/**
 * Whether a time looks like Unix seconds, between 1973 and 2100.
 * @param {number} time
 */
export const isDate = (time) => time >= 1e8 && time < 4.1e9;

/** @param {number} time */
export function moment(time) {
  return isDate(time) ? new Date(time * 1000).toISOString().slice(0, 19).replace("T", " ") : `time ${time}`;
}

/** @param {{ epoch: number, time: number | null }} stamp */
export const dated = ({ epoch, time }) => `Epoch ${grouped(epoch)}${time === null ? "" : ` · ${moment(time)}`}`;

/**
 * The date of an epoch if it has one, without the hour where that is midnight, or else its number.
 * @param {{ epoch: number, time: number | null }} stamp
 */
export const when = ({ epoch, time }) =>
  time !== null && isDate(time) ? moment(time).replace(/( 00:00)?:00$/, "") : `epoch ${grouped(epoch)}`;

/** @param {(number | null)[]} values */
export const finite = (values) => values.filter((value) => value !== null);
