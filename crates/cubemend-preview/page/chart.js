// A plot that follows the size of its element, shows values under the pointer, and can be zoomed.

/** @import { Point } from "inspector/frame.js" */
/** @import { Layout, Plot } from "inspector/plot.js" */
/** @import { Range } from "inspector/state.js" */
import { html } from "inspector/dom.js";
import { listen, onKeys, zoomKeys } from "inspector/gestures.js";
import { clamp, nearest, span } from "inspector/numbers.js";
import { drawPlot, layOut } from "inspector/plot.js";

/**
 * @typedef {object} Listeners
 * @property {(index: number) => void} [pick] Is told of the x that is clicked.
 * @property {(range: Range) => void} [zoom] Is told of the range that the user asks for.
 */

/** A pointer this near to a value means that value, and not the x that it is exactly over. */
const POINTER_REACH = 10;
/** The narrowest range holds about this many steps of x. */
const FEWEST_STEPS = 6;
/** The share of the range that an arrow key pans by. */
const PAN_STEP = 0.2;

export class Chart {
  #element;
  #zoom;
  #tip = html("span", "tag tip");
  #cursor = html("span", "cursor");
  /** @type {{plot: Plot, layout: Layout} | undefined} */
  #drawn;

  /**
   * @param {HTMLElement} element
   * @param {Listeners} listeners
   */
  constructor(element, { pick, zoom } = {}) {
    this.#element = element;
    this.#zoom = zoom;
    new ResizeObserver(() => this.#drawn && this.show(this.#drawn.plot)).observe(element);
    element.classList.toggle("pickable", Boolean(pick));
    listen(element, {
      click: (point) => pick?.(this.#indexAt(point)),
      hover: (point) => this.#hover(point),
      drag: (from) => {
        const layout = this.#drawn?.layout;
        return (to) => layout && this.#move(layout.range, layout.toX(from.x) - layout.toX(to.x));
      },
      zoom: (factor, { x }) => {
        const takesIt = Boolean(zoom && (factor > 1 || this.#drawn?.plot.range));
        if (takesIt) this.zoomBy(factor, this.#drawn?.layout.toX(x));
        return takesIt;
      },
    });
    if (!zoom) return;
    /** @param {number} share */
    const pan = (share) => () => {
      const range = this.#drawn?.layout.range;
      if (range) this.#move(range, share * (range[1] - range[0]));
    };
    element.tabIndex = 0;
    onKeys(element, { ...zoomKeys(this), arrowleft: pan(-PAN_STEP), arrowright: pan(PAN_STEP) });
  }

  /** @param {Plot} plot */
  show(plot) {
    const layout = layOut(plot, this.#element);
    this.#drawn = { plot, layout };
    this.#element.replaceChildren(drawPlot(plot, layout), this.#cursor, this.#tip);
    this.#hover(null);
  }

  fit() {
    this.#zoom?.(null);
  }

  /**
   * @param {number} factor
   * @param {number} [at] The x that stays where it is. By default that is the marked one if it is
   * shown, and else the middle.
   */
  zoomBy(factor, at) {
    if (!this.#drawn) return;
    const [{ x, marked }, [low, high]] = [this.#drawn.plot, this.#drawn.layout.range];
    const mark = x[marked ?? -1];
    const fixed = at ?? (mark >= low && mark <= high ? mark : (low + high) / 2);
    const [first, last] = span(x);
    const share = Math.max(1 / factor, (FEWEST_STEPS * (last - first)) / x.length / (high - low));
    const ends = [low, high].map((end) => fixed + (end - fixed) * share);
    this.#zoom?.(confined(ends, x));
  }

  /**
   * @param {number[]} range
   * @param {number} by
   */
  #move([low, high], by) {
    if (this.#drawn?.plot.range) this.#zoom?.(confined([low + by, high + by], this.#drawn.plot.x));
  }

  /** @param {Point} point */
  #indexAt({ x, y }) {
    if (!this.#drawn) return 0;
    const { plot, layout } = this.#drawn;
    const { places, up, top, bottom, left, right } = layout;
    let best = { index: nearest(places, clamp(x, left, right)), distance: POINTER_REACH };
    for (const series of plot.series.filter(({ shape }) => shape !== "area")) {
      for (const [index, value] of series.y.entries()) {
        const tip = clamp(up(value), top, bottom);
        // A bar is as near as its nearest part.
        const height = series.shape === "bars" ? (value > 0 ? Math.max(y, tip) : NaN) : tip;
        const distance = Math.hypot(places[index] - x, height - y);
        if (distance < best.distance) best = { index, distance };
      }
    }
    return best.index;
  }

  /** @param {Point | null} point */
  #hover(point) {
    const { plot, layout } = this.#drawn ?? {};
    this.#tip.hidden = this.#cursor.hidden = !(point && plot?.describe);
    if (!point || !plot?.describe || !layout) return;
    const index = this.#indexAt(point);
    const { left, right, places } = layout;
    this.#tip.textContent = plot.describe(index);
    this.#cursor.style.left = `${clamp(places[index], left, right)}px`;
  }
}

/**
 * `range`, moved to have `value` in its middle if that lies outside.
 * @param {Range} range
 * @param {number} value
 * @param {number[]} x
 */
export function including(range, value, x) {
  if (!range || (value >= range[0] && value <= range[1])) return range;
  const half = (range[1] - range[0]) / 2;
  return confined([value - half, value + half], x);
}

/**
 * A range moved to lie within `x`, or `null` if it spans all of that.
 * @param {number[]} range
 * @param {number[]} x
 */
function confined([low, high], x) {
  const [[first, last], width] = [span(x), high - low];
  const start = clamp(low, first, last - width);
  return width < last - first ? [start, start + width] : null;
}
