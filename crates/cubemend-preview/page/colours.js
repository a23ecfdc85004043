// Scales of colours, and images in them.

/** @import { Subset } from "inspector/data.js" */
import { context, html } from "inspector/dom.js";
import { clamp } from "inspector/numbers.js";

/**
 * @typedef {number[]} Colour Red, green and blue, from 0 to 255.
 *
 * @typedef {object} Palette
 * @property {Colour[]} colours Evenly spaced.
 * @property {Colour} [under] For what lies below the scale, if not its first colour.
 * @property {Colour} [over] The same above it.
 * @property {boolean} [isSigned] Whether its middle stands for zero.
 */

export const KIND_COLOURS = {
  filled: [214, 64, 159],
  replaced: [255, 178, 36],
  destriped: [0, 170, 130],
};
const BLACK = [0, 0, 0];
/** @type {Palette} */
export const GREYS = { colours: [BLACK, [255, 255, 255]] };
/** @type {Palette[]} */
export const CHANNELS = [
  [255, 0, 0],
  [0, 255, 0],
  [0, 0, 255],
].map((colour) => ({ colours: [BLACK, colour] }));
/** @type {Palette} */
export const DIVERGING = {
  colours: [
    [33, 102, 172],
    [146, 197, 222],
    [247, 247, 247],
    [244, 165, 130],
    [178, 24, 43],
  ],
  under: [0, 235, 255],
  over: [255, 214, 0],
  isSigned: true,
};
/** @type {Palette} */
export const SEQUENTIAL = {
  colours: [
    [68, 1, 84],
    [59, 82, 139],
    [33, 145, 140],
    [94, 201, 98],
    [253, 231, 37],
  ],
  under: [110, 110, 110],
  over: [255, 60, 40],
};

/**
 * Where `value` lies between `limits`, from 0 to 1. NaN stays NaN.
 * @param {number} value
 * @param {number[]} limits
 */
export function level(value, [low, high]) {
  const place = (value - low) / (high - low);
  if (Number.isNaN(place)) return Number.isNaN(value) ? NaN : 0.5;
  return clamp(place, 0, 1);
}

/**
 * The colour at `place`, from 0 to 1, along evenly spaced `colours`.
 * @param {Colour[]} colours
 * @param {number} place
 */
export function blend(colours, place) {
  const position = place * (colours.length - 1);
  const from = Math.min(Math.floor(position), colours.length - 2);
  return colours[from].map((part, n) => part + (position - from) * (colours[from + 1][n] - part));
}

/**
 * The colour of `value`, or `null` if it is unknown.
 * @param {Palette} palette
 * @param {number[]} limits
 * @param {number} value
 */
export function colourOf({ colours, under, over }, limits, value) {
  if (Number.isNaN(value)) return null;
  if (under && value < limits[0]) return under;
  if (over && value > limits[1]) return over;
  return blend(colours, level(value, limits));
}

/**
 * @param {Subset} subset
 * @param {(pixel: number) => Colour | null} colour `null` leaves a pixel clear.
 */
export function paint({ rows, cols }, colour) {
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
