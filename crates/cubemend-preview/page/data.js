// The data that the program puts into the page: see `facts.rs`, `selection.rs` and `packing.rs`.

/**
 * @typedef {{row: number, col: number}} Pixel
 * @typedef {Pixel & {rows: number, cols: number}} Box
 * @typedef {Pixel & {band: number, removed: number}} Change
 * @typedef {{sparse: number, prior: number, change: number}} Residuals
 * @typedef {{degrees: number, bands: number[], rms: number}} Stripes
 *
 * @typedef {object} Report The fields of `--report` that the page uses.
 * @property {string} cubemend
 * @property {string} input
 * @property {string} output
 * @property {{rows: number, cols: number, bands: number}} shape
 * @property {string} type
 * @property {{keep_observed: boolean, window?: object | null}} settings
 * @property {{replaced_samples: number | null, destriped_samples: number | null}} done
 * @property {{holes: number}} missing
 * @property {number[]} interpolated_bands
 * @property {number[]} bands_without_scene
 * @property {(number | null)[]} noise
 * @property {{stripes: Stripes[]} | null} sensor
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
 * @property {number} scale A packed value is (stored value − its band's origin) × this.
 * @property {number[]} origins
 * @property {Change[]} largest
 *
 * @typedef {object} Grid Which samples a subset holds. They come pixel by pixel.
 * @property {Box} window
 * @property {number} step
 * @property {number[]} rows
 * @property {number[]} cols
 * @property {number[]} bands
 *
 * @typedef {object} Lines Parallel lines, and the bands whose means along them are held.
 * @property {number} degrees
 * @property {boolean} alongRows
 * @property {number} slope
 * @property {number} first
 * @property {number} count
 * @property {number[]} bands
 *
 * @typedef {"filled" | "replaced" | "destriped"} Kind
 * @typedef {Kind | "removed" | "error"} Quantity
 * @typedef {{measure: "error" | "filled" | "change"}} Reason What a crop was chosen for.
 */

/**
 * These hold text while they are packed, and then arrays in the units of the stored values.
 * @template [Values = Float64Array], [Flags = Uint8Array]
 * @typedef {Grid & {observed: Values, repaired: Values, errors: Values | null, flags: Flags}} Subset
 */

/**
 * @template [Values = Float64Array]
 * @typedef {Lines & {observed: Values, removed: Values}} Profiles
 */

/**
 * @template [Values = Float64Array], [Flags = Uint8Array]
 * @typedef {object} Selection
 * @property {Subset<Values, Flags>} overview
 * @property {Record<Quantity, Values> | null} byCell Only if the page is reduced.
 * @property {Subset<Values, Flags> | null} spectra
 * @property {Subset<Values, Flags>[]} patches
 * @property {(Subset<Values, Flags> & Reason)[]} crops
 * @property {Record<Quantity, Values>} byBand
 * @property {Profiles<Values>[]} profiles
 */

/** @typedef {Facts & Selection} Data */

/**
 * @param {string} json
 * @returns {Promise<Data>}
 */
export async function unpack(json) {
  /** @type {Facts & Selection<string, string>} */
  const packed = JSON.parse(json);
  const { scale, origins } = packed;
  /** @param {string} text */
  const shares = async (text) => new Float64Array(await floats(text));
  /** @param {string} text */
  const sizes = async (text) => (await shares(text)).map((size) => size / scale);
  /** @type {(text: string, bands: number[]) => Promise<Float64Array>} */
  const values = async (text, bands) =>
    (await sizes(text)).map((size, at) => size + origins[bands[at % bands.length]]);

  /** @param {Subset<string, string>} part */
  const subset = async (part) => ({
    ...part,
    observed: await values(part.observed, part.bands),
    repaired: await values(part.repaired, part.bands),
    errors: part.errors === null ? null : await sizes(part.errors),
    flags: await bytes(part.flags),
  });
  /** @param {Record<Quantity, string>} part */
  const means = async (part) => ({
    filled: await shares(part.filled),
    replaced: await shares(part.replaced),
    destriped: await shares(part.destriped),
    removed: await sizes(part.removed),
    error: await sizes(part.error),
  });
  /** @param {Profiles<string>} part */
  const profiles = async (part) => ({
    ...part,
    observed: await values(part.observed, part.bands),
    removed: await sizes(part.removed),
  });
  return {
    ...packed,
    overview: await subset(packed.overview),
    byCell: packed.byCell && (await means(packed.byCell)),
    spectra: packed.spectra && (await subset(packed.spectra)),
    patches: await Promise.all(packed.patches.map(subset)),
    crops: await Promise.all(
      packed.crops.map(async (crop) => ({ ...(await subset(crop)), measure: crop.measure })),
    ),
    byBand: await means(packed.byBand),
    largest: packed.largest.map((change) => ({ ...change, removed: change.removed / scale })),
    profiles: await Promise.all(packed.profiles.map(profiles)),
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
