// The frame that every chart over time shares: axes, paths and a cursor.

import { drawing, hideTip, shape, showTip } from "./dom.js";
import { compact, dated, grouped, isDate, moment } from "./words.js";

/**
 * A round step that divides `span` into at most `parts`.
 * @param {number} span @param {number} parts
 */
function roundStep(span, parts) {
  const least = span / Math.max(1, parts);
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
}

/** @param {Spot[]} spots */
const polyline = (spots) => `M${spots.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;

/** Epochs run along the x axis, each one unit wide, so a single epoch fills the chart. */
export class TimeChart {
  /**
   * @param {string} id @param {string} label
   * @param {Frame[]} frames At least one.
   * @param {number} highest The largest value to be drawn.
   */
  constructor(id, label, frames, highest, top = 8) {
    const { svg, width, height } = drawing(id, label);
    this.svg = svg;
    this.frames = frames;
    this.left = 44;
    this.right = Math.max(width - 4, this.left + 1);
    this.top = top;
    this.bottom = height - 22;
    this.first = frames[0].epoch - frames[0].epochs + 1;
    this.last = Math.max(this.first, frames[frames.length - 1].epoch);
    this.ceiling = highest > 0 ? highest * 1.04 : 1;
    this.valueAxis();
    this.epochAxis();
  }

  /** @param {number} epoch */
  x(epoch) {
    return this.left + ((epoch - this.first + 0.5) / (this.last - this.first + 1)) * (this.right - this.left);
  }

  /** @param {number} value */
  y(value) {
    return this.bottom - (value / this.ceiling) * (this.bottom - this.top);
  }

  valueAxis() {
    const step = roundStep(this.ceiling, (this.bottom - this.top) / 32);
    for (let tick = 0; tick < 50 && tick * step <= this.ceiling; tick++) {
      const y = Math.round(this.y(tick * step)) + 0.5;
      shape(this.svg, "line", { class: "grid", x1: this.left, x2: this.right, y1: y, y2: y });
      shape(this.svg, "text", { x: this.left - 8, y: y + 4, "text-anchor": "end" }, compact(tick * step));
    }
  }

  /** Labels are dates where the run has them, and then sit on frames, since only those have a known time. */
  epochAxis() {
    const [start, end] = [this.frames[0].time ?? 0, this.frames[this.frames.length - 1].time ?? 0];
    const dates = isDate(end);
    const [from, to] = end - start > 6 * 86400 ? [0, 10] : end - start > 3600 ? [5, 16] : [11, 19];
    const step = Math.max(1, roundStep(this.last - this.first + 1, (this.right - this.left) / (dates ? 100 : 75)));
    for (let tick = 0; tick < 50; tick++) {
      const epoch = (Math.ceil(this.first / step) + tick) * step;
      if (epoch > this.last) break;
      const frame = this.nearest(this.x(epoch));
      const [x, label] =
        dates && frame.time !== null && isDate(frame.time)
          ? [this.x(frame.epoch), moment(frame.time).slice(from, to)]
          : [this.x(epoch), `${tick === 0 ? "epoch " : ""}${grouped(epoch)}`];
      shape(this.svg, "text", { x, y: this.bottom + 17, "text-anchor": x > this.right - 24 ? "end" : "middle" }, label);
    }
  }

  /** @param {number} x */
  nearest(x) {
    const distance = (/** @type {Frame} */ frame) => Math.abs(this.x(frame.epoch) - x);
    return this.frames.reduce((best, frame) => (distance(frame) < distance(best) ? frame : best));
  }

  /**
   * The spots of consecutive frames, held level out to the chart's sides.
   * @param {number[]} values
   */
  spots(values, start = 0) {
    const spots = values.map(
      (value, at) => /** @type {Spot} */ ([this.x(this.frames[start + at].epoch), this.y(value)]),
    );
    if (start === 0) spots.unshift([this.left, spots[0][1]]);
    if (start + values.length === this.frames.length) spots.push([this.right, spots[spots.length - 1][1]]);
    return spots;
  }

  /**
   * Draws a value for each frame, with gaps where there is none.
   * @param {(number | undefined)[]} values
   */
  line(values, className = "") {
    let d = "";
    for (let start = 0, end = 0; start < values.length; start = ++end) {
      while (values[end] !== undefined) end++;
      // The empty last segment makes a lone value show as a dot.
      if (end > start) d += `${polyline(this.spots(/** @type {number[]} */ (values.slice(start, end)), start))}h0`;
    }
    shape(this.svg, "path", { class: `line ${className}`, d });
  }

  /**
   * Fills between two series that begin at frame `start`.
   * @param {number[]} upper @param {string} className
   */
  area(upper, className, lower = upper.map(() => 0), start = 0) {
    const outline = [...this.spots(upper, start), ...this.spots(lower, start).reverse()];
    return shape(this.svg, "path", { class: className, d: `${polyline(outline)}Z` });
  }

  /**
   * Shows the figures of the frame under the pointer, or of the one that the left and right keys have reached.
   * @param {(frame: Frame) => [Child, string][]} describe
   */
  follow(describe) {
    const { svg, frames } = this;
    const cursor = shape(svg, "path", { class: "cursor" });
    let at = frames.length;
    const point = (/** @type {Frame} */ frame, /** @type {number} */ clientY) => {
      const x = this.x(frame.epoch);
      at = frames.indexOf(frame);
      cursor.setAttribute("d", `M${x} ${this.top}V${this.bottom}`);
      showTip({ clientX: svg.getBoundingClientRect().left + x, clientY }, dated(frame), describe(frame));
    };
    const leave = () => {
      cursor.removeAttribute("d");
      hideTip();
    };
    svg.setAttribute("tabindex", "0");
    svg.addEventListener("pointerleave", leave);
    svg.addEventListener("blur", leave);
    svg.addEventListener("pointermove", ({ clientX, clientY }) =>
      point(this.nearest(clientX - svg.getBoundingClientRect().left), clientY),
    );
    svg.addEventListener("keydown", ({ key, altKey }) => {
      const frame = frames[key === "ArrowLeft" ? at - 1 : key === "ArrowRight" ? at + 1 : -1];
      if (frame && !altKey) point(frame, svg.getBoundingClientRect().top);
    });
  }
}
