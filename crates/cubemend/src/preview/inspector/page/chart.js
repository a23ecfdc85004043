// Charts of lines, dots, bars and areas, as SVG that follows the size of its element.

import { nearest } from "inspector/bands.js";
import { svg } from "inspector/dom.js";
import { number } from "inspector/format.js";

/**
 * @typedef {object} Series
 * @property {"line" | "dots" | "bars" | "area"} shape
 * @property {string} role The class that gives its colour.
 * @property {number[]} y One for each x. NaN leaves a gap.
 * @property {number[]} [floor] The lower edge of an area.
 *
 * @typedef {object} Plot
 * @property {string} title For those who cannot see it.
 * @property {number[]} x
 * @property {string} unit
 * @property {Series[]} series
 * @property {number[]} [limits] Of y; by default, of all its values. Dots beyond become arrows.
 * @property {boolean} [logarithmic]
 * @property {boolean} [bare] Leaves out the axes, for a thin strip below another chart.
 * @property {number} [marked] The index of an x to draw a line at.
 *
 * @typedef {(value: number) => number} Scale From values to pixels.
 */

const MARGIN = { left: 54, right: 10, top: 7, bottom: 20 };
/** A line breaks at a step this many times the mean, as where water bands are left out. */
const GAP = 4;

export class Chart {
  #element;
  /** @type {Plot | undefined} */
  #plot;

  /**
   * @param {HTMLElement} element
   * @param {(index: number) => void} [pick] Is told of the x that is clicked.
   */
  constructor(element, pick) {
    this.#element = element;
    new ResizeObserver(() => this.#draw()).observe(element);
    if (!pick) return;
    element.classList.add("pickable");
    element.addEventListener("click", ({ clientX }) => {
      if (!this.#plot) return;
      const places = this.#plot.x.map(this.#across(this.#plot.x));
      pick(nearest(places, clientX - element.getBoundingClientRect().left));
    });
  }

  /** @param {Plot} plot */
  show(plot) {
    this.#plot = plot;
    this.#draw();
  }

  /** @param {number[]} x */
  #across(x) {
    const inset = Math.max(4, this.#element.clientWidth / x.length / 3);
    return linear(span(x), MARGIN.left + inset, this.#element.clientWidth - MARGIN.right - inset);
  }

  #draw() {
    if (!this.#plot) return;
    const { title, x, unit, series, logarithmic, bare, marked } = this.#plot;
    const right = this.#element.clientWidth - MARGIN.right;
    const [top, bottom] = bare ? [2, 16] : [MARGIN.top, this.#element.clientHeight - MARGIN.bottom];
    const all = series.flatMap(({ y, floor = [] }) => [...y, ...floor]);
    const limits = this.#plot.limits ?? span(logarithmic ? all.filter((y) => y > 0) : all);
    const warp = logarithmic ? Math.log10 : Number;
    const [across, place] = [this.#across(x), linear(limits.map(warp), bottom, top)];
    /** @type {Scale} */
    const up = (value) => place(warp(value));

    const parts = [svg("path", { class: "grid", d: `M${MARGIN.left},${bottom}H${right}` })];
    if (!bare) {
      for (const tick of (logarithmic ? decades : ticks)(limits, (bottom - top) / 24)) {
        const at = { x: MARGIN.left - 6, y: up(tick) + 4, "text-anchor": "end" };
        parts.push(svg("path", { class: "grid", d: `M${MARGIN.left},${up(tick)}H${right}` }));
        parts.push(svg("text", at, number(tick, 6)));
      }
      const labels = ticks(span(x), (right - MARGIN.left) / 60);
      for (const tick of x.every(Number.isInteger) ? labels.filter(Number.isInteger) : labels) {
        const at = { x: across(tick), y: bottom + 15, "text-anchor": "middle" };
        parts.push(svg("text", at, number(tick, 6)));
      }
      parts.push(svg("text", { x: 0, y: bottom + 15 }, unit.slice(0, 7)));
    }
    const frame = { places: x.map(across), up, top, bottom };
    parts.push(...series.flatMap((one) => shapes(one, frame)));
    if (marked !== undefined) {
      parts.push(svg("path", { class: "marker", d: `M${across(x[marked])},${top}V${bottom}` }));
    }
    this.#element.replaceChildren(svg("svg", { role: "img", "aria-label": title }, ...parts));
  }
}

/**
 * The least and the greatest of `values` that are known.
 * @param {number[]} values
 */
export function span(values) {
  const known = values.filter(Number.isFinite);
  if (known.length === 0) return [NaN, NaN];
  return [known.reduce((a, b) => Math.min(a, b)), known.reduce((a, b) => Math.max(a, b))];
}

/**
 * @param {Series} series
 * @param {{places: number[], up: Scale, top: number, bottom: number}} frame
 */
function shapes({ shape, role, y, floor = [] }, { places, up, top, bottom }) {
  const known = [...places.keys()].filter((at) => Number.isFinite(up(y[at] ?? NaN)));
  const [first, last] = span(places);
  const pitch = (last - first) / (places.length - 1) || 20;
  /** @type {(at: number, values?: number[]) => string} */
  const point = (at, values = y) =>
    `${places[at].toFixed(1)},${Math.min(Math.max(up(values[at]), top), bottom).toFixed(1)}`;
  /** @type {(kind: string, pieces: string[]) => SVGElement} */
  const path = (kind, pieces) => svg("path", { class: `${kind} ${role}`, d: pieces.join("") });

  if (shape === "bars") {
    const width = Math.min(Math.max(0.9 * pitch, 1.5), 24);
    /** @param {number} at The least of bars must show. */
    const bar = (at) =>
      `M${places[at] - width / 2},${bottom}V${Math.min(up(y[at]), bottom - 1.5)}h${width}V${bottom}z`;
    return [path("bars", known.filter((at) => y[at] > 0).map(bar))];
  }
  if (shape === "dots") {
    /** @param {number} at */
    const side = (at) => Number(up(y[at]) < top - 0.5) - Number(up(y[at]) > bottom + 0.5);
    return [
      path(
        "dots",
        known.filter((at) => !side(at)).map((at) => `M${point(at)}h0`),
      ),
      path(
        "beyond",
        known.filter(side).map((at) => `M${point(at)}l4,${8 * side(at)}h-8z`),
      ),
    ];
  }
  /** @type {number[][]} */
  const runs = [];
  for (const [index, at] of known.entries()) {
    const joins =
      known[index - 1] === at - 1 && Math.abs(places[at] - places[at - 1]) <= GAP * pitch;
    if (joins) runs[runs.length - 1].push(at);
    else runs.push([at]);
  }
  /** @param {number[]} run */
  const outline = (run) => {
    const back = shape === "area" ? [...run].reverse().map((at) => point(at, floor)) : [];
    return `M${[...run.map((at) => point(at)), ...back].join("L")}h0`;
  };
  return [path(shape, runs.map(outline))];
}

/**
 * @param {number[]} limits
 * @param {number} start
 * @param {number} end
 * @returns {Scale}
 */
const linear =
  ([low, high], start, end) =>
  (value) =>
    start + (high > low ? (value - low) / (high - low) : 0.5 + (value - low)) * (end - start);

/**
 * Round values within `limits`: about `count` of them.
 * @param {number[]} limits
 * @param {number} count
 */
function ticks([low, high], count) {
  if (!(high > low)) return [low].filter(Number.isFinite);
  const rough = (high - low) / Math.max(count, 3.5);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((round) => round * power >= rough) ?? 10);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
}

/**
 * As `ticks`, for a logarithmic axis.
 * @param {number[]} limits
 * @param {number} count
 */
function decades(limits, count) {
  const powers = ticks(limits.map(Math.log10), count).filter(Number.isInteger);
  return powers.length > 1 ? powers.map((power) => 10 ** power) : ticks(limits, 3);
}
