// Finding samples among the subsets that the page holds, and what became of each.

/** @import { Box, Data, Grid, Kind, Pixel, Quantity, Subset } from "inspector/data.js" */

/** As in `repair.rs`. */
export const Flag = { filled: 1, replaced: 2, destriped: 4, untouched: 128 };
/** @type {Kind[]} */
export const KINDS = ["filled", "replaced", "destriped"];

/**
 * @param {Box} box
 * @param {Pixel} pixel
 */
export const contains = (box, { row, col }) =>
  row >= box.row && row < box.row + box.rows && col >= box.col && col < box.col + box.cols;

/**
 * The pixel of `grid` that stands for `pixel`, and its index.
 * @param {Grid} grid
 * @param {Pixel} pixel
 */
export function locate({ window, step, rows, cols }, pixel) {
  const down = Math.floor((pixel.row - window.row) / step);
  const across = Math.floor((pixel.col - window.col) / step);
  return { row: rows[down], col: cols[across], index: down * cols.length + across };
}

/**
 * The parts of a reduced scene of which every sample is held.
 * @param {Data} data
 * @returns {Subset[]}
 */
export const details = (data) => [...data.patches, ...data.crops];

/**
 * The finest subset that spans the scene and has all of `bands`.
 * @param {Data} data
 * @param {number[]} bands
 */
export const sceneIn = ({ overview, spectra }, bands) =>
  spectra && bands.some((band) => !overview.bands.includes(band)) ? spectra : overview;

/**
 * The subset with the most bands of `pixel` itself. If none has it, the overview has one near it.
 * @param {Data} data
 * @param {Pixel} pixel
 */
export function subsetAt(data, pixel) {
  /** @param {Subset} subset */
  const holds = ({ rows, cols }) => rows.includes(pixel.row) && cols.includes(pixel.col);
  return details(data).find(holds) ?? [data.spectra ?? []].flat().find(holds) ?? data.overview;
}

/**
 * A `quantity` of the sample `at`, or NaN if it has none. A kind of change is 1 or 0.
 * @param {Subset} subset
 * @param {Quantity} quantity
 * @returns {(at: number) => number}
 */
export function measure({ observed, repaired, errors, flags }, quantity) {
  if (quantity === "error") return (at) => errors?.[at] ?? NaN;
  if (quantity === "removed") {
    return (at) => (flags[at] & (Flag.filled | Flag.untouched) ? NaN : observed[at] - repaired[at]);
  }
  return (at) => (flags[at] & Flag.untouched ? NaN : Math.sign(flags[at] & Flag[quantity]));
}

/**
 * `value` of each pixel's sample in `band`.
 * @param {Subset} subset
 * @param {number} band
 * @param {(at: number) => number} value
 */
export function plane({ rows, cols, bands }, band, value) {
  const offset = bands.indexOf(band);
  const zeros = new Float64Array(rows.length * cols.length);
  return zeros.map((_, pixel) => value(pixel * bands.length + offset));
}

/**
 * For each pixel and over all bands: the share of samples with a kind of change, or the root mean
 * square of another quantity. For a reduced overview, the program has counted every sample.
 * @param {Data} data
 * @param {Subset} subset
 * @param {Quantity} quantity
 */
export function overBands(data, subset, quantity) {
  if (subset === data.overview && data.byCell) return data.byCell[quantity];
  const value = measure(subset, quantity);
  const meanSquares = plane(subset, subset.bands[0], (start) => {
    let [sum, known] = [0, 0];
    for (let at = start; at < start + subset.bands.length; at++) {
      const square = value(at) ** 2;
      if (Number.isNaN(square)) continue;
      sum += square;
      known++;
    }
    return sum / known;
  });
  return quantity in Flag ? meanSquares : meanSquares.map(Math.sqrt);
}

/**
 * The pixel of `subset` that has the most of `quantity`.
 * @param {Data} data
 * @param {Subset} subset
 * @param {Quantity} quantity
 * @returns {Pixel}
 */
export function pixelWithMost(data, subset, quantity) {
  const { rows, cols } = subset;
  const sizes = overBands(data, subset, quantity);
  const index = sizes.reduce((best, size, at) => (size > (sizes[best] || 0) ? at : best), 0);
  return { row: rows[Math.floor(index / cols.length)], col: cols[index % cols.length] };
}
