// Turns the samples of a region into images, each with its legend.

/** @import { Data, Subset } from "inspector/data.js" */
/** @import { Layer, View } from "inspector/state.js" */
import { Fate } from "inspector/data.js";
import { context, html, key } from "inspector/dom.js";
import { number } from "inspector/format.js";

/**
 * @typedef {number[]} Colour Red, green and blue, from 0 to 255.
 *
 * @typedef {object} Picture
 * @property {HTMLCanvasElement} image
 * @property {HTMLCanvasElement} [before] What lies to the left of the wipe.
 * @property {(Node | string)[]} legend
 * @property {(pixel: number) => string} describe The values of a pixel of the region.
 */

const FILLED = [214, 64, 159];
const CORRECTED = [255, 178, 36];
const GREYS = [
  [0, 0, 0],
  [255, 255, 255],
];
const DIVERGING = [
  [33, 102, 172],
  [146, 197, 222],
  [247, 247, 247],
  [244, 165, 130],
  [178, 24, 43],
];
const SEQUENTIAL = [
  [68, 1, 84],
  [59, 82, 139],
  [33, 145, 140],
  [94, 201, 98],
  [253, 231, 37],
];
/** The share of the pixels that lies beyond each end of a scale of colours. */
const CLIPPED = 0.005;
/** The eye wants the shadows of a composite lifted. */
const COLOUR_GAMMA = 0.75;

/**
 * @param {Data} data
 * @param {View} view
 */
export const picture = (data, view) => LAYERS[view.layer](data, view);

/** @type {Record<Layer, (data: Data, view: View) => Picture>} */
const LAYERS = {
  compare({ scale }, { region, oneBand, band, composite }) {
    const shown = oneBand ? [band] : composite;
    const before = shown.map((one) => plane(region, one, (at) => region.observed[at] / scale));
    const after = shown.map((one) => plane(region, one, (at) => region.repaired[at] / scale));
    const fates = shown.map((one) => plane(region, one, (at) => region.fates[at]));
    // One stretch serves both sides, or the wipe would show differences that are not there.
    const ranges = after.map(range);
    const gamma = oneBand ? 1 : COLOUR_GAMMA;
    /** @param {Float64Array[]} planes */
    const image = (planes) =>
      paint(region, (pixel) => {
        const levels = planes.map((values, n) => 255 * level(values[pixel], ranges[n]) ** gamma);
        if (levels.some(Number.isNaN)) {
          if (fates.some((fate) => fate[pixel] === Fate.filled)) return FILLED;
          if (levels.every(Number.isNaN)) return null;
        }
        return oneBand ? [levels[0], levels[0], levels[0]] : levels;
      });
    /** @type {(planes: Float64Array[], pixel: number) => string} */
    const values = (planes, pixel) => planes.map((one) => number(one[pixel], 4)).join(", ");
    return {
      before: image(before),
      image: image(after),
      legend: [
        oneBand ? ramp(GREYS, ranges[0]) : "Both sides have the same stretch.",
        key("filled", "missing"),
      ],
      describe: (pixel) => `${values(before, pixel)} → ${values(after, pixel)}`,
    };
  },

  removed({ scale, report }, { region, oneBand, band }) {
    const { observed, repaired, fates } = region;
    /** @param {number} at */
    const removed = (at) =>
      fates[at] === Fate.observed || fates[at] === Fate.corrected
        ? (observed[at] - repaired[at]) / scale
        : NaN;
    const caption = report.settings.keep_observed
      ? "Nothing was removed, because of --keep-observed."
      : `Observed − repaired${oneBand ? "" : ", RMS over the bands"}. Blank where nothing was observed.`;
    if (!oneBand) return mapped(region, rootMeanSquare(region, removed), SEQUENTIAL, caption);
    const values = plane(region, band, removed);
    const reach = range(values.map(Math.abs))[1];
    return mapped(region, values, DIVERGING, caption, [-reach, reach]);
  },

  changes(data, view) {
    const { region, oneBand, band } = view;
    const ground = plane(region, oneBand ? band : view.composite[1], (at) => region.repaired[at]);
    const stretch = range(ground);
    const [filled, corrected] = [Fate.filled, Fate.corrected].map((fate, kind) => {
      /** @param {number} at */
      const is = (at) =>
        region.fates[at] === Fate.untouched ? NaN : Number(region.fates[at] === fate);
      if (oneBand) return plane(region, band, is);
      // The root mean square of ones and zeros is the root of their share, as the program gives it.
      if (region !== data.overview) return rootMeanSquare(region, is);
      return ground.map((_, pixel) => data.shares[2 * pixel + kind] / 255);
    });
    /** @param {number} root One sample in a pixel must show. */
    const opacity = (root) => (root > 0 ? 0.4 + 0.6 * root : 0);
    const image = paint(region, (pixel) => {
      if (Number.isNaN(ground[pixel])) return null;
      const grey = blend(GREYS, 0.1 + 0.3 * level(ground[pixel], stretch));
      const withFill = blend([grey, FILLED], opacity(filled[pixel]));
      return blend([withFill, CORRECTED], opacity(corrected[pixel]));
    });
    /** @param {number} root */
    const share = (root) => `${number(100 * root ** 2, 1)}%`;
    return {
      image,
      legend: [
        key("filled", "filled"),
        key("corrected", `corrected by over ${data.correctedBeyond} × the noise`),
        oneBand ? "" : "The brighter, the more samples.",
      ],
      describe: (pixel) =>
        oneBand
          ? (filled[pixel] && "filled") || (corrected[pixel] && "corrected") || "neither"
          : `about ${share(filled[pixel])} filled, ${share(corrected[pixel])} corrected`,
    };
  },

  error({ scale }, { region, oneBand, band }) {
    const { errors } = region;
    /** @param {number} at */
    const error = (at) => (errors ? errors[at] / scale : NaN);
    const values = oneBand ? plane(region, band, error) : rootMeanSquare(region, error);
    const caption = errors
      ? `Standard error${oneBand ? "" : ", RMS over the bands"}. Blank where it is unknown.`
      : "This run has no error map: it needs lrs-pnp-dip or lrs-pnp, with the default preset.";
    return mapped(region, values, SEQUENTIAL, caption);
  },
};

/**
 * `values` on a scale of colours.
 * @param {Subset} region
 * @param {Float64Array} values
 * @param {Colour[]} colours
 * @param {string} caption
 * @returns {Picture}
 */
function mapped(region, values, colours, caption, limits = range(values)) {
  return {
    image: paint(region, (pixel) =>
      Number.isNaN(values[pixel]) ? null : blend(colours, level(values[pixel], limits)),
    ),
    legend: [ramp(colours, limits), caption],
    describe: (pixel) => number(values[pixel]),
  };
}

/**
 * `value` of each pixel's sample in `band`.
 * @param {Subset} region
 * @param {number} band
 * @param {(at: number) => number} value
 */
function plane({ rows, cols, bands }, band, value) {
  const offset = bands.indexOf(band);
  const zeros = new Float64Array(rows.length * cols.length);
  return zeros.map((_, pixel) => value(pixel * bands.length + offset));
}

/**
 * For each pixel, over those of its samples whose `value` is known.
 * @param {Subset} region
 * @param {(at: number) => number} value
 */
function rootMeanSquare(region, value) {
  return plane(region, region.bands[0], (start) => {
    let [sum, known] = [0, 0];
    for (let at = start; at < start + region.bands.length; at++) {
      const square = value(at) ** 2;
      if (Number.isNaN(square)) continue;
      sum += square;
      known++;
    }
    return Math.sqrt(sum / known);
  });
}

/**
 * The ends of a scale for `values`. A few wild ones do not set them, unless all others are alike.
 * @param {Float64Array} values
 */
function range(values) {
  const sorted = values.filter(Number.isFinite).sort();
  /** @param {number} cut */
  const ends = (cut) => [sorted[cut], sorted[sorted.length - 1 - cut]];
  const [low, high] = ends(Math.floor(CLIPPED * sorted.length));
  return high > low ? [low, high] : ends(0);
}

/**
 * Where `value` lies in a range, from 0 to 1. NaN stays NaN.
 * @param {number} value
 * @param {number[]} limits
 */
function level(value, [low, high]) {
  const place = (value - low) / (high - low);
  if (Number.isNaN(place)) return Number.isNaN(value) ? NaN : 0.5;
  return Math.min(Math.max(place, 0), 1);
}

/**
 * The colour at `place`, from 0 to 1, along evenly spaced `colours`.
 * @param {Colour[]} colours
 * @param {number} place
 */
function blend(colours, place) {
  const position = place * (colours.length - 1);
  const from = Math.min(Math.floor(position), colours.length - 2);
  return colours[from].map((part, n) => part + (position - from) * (colours[from + 1][n] - part));
}

/**
 * @param {Subset} region
 * @param {(pixel: number) => Colour | null} colour `null` leaves a pixel clear.
 */
function paint({ rows, cols }, colour) {
  const image = new ImageData(cols.length, rows.length);
  for (let pixel = 0; pixel < cols.length * rows.length; pixel++) {
    const shade = colour(pixel);
    if (!shade) continue;
    image.data.set(shade, 4 * pixel);
    image.data[4 * pixel + 3] = 255;
  }
  const canvas = Object.assign(html("canvas", ""), { width: image.width, height: image.height });
  context(canvas).putImageData(image, 0, 0);
  return canvas;
}

/**
 * A scale of colours for a legend.
 * @param {Colour[]} colours
 * @param {number[]} limits
 */
function ramp(colours, [low, high]) {
  if (!Number.isFinite(low)) return "";
  const bar = html("span", "ramp");
  bar.style.background = `linear-gradient(to right, ${colours.map((colour) => `rgb(${colour})`)})`;
  return html("span", "key", number(low), bar, number(high));
}
