// The data that the program puts into the page: see `facts.rs`, `selection.rs` and `packing.rs`.

/**
 * @typedef {{row: number, col: number}} Pixel
 * @typedef {Pixel & {rows: number, cols: number}} Box
 * @typedef {{samples: number, filled: number, corrected: number}} Counts
 * @typedef {{sparse: number, prior: number, change: number}} Residuals
 *
 * @typedef {object} Report The fields of `--report` that the page uses.
 * @property {string} cubemend
 * @property {string} input
 * @property {string} output
 * @property {{rows: number, cols: number, bands: number}} shape
 * @property {string} type
 * @property {{keep_observed: boolean}} settings
 * @property {{skipped_bands: number[]}} missing
 * @property {number[]} interpolated_bands
 * @property {number[]} bands_without_scene
 * @property {(number | null)[]} noise
 * @property {{stripes: {degrees: number, bands: number[], rms: number}[]} | null} sensor
 * @property {{rmse: number | null}} fill_error
 * @property {number} tiles
 * @property {Residuals[][]} residuals
 * @property {string[]} warnings
 *
 * @typedef {object} Facts
 * @property {Report} report
 * @property {[string, string][]} summary
 * @property {string | null} description
 * @property {{values: number[], unit: string} | null} wavelengths
 * @property {string[] | null} bandNames
 * @property {number[]} composite
 * @property {number} scale
 * @property {number} correctedBeyond
 * @property {Counts[]} counts
 *
 * @typedef {object} Grid Which samples a subset holds. They come pixel by pixel.
 * @property {Box} window
 * @property {number} step
 * @property {number[]} rows
 * @property {number[]} cols
 * @property {number[]} bands
 *
 * @typedef {Grid & {observed: string, repaired: string, errors: string | null, fates: string}} Packed
 *
 * @typedef {object} Arrays Values are the stored ones times the scale, or NaN.
 * @property {Float32Array} observed
 * @property {Float32Array} repaired
 * @property {Float32Array | null} errors
 * @property {Uint8Array} fates
 *
 * @typedef {Grid & Arrays} Subset
 * @typedef {Facts & {overview: Subset, shares: Uint8Array, spectra: Subset | null, crops: Subset[]}} Data
 */

/** What became of a sample. */
export const Fate = { observed: 0, filled: 1, corrected: 2, untouched: 3 };

/**
 * @param {string} json
 * @returns {Promise<Data>}
 */
export async function unpack(json) {
  /** @type {Facts & {overview: Packed, shares: string, spectra: Packed | null, crops: Packed[]}} */
  const packed = JSON.parse(json);
  return {
    ...packed,
    overview: await subset(packed.overview),
    shares: await bytes(packed.shares),
    spectra: packed.spectra && (await subset(packed.spectra)),
    crops: await Promise.all(packed.crops.map(subset)),
  };
}

/**
 * @param {Box} box
 * @param {Pixel} pixel
 */
export const contains = (box, { row, col }) =>
  row >= box.row && row < box.row + box.rows && col >= box.col && col < box.col + box.cols;

/**
 * The pixel of `grid` that stands for `pixel`, and where its first sample lies.
 * @param {Grid} grid
 * @param {Pixel} pixel
 */
export function locate({ window, step, rows, cols, bands }, pixel) {
  const down = Math.floor((pixel.row - window.row) / step);
  const across = Math.floor((pixel.col - window.col) / step);
  return {
    row: rows[down],
    col: cols[across],
    start: (down * cols.length + across) * bands.length,
  };
}

/**
 * The finest subset that has every band at `pixel` or near it.
 * @param {Data} data
 * @param {Pixel} pixel
 */
export const spectraAt = (data, pixel) =>
  data.crops.find((crop) => contains(crop.window, pixel)) ?? data.spectra ?? data.overview;

/**
 * Whether the page holds every sample of the cube.
 * @param {Data} data
 */
export const isWhole = (data) => data.overview.step === 1 && !data.spectra;

/**
 * Over the bands whose noise is known.
 * @param {Report} report
 */
export function noiseLevels({ noise }) {
  const sorted = noise.filter((level) => level !== null).sort((a, b) => a - b);
  return { median: sorted[(sorted.length - 1) >> 1], most: sorted[sorted.length - 1] };
}

/**
 * @param {Packed} packed
 * @returns {Promise<Subset>}
 */
async function subset(packed) {
  return {
    ...packed,
    observed: await floats(packed.observed),
    repaired: await floats(packed.repaired),
    errors: packed.errors === null ? null : await floats(packed.errors),
    fates: await bytes(packed.fates),
  };
}

/** @param {string} text */
async function bytes(text) {
  const binary = atob(text);
  const deflated = new Uint8Array(binary.length);
  for (let at = 0; at < binary.length; at++) deflated[at] = binary.charCodeAt(at);
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

/** @param {string} text */
async function floats(text) {
  const shuffled = await bytes(text);
  const bits = new Uint32Array(shuffled.length / 4);
  for (let at = 0; at < bits.length; at++) {
    let step = 0;
    for (let place = 0; place < 4; place++)
      step |= shuffled[place * bits.length + at] << (8 * place);
    bits[at] = (at > 0 ? bits[at - 1] : 0) + step;
  }
  return new Float32Array(bits.buffer);
}
