// Turns the samples into the picture of the chosen layer.

/** @import { Palette } from "inspector/colours.js" */
/** @import { Data, Quantity, Subset } from "inspector/data.js" */
/** @import { Layer, View } from "inspector/state.js" */
import {
  blend,
  CHANNELS,
  colourOf,
  DIVERGING,
  GREYS,
  KIND_COLOURS,
  level,
  paint,
  SEQUENTIAL,
} from "inspector/colours.js";
import { key } from "inspector/dom.js";
import { number } from "inspector/format.js";
import { span } from "inspector/numbers.js";
import { details, Flag, KINDS, measure, overBands, plane, sceneIn } from "inspector/samples.js";

/**
 * @typedef {object} Sheet The image of one subset.
 * @property {Subset} subset
 * @property {HTMLCanvasElement} image
 * @property {HTMLCanvasElement} [before] What lies to the left of the wipe.
 * @property {(pixel: number) => string} describe The values of a pixel of the subset.
 *
 * @typedef {object} Scale
 * @property {Palette} palette
 * @property {number[]} limits The values at its two ends.
 * @property {number[]} extremes The least and the greatest value that is drawn.
 *
 * @typedef {object} Picture
 * @property {Sheet[]} sheets The whole scene, and then the details that are drawn over it.
 * @property {Scale[]} scales All sheets share them.
 * @property {(Node | string)[]} caption
 * @property {boolean} [isOfSquares] Whether a pixel of the first sheet sums up its whole square.
 */

/** The share of the pixels that lies beyond each end of a scale, unless the user sets the ends. */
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
  compare(data, view) {
    const { oneBand, band, composite } = view;
    const shown = oneBand ? [band] : composite;
    const subsets = subsetsIn(data, shown);
    const [before, after] = /** @type {const} */ (["observed", "repaired"]).map((side) =>
      subsets.map((subset) => shown.map((one) => plane(subset, one, (at) => subset[side][at]))),
    );
    // One stretch serves both sides, or the wipe would show differences that are not there.
    const scales = shown.map((_, channel) => ({
      palette: oneBand ? GREYS : CHANNELS[channel],
      limits: chosenLimits(view, channel) ?? usualRange(after[0][channel]),
      extremes: extremes([...before, ...after].map((planes) => planes[channel])),
    }));
    const gamma = oneBand ? 1 : COLOUR_GAMMA;
    const sheets = subsets.map((subset, index) => {
      const filled = shown.map((one) => plane(subset, one, measure(subset, "filled")));
      /** @param {Float64Array[]} planes */
      const image = (planes) =>
        paint(subset, (pixel) => {
          const levels = planes.map((one, n) => 255 * level(one[pixel], scales[n].limits) ** gamma);
          if (levels.some(Number.isNaN)) {
            if (filled.some((one) => one[pixel] === 1)) return KIND_COLOURS.filled;
            if (levels.every(Number.isNaN)) return null;
          }
          return oneBand ? [levels[0], levels[0], levels[0]] : levels;
        });
      /** @param {number} pixel */
      const describe = (pixel) =>
        [before[index], after[index]]
          .map((planes) => planes.map((one) => number(one[pixel], 4)).join(", "))
          .join(" → ");
      return { subset, before: image(before[index]), image: image(after[index]), describe };
    });
    return { sheets, scales, caption: [key("filled", "missing"), "Both sides have one stretch."] };
  },

  removed(data, view) {
    const caption = data.report.settings.keep_observed
      ? "Nothing was removed, because of --keep-observed."
      : `Observed − repaired${overBandsNote(view)}. Blank where nothing was observed.`;
    return mapped(data, view, "removed", caption);
  },

  changes(data, view) {
    const { oneBand, band, kind } = view;
    const kinds = kind === "all" ? KINDS : [kind];
    const groundBand = oneBand ? band : data.composite[1];
    const subsets = subsetsIn(data, [groundBand]);
    const grounds = subsets.map((subset) => plane(subset, groundBand, (at) => subset.repaired[at]));
    const stretch = usualRange(grounds[0]);
    /** @param {number} share One sample in a pixel must show. */
    const opacity = (share) => (share > 0 ? 0.4 + 0.6 * Math.sqrt(share) : 0);
    // Stripes cover the most and outliers the least, so they are painted in that order.
    const bottomUp = /** @type {const} */ (["destriped", "filled", "replaced"]).filter((one) =>
      kinds.includes(one),
    );
    const sheets = subsets.map((subset, index) => {
      const ground = grounds[index];
      const shares = Object.fromEntries(
        kinds.map((one) => [one, planeOf(data, view, subset, one)]),
      );
      const image = paint(subset, (pixel) => {
        if (Number.isNaN(ground[pixel])) return null;
        return bottomUp.reduce(
          (below, one) => blend([below, KIND_COLOURS[one]], opacity(shares[one][pixel])),
          blend(GREYS.colours, 0.1 + 0.3 * level(ground[pixel], stretch)),
        );
      });
      /** @param {number} pixel */
      const describe = (pixel) =>
        oneBand
          ? kinds.filter((one) => shares[one][pixel]).join(" and ") || `not ${kinds.join(" or ")}`
          : kinds.map((one) => `${number(100 * shares[one][pixel] || 0, 2)}% ${one}`).join(", ");
      return { subset, image, describe };
    });
    const caption = [
      ...kinds.map((one) => key(one, one === "replaced" ? "replaced as an outlier" : one)),
      oneBand ? "" : "The brighter, the more samples.",
    ];
    return { sheets, scales: [], caption, isOfSquares: !oneBand };
  },

  error(data, view) {
    const caption = data.overview.errors
      ? `Standard error${overBandsNote(view)}. Blank where it is unknown.`
      : "This run has no error map: it needs lrs-pnp-dip or lrs-pnp, with the default preset.";
    return mapped(data, view, "error", caption);
  },
};

/**
 * For the sample `at` of `subset`, how much it adds to what the picture shows at its pixel.
 * @param {View} view
 * @param {Subset} subset
 * @returns {(at: number) => number}
 */
export function prominence({ layer, kind, composite }, subset) {
  const [removed, error] = [measure(subset, "removed"), measure(subset, "error")];
  if (layer === "error") return error;
  if (layer === "removed") return removed;
  const { bands, flags } = subset;
  /** @param {number} at A fill has no size, and gives way to any change. */
  const size = (at) => (flags[at] & Flag.filled ? Number.MIN_VALUE : removed(at));
  if (layer === "compare")
    return (at) => (composite.includes(bands[at % bands.length]) ? size(at) : 0);
  return (at) => (flags[at] & (kind === "all" ? ~Flag.untouched : Flag[kind]) ? size(at) : 0);
}

/**
 * A `quantity` on a scale of colours.
 * @param {Data} data
 * @param {View} view
 * @param {Quantity} quantity
 * @param {string} caption
 * @returns {Picture}
 */
function mapped(data, view, quantity, caption) {
  const subsets = subsetsIn(data, view.oneBand ? [view.band] : []);
  const planes = subsets.map((subset) => planeOf(data, view, subset, quantity));
  const isSigned = quantity === "removed" && view.oneBand;
  const palette = isSigned ? DIVERGING : SEQUENTIAL;
  // An overview may have stepped over every change that its details show.
  const reach =
    usualRange(planes[0].map(Math.abs))[1] || Math.max(...extremes(planes).map(Math.abs));
  const limits = chosenLimits(view, 0) ?? [isSigned ? -reach : 0, reach];
  const sheets = subsets.map((subset, index) => ({
    subset,
    image: paint(subset, (pixel) => colourOf(palette, limits, planes[index][pixel])),
    describe: (/** @type {number} */ pixel) => number(planes[index][pixel]),
  }));
  const scales = reach > 0 ? [{ palette, limits, extremes: extremes(planes) }] : [];
  return { sheets, scales, caption: [caption], isOfSquares: !view.oneBand };
}

/** @type {(data: Data, bands: number[]) => Subset[]} */
const subsetsIn = (data, bands) => [sceneIn(data, bands), ...details(data)];

/** @type {(data: Data, view: View, subset: Subset, quantity: Quantity) => Float64Array} */
const planeOf = (data, { oneBand, band }, subset, quantity) =>
  oneBand ? plane(subset, band, measure(subset, quantity)) : overBands(data, subset, quantity);

/** @param {View} view */
const overBandsNote = ({ oneBand }) => (oneBand ? "" : ", RMS over the bands");

/** @type {(view: View, channel: number) => number[] | undefined} */
const chosenLimits = ({ stretch }, channel) =>
  stretch && stretch.length > 2 * channel ? stretch.slice(2 * channel, 2 * channel + 2) : undefined;

/** @param {Float64Array[]} planes */
const extremes = (planes) => span(planes.flatMap(span));

/**
 * The range of `values`. A few wild ones do not set it, unless all others are alike.
 * @param {Float64Array} values
 */
function usualRange(values) {
  const sorted = values.filter(Number.isFinite).sort();
  const cut = Math.floor(CLIPPED * sorted.length);
  const [low, high] = [sorted[cut], sorted[sorted.length - 1 - cut]];
  return high > low ? [low, high] : span(sorted);
}
