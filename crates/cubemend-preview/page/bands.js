// How bands are named and placed. People count them from 1, as ENVI and GDAL do.

/** @import { Data } from "inspector/data.js" */
import { number } from "inspector/format.js";
import { nearest, span } from "inspector/numbers.js";

/** @type {Record<string, number | undefined>} */
const NANOMETRES = { nm: 1, um: 1000, µm: 1000, μm: 1000 };

/** @param {Data} data */
export const allBands = ({ report }) => [...Array(report.shape.bands).keys()];

/**
 * A band's wavelength or name, if it has one.
 * @param {Data} data
 * @param {number} band
 */
export const bandDetail = ({ wavelengths, bandNames }, band) =>
  wavelengths
    ? `${number(wavelengths.values[band], 5)} ${wavelengths.unit}`
    : (bandNames?.[band] ?? "");

/**
 * @param {Data} data
 * @param {number} band
 */
export const bandLabel = (data, band) =>
  [band + 1, bandDetail(data, band)].filter(Boolean).join(" · ");

/**
 * The horizontal axis of a chart by band.
 * @param {Data} data
 */
export const bandAxis = (data) => ({
  x: data.wavelengths?.values ?? allBands(data).map((band) => band + 1),
  unit: data.wavelengths?.unit ?? "band",
});

/**
 * The band that `text` names, if any. It is a wavelength if it has a unit or is no band's number.
 * @param {Data} data
 * @param {string} text
 */
export function parseBand({ wavelengths, report }, text) {
  const [, digits, unit] = text.trim().match(/^(-?[\d.]+)\s*(.*)$/) ?? [];
  const value = Number(digits);
  const isNumber = Number.isInteger(value) && value >= 1 && value <= report.shape.bands;
  if (!unit && isNumber) return value - 1;
  if (!wavelengths) return undefined;
  const isOwnUnit = !unit || unit.toLowerCase() === wavelengths.unit.toLowerCase();
  const factor = isOwnUnit ? 1 : wavelengths.unit === "nm" && NANOMETRES[unit.toLowerCase()];
  const wanted = value * (factor || NaN);
  // The first and the last band have a width too.
  const [low, high] = span(wavelengths.values);
  const margin = (high - low) / report.shape.bands;
  const isInRange = wanted >= low - margin && wanted <= high + margin;
  return isInRange ? nearest(wavelengths.values, wanted) : undefined;
}

/**
 * What `parseBand` takes.
 * @param {Data} data
 */
export function bandHint({ wavelengths, report }) {
  const numbers = `Type a band from 1 to ${report.shape.bands}`;
  if (!wavelengths) return `${numbers}.`;
  const [low, high] = span(wavelengths.values).map((end) => number(end, 4));
  return `${numbers}, or a wavelength from ${low} to ${high} ${wavelengths.unit}.`;
}
