// What the user has chosen to look at. Each part of the page changes it, and follows it.

/** @import { Data, Kind, Pixel } from "inspector/data.js" */
import { pixelWithMost } from "inspector/samples.js";

export const LAYERS = /** @type {const} */ (["compare", "removed", "changes", "error"]);

/**
 * @typedef {(typeof LAYERS)[number]} Layer
 * @typedef {Pixel & {zoom: number}} Camera The place in the middle of the frame, and how many times
 * larger the scene is than when it fits.
 * @typedef {number[] | null} Range The ends of a chart's horizontal axis, if it is zoomed.
 *
 * @typedef {object} View
 * @property {Layer} layer
 * @property {Kind | "all"} kind What the layer of changes shows.
 * @property {boolean} oneBand Whether the image is of `band`, or else in colour or of all bands.
 * @property {number} band
 * @property {number[]} composite The bands of red, green and blue.
 * @property {number[] | null} stretch The two ends of each scale of colours, if the user set them.
 * @property {Pixel} pixel
 * @property {Camera} camera
 * @property {number} wipe The share of the frame that shows the scene as it was before.
 * @property {Range} spectrumRange
 * @property {number} direction Which of the page's profiles is drawn.
 * @property {"removed" | "values"} profile What is drawn of it.
 * @property {Range} profileRange
 */

/**
 * The view of a page that has just been opened: the whole scene, and its largest change.
 * @param {Data} data
 * @returns {View}
 */
export function firstView(data) {
  const { rows, cols, bands } = data.report.shape;
  const change = data.largest.at(0);
  const { row, col } = change ?? pixelWithMost(data, data.crops[0] ?? data.overview, "filled");
  return {
    layer: "compare",
    kind: "all",
    oneBand: bands < 3,
    band: change?.band ?? data.composite[1],
    composite: data.composite,
    stretch: null,
    pixel: { row, col },
    camera: { row: rows / 2, col: cols / 2, zoom: 1 },
    wipe: 0.5,
    spectrumRange: null,
    direction: 0,
    profile: "removed",
    profileRange: null,
  };
}

export class State {
  /** @type {{keys: (keyof View)[], show: (view: View) => void}[]} */
  #followers = [];

  /** @param {View} view */
  constructor(view) {
    this.view = view;
  }

  /**
   * Calls `show` now, and whenever one of `keys` changes.
   * @param {(keyof View)[]} keys
   * @param {(view: View) => void} show
   */
  follow(keys, show) {
    this.#followers.push({ keys, show });
    show(this.view);
  }

  /** @param {Partial<View>} change */
  set(change) {
    const old = this.view;
    const view = { ...old, ...change };
    // A stretch is for one quantity. It stays from band to band, so that bands can be compared.
    const isNewQuantity = view.layer !== old.layer || view.oneBand !== old.oneBand;
    if (isNewQuantity) view.stretch = change.stretch ?? null;
    this.view = view;
    for (const { keys, show } of this.#followers) {
      if (keys.some((key) => view[key] !== old[key])) show(this.view);
    }
  }
}
