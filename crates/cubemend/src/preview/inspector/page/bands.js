// How bands are named and placed. People count them from 1, as ENVI and GDAL do.

/** @import { Data } from "inspector/data.js" */
import { number } from "inspector/format.js";

/**
 * @param {Data} data
 * @param {number} band
 */
export function bandLabel({ wavelengths, bandNames }, band) {
  const detail = wavelengths
    ? `${number(wavelengths.values[band], 5)} ${wavelengths.unit}`
    : bandNames?.[band];
  return detail ? `${band + 1} · ${detail}` : `${band + 1}`;
}

/**
 * The horizontal axis of a chart by band.
 * @param {Data} data
 */
export const bandAxis = ({ wavelengths, counts }) => ({
  x: wavelengths?.values ?? counts.map((_, band) => band + 1),
  unit: wavelengths?.unit ?? "band",
});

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
