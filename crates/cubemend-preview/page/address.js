// Keeps the view in the page's address, so that it survives a reload and can be sent.

/** @import { Data } from "inspector/data.js" */
/** @import { State, View } from "inspector/state.js" */
import { parseNumber } from "inspector/format.js";
import { KINDS } from "inspector/samples.js";
import { LAYERS } from "inspector/state.js";

/**
 * How one part of the view is written. `read` gives nothing for text that it cannot take.
 * @template T
 * @typedef {{name: string, write: (value: T) => string, read: (text: string) => T | undefined}} Field
 */

/** Browsers refuse to change the address as often as a drag changes the view. */
const DELAY_MS = 150;

/**
 * Takes the view from the address, now and whenever the user edits that, and keeps it up to date.
 * @param {Data} data
 * @param {State} state
 */
export function connectAddress(data, state) {
  const first = state.view;
  const fields = /** @type {[keyof View, Field<View[keyof View]>][]} */ (
    Object.entries(fieldsOf(data))
  );
  const read = () => {
    const texts = new URLSearchParams(location.hash.slice(1));
    const values = fields.map(([key, { name, read }]) => [
      key,
      read(texts.get(name) ?? "") ?? first[key],
    ]);
    state.set(Object.fromEntries(values));
  };
  const write = () => {
    const changed = fields.filter(
      ([key, { write }]) => write(state.view[key]) !== write(first[key]),
    );
    const pairs = changed.map(([key, { name, write }]) => `${name}=${write(state.view[key])}`);
    if (location.hash.slice(1) !== pairs.join("&")) {
      history.replaceState(null, "", `#${pairs.join("&")}`);
    }
  };
  read();
  addEventListener("hashchange", read);
  let timer = 0;
  state.follow(
    fields.map(([key]) => key),
    () => {
      clearTimeout(timer);
      timer = setTimeout(write, DELAY_MS);
    },
  );
}

/**
 * @param {Data} data
 * @returns {{[Key in keyof View]: Field<View[Key]>}}
 */
function fieldsOf({ report: { shape }, profiles }) {
  /** @type {(value: number, length: number) => boolean} */
  const isIndex = (value, length) => Number.isInteger(value) && value >= 0 && value < length;
  /** @param {number} number */
  const isBand = (number) => isIndex(number - 1, shape.bands);
  return {
    layer: choice("layer", [...LAYERS]),
    kind: choice("kind", ["all", ...KINDS]),
    oneBand: choice("one-band", [false, true]),
    band: numbers(
      "band",
      (band) => [band + 1],
      ([number]) => (isBand(number) ? number - 1 : undefined),
    ),
    composite: numbers(
      "rgb",
      (bands) => bands.map((band) => band + 1),
      (list) => (list.length === 3 && list.every(isBand) ? list.map((n) => n - 1) : undefined),
    ),
    stretch: ranges("stretch"),
    pixel: numbers(
      "pixel",
      ({ row, col }) => [row, col],
      ([row, col]) =>
        isIndex(row, shape.rows) && isIndex(col, shape.cols) ? { row, col } : undefined,
    ),
    camera: numbers(
      "camera",
      ({ row, col, zoom }) => [row, col, zoom].map((value) => Number(value.toFixed(2))),
      ([row, col, zoom]) => (zoom >= 1 ? { row, col, zoom } : undefined),
    ),
    wipe: numbers(
      "wipe",
      (share) => [Number(share.toFixed(3))],
      ([share]) => (share >= 0 && share <= 1 ? share : undefined),
    ),
    spectrumRange: ranges("spectrum"),
    direction: choice("direction", [...profiles.keys()]),
    profile: choice("profile", ["removed", "values"]),
    profileRange: ranges("lines"),
  };
}

/**
 * @template const T
 * @param {string} name
 * @param {T[]} values
 * @returns {Field<T>}
 */
const choice = (name, values) => ({
  name,
  write: String,
  read: (text) => values.find((value) => `${value}` === text),
});

/**
 * A field that is written as numbers, with commas between.
 * @template T
 * @param {string} name
 * @param {(value: T) => number[]} toNumbers
 * @param {(list: number[]) => T | undefined} fromNumbers
 * @returns {Field<T>}
 */
const numbers = (name, toNumbers, fromNumbers) => ({
  name,
  // In an address, a plus would stand for a space.
  write: (value) => toNumbers(value).join().replaceAll("+", ""),
  read(text) {
    const list = text.split(",").map(parseNumber);
    return list.every(Number.isFinite) ? fromNumbers(list) : undefined;
  },
});

/**
 * Pairs of a lower and a higher end, or none.
 * @param {string} name
 * @returns {Field<number[] | null>}
 */
const ranges = (name) =>
  numbers(
    name,
    (/** @type {number[] | null} */ ends) => (ends ?? []).map((end) => Number(end.toPrecision(12))),
    (ends) => (ends.every((end, at) => at % 2 === 1 || end < ends[at + 1]) ? ends : null),
  );
