// Draws lines, dots, bars and areas between axes, as SVG.

import { svg } from "inspector/dom.js";
import { number } from "inspector/format.js";
import { clamp, span } from "inspector/numbers.js";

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
 * @property {number[] | null} [range] The part of x that is shown; by default, all.
 * @property {number[]} [limits] Of y; by default, of all that is shown. Dots beyond become arrows.
 * @property {boolean} [logarithmic]
 * @property {boolean} [bare] Leaves out the axes, for a thin strip below another chart.
 * @property {number} [marked] The index of an x to draw a line at.
 * @property {(index: number) => string} [describe] The values at an x, to show under the pointer.
 *
 * @typedef {(value: number) => number} Scale From values to pixels, or back.
 * @typedef {ReturnType<typeof layOut>} Layout
 */

const MARGIN = { left: 50, right: 10, top: 7, bottom: 20 };
/** A line breaks at a step this many times the mean, as where water bands are left out. */
const GAP = 4;

/**
 * Those of `y` whose x lies in the plot's range.
 * @param {Pick<Plot, "x" | "range">} plot
 * @param {number[]} y
 */
export const inRange = ({ x, range }, y) =>
  range ? y.filter((_, at) => x[at] >= range[0] && x[at] <= range[1]) : y;

/**
 * Where the parts of `plot` lie in `element`.
 * @param {Plot} plot
 * @param {HTMLElement} element
 */
export function layOut(plot, { clientWidth, clientHeight }) {
  const { x, series, logarithmic, bare } = plot;
  const [left, right] = [MARGIN.left, clientWidth - MARGIN.right];
  const [top, bottom] = bare ? [2, 16] : [MARGIN.top, clientHeight - MARGIN.bottom];
  const range = plot.range ?? span(x);
  const inset = Math.max(4, clientWidth / x.length / 3);
  const sides = [left + inset, right - inset];

  const shown = series.flatMap(({ y, floor = [] }) => [y, floor].flatMap((y) => inRange(plot, y)));
  const limits = widened(plot.limits ?? span(logarithmic ? shown.filter((y) => y > 0) : shown));
  const warp = logarithmic ? Math.log10 : Number;
  const [across, place] = [linear(range, sides), linear(limits.map(warp), [bottom, top])];
  /** @type {Scale} */
  const up = (value) => place(warp(value));
  const places = x.map(across);
  return { left, right, top, bottom, range, limits, across, up, places, toX: linear(sides, range) };
}

/**
 * @param {Plot} plot
 * @param {Layout} layout
 */
export function drawPlot(plot, layout) {
  const { left, right, top, bottom, places } = layout;
  const marks = plot.series.flatMap((series) => shapes(series, layout));
  if (plot.marked !== undefined) {
    marks.push(svg("path", { class: "marker", d: `M${places[plot.marked]},${top}V${bottom}` }));
  }
  // An inner element hides what a zoom has pushed beyond the axes.
  const [width, height] = [Math.max(right - left, 0), Math.max(bottom + 4, 0)];
  const window = { x: left, width, height, viewBox: `${left} 0 ${width} ${height}` };
  return svg(
    "svg",
    { role: "img", "aria-label": plot.title },
    svg("path", { class: "grid", d: `M${left},${bottom}H${right}` }),
    ...(plot.bare ? [] : axes(plot, layout)),
    svg("svg", window, ...marks),
  );
}

/**
 * @param {Plot} plot
 * @param {Layout} layout
 */
function axes({ x, unit, logarithmic }, { left, right, top, bottom, range, limits, across, up }) {
  const parts = [svg("text", { x: 0, y: bottom + 15 }, unit.slice(0, 7))];
  for (const tick of (logarithmic ? decades : ticks)(limits, (bottom - top) / 24)) {
    const at = { class: "y", x: left - 6, y: up(tick) + 4, "text-anchor": "end" };
    parts.push(svg("path", { class: "grid", d: `M${left},${up(tick)}H${right}` }));
    parts.push(svg("text", at, number(tick, 6)));
  }
  const labels = ticks(range, (right - left) / 60);
  for (const tick of x.every(Number.isInteger) ? labels.filter(Number.isInteger) : labels) {
    const at = { class: "x", x: across(tick), y: bottom + 15, "text-anchor": "middle" };
    parts.push(svg("text", at, number(tick, 6)));
  }
  return parts;
}

/**
 * @param {Series} series
 * @param {Layout} layout
 */
function shapes({ shape, role, y, floor = [] }, { places, up, top, bottom }) {
  const known = [...places.keys()].filter((at) => Number.isFinite(up(y[at] ?? NaN)));
  const [first, last] = span(places);
  const pitch = (last - first) / (places.length - 1) || 20;
  /** @type {(at: number, values?: number[]) => string} */
  const point = (at, values = y) =>
    `${places[at].toFixed(1)},${clamp(up(values[at]), top, bottom).toFixed(1)}`;
  /** @type {(kind: string, pieces: string[]) => SVGElement} */
  const path = (kind, pieces) => svg("path", { class: `${kind} ${role}`, d: pieces.join("") });

  if (shape === "bars") {
    const width = clamp(0.9 * pitch, 1.5, 24);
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

/** @type {(from: number[], to: number[]) => Scale} */
const linear =
  ([low, high], [start, end]) =>
  (value) =>
    start + (high > low ? (value - low) / (high - low) : 0.5 + (value - low)) * (end - start);

/**
 * `limits` with some room between them, so that even a flat line has a scale.
 * @param {number[]} limits
 */
function widened([low, high]) {
  const room = low === high ? Math.abs(low) / 10 || 1 : 0;
  return [low - room, high + room];
}

/**
 * Round values within `limits`: about `count` of them, and at least two.
 * @param {number[]} limits
 * @param {number} count
 */
function ticks([low, high], count) {
  if (!(high > low)) return [low].filter(Number.isFinite);
  // The step is at most 2.5 times this, and so fits twice between the limits.
  const rough = (high - low) / Math.max(count, 5);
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
