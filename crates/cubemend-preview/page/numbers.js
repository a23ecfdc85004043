// Small sums on lists of numbers.

/** @type {(value: number, low: number, high: number) => number} */
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/**
 * The least and the greatest of `values` that are known.
 * @param {Iterable<number>} values
 */
export function span(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return low <= high ? [low, high] : [NaN, NaN];
}

/**
 * The index of the entry of `values` that is nearest to `wanted`.
 * @param {number[]} values
 * @param {number} wanted
 */
export const nearest = (values, wanted) =>
  values.reduce(
    (best, value, at) => (Math.abs(value - wanted) < Math.abs(values[best] - wanted) ? at : best),
    0,
  );

/**
 * The one of `items` whose `size` is furthest from zero, unless all are zero or unknown.
 * @param {number[]} items
 * @param {(item: number) => number} size
 */
export function largest(items, size) {
  const sized = items.filter((item) => Math.abs(size(item)) > 0);
  return sized.sort((a, b) => Math.abs(size(b)) - Math.abs(size(a))).at(0);
}

/**
 * The lower middle one of the `values` that are known, as the summary takes it.
 * @param {(number | null)[]} values
 */
export function median(values) {
  const sorted = values.filter((value) => value !== null).sort((a, b) => a - b);
  return sorted[(sorted.length - 1) >> 1] ?? NaN;
}
