// Numbers in words, and back.

/**
 * @param {number} value
 * @param {number} digits How many are significant. A whole number keeps all of its own.
 */
export function number(value, digits = 3) {
  if (!Number.isFinite(value)) return "none";
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 1e7)) {
    return Number(value.toPrecision(digits)).toExponential().replace("+", "").replace(/^-/, "−");
  }
  const rounded = size >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits));
  return `${rounded}`.replace("-", "−");
}

/** @param {number} value */
export const signed = (value) => `${value > 0 ? "+" : ""}${number(value)}`;

/** @param {number} share */
export const percent = (share) =>
  share > 0 && share < 1e-5 ? "< 0.001%" : `${number(100 * share)}%`;

/**
 * @param {number} amount
 * @param {string} noun
 */
export const count = (amount, noun) =>
  `${amount.toLocaleString("en")} ${noun}${amount === 1 ? "" : "s"}`;

/** @param {import("inspector/data.js").Box} box */
export const extent = ({ row, col, rows, cols }) =>
  `rows ${row}–${row + rows - 1}, columns ${col}–${col + cols - 1}`;

/** @param {number} degrees Clockwise from the columns. */
export const direction = (degrees) =>
  ({ 0: "along columns", 90: "along rows" })[degrees] ?? `at ${number(degrees)}°`;

/**
 * A number as `number` writes it, or as people type it. Anything else gives NaN.
 * @param {string} text
 */
export const parseNumber = (text) => (text.trim() === "" ? NaN : Number(text.replace("−", "-")));
