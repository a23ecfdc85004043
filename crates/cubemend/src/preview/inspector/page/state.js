// What the user has chosen to look at. Each part of the page changes it, and follows it.

/** @import { Data, Pixel, Subset } from "inspector/data.js" */
import { nearest } from "inspector/bands.js";
import { contains, Fate } from "inspector/data.js";

/**
 * @typedef {"compare" | "removed" | "changes" | "error"} Layer
 *
 * @typedef {object} View
 * @property {Subset} region The overview, or a crop.
 * @property {Layer} layer
 * @property {boolean} oneBand Whether the image is of `band`, or else in colour or of all bands.
 * @property {number} band
 * @property {number[]} composite The bands of red, green and blue.
 * @property {Pixel} pixel
 * @property {number} wipe The share of the frame that shows the scene as it was before.
 */

export class State {
  /** @type {{keys: (keyof View)[], show: (view: View) => void}[]} */
  #followers = [];

  /** @param {Data} data */
  constructor(data) {
    /** @type {View} */
    this.view = {
      region: data.overview,
      layer: "compare",
      oneBand: data.counts.length < 3,
      band: data.composite[1],
      composite: data.composite,
      pixel: tellingPixel(data.crops[0] ?? data.overview),
      wipe: 0.5,
    };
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

  /**
   * Makes `change`. Bands and a pixel that the region lacks give way to some that it has.
   * @param {Partial<View>} change
   */
  set(change) {
    const old = this.view;
    const view = { ...old, ...change };
    const { bands, window } = view.region;
    /** @param {number} band */
    const held = (band) => bands[nearest(bands, band)];
    view.band = held(view.band);
    if (view.region !== old.region) view.composite = view.composite.map(held);
    if (!contains(window, view.pixel)) view.pixel = tellingPixel(view.region);
    this.view = view;
    for (const { keys, show } of this.#followers) {
      if (keys.some((key) => view[key] !== old[key])) show(view);
    }
  }
}

/**
 * A pixel to begin with: near the middle, and if possible with both faults and sound samples.
 * @param {Subset} subset
 * @returns {Pixel}
 */
function tellingPixel({ rows, cols, bands, fates }) {
  let best = { score: -Infinity, row: rows[0], col: cols[0] };
  rows.forEach((row, down) => {
    cols.forEach((col, across) => {
      const start = (down * cols.length + across) * bands.length;
      const spectrum = fates.subarray(start, start + bands.length);
      /** @param {number} fate */
      const has = (fate) => Number(spectrum.includes(fate));
      const offCentre = Math.hypot(down / rows.length - 0.5, across / cols.length - 0.4);
      const score = 4 * has(Fate.observed) + has(Fate.corrected) + has(Fate.filled) - offCentre;
      if (score > best.score) best = { score, row, col };
    });
  });
  return { row: best.row, col: best.col };
}
