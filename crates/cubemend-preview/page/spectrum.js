// The spectrum of the chosen pixel.

/** @import { Data, Kind, Pixel } from "inspector/data.js" */
/** @import { Plot, Series } from "inspector/plot.js" */
/** @import { State } from "inspector/state.js" */
import { allBands, bandAxis, bandLabel } from "inspector/bands.js";
import { Chart } from "inspector/chart.js";
import { byId, html, key, onClick } from "inspector/dom.js";
import { count, number, signed } from "inspector/format.js";
import { zoomButtons } from "inspector/gestures.js";
import { span } from "inspector/numbers.js";
import { inRange } from "inspector/plot.js";
import { Flag, KINDS, locate, measure, subsetAt } from "inspector/samples.js";

/**
 * @typedef {ReturnType<typeof read>} Spectrum
 * @typedef {Pick<Plot, "x" | "range" | "marked">} Axis
 */

/** Nine in ten Gaussian errors lie within this many standard errors. */
const INTERVAL = 1.645;

/**
 * @param {Data} data
 * @param {State} state
 */
export function showSpectrum(data, state) {
  const [values, differences] = ["spectrum", "residual"].map(
    (id) =>
      new Chart(byId(id), {
        pick: (band) => state.set({ band, oneBand: true }),
        zoom: (spectrumRange) => state.set({ spectrumRange }),
      }),
  );
  zoomButtons(byId("spectrum-zoom"), values);
  byId("spectrum-legend").append(
    key("observed", "observed"),
    key("repaired", "repaired"),
    data.overview.errors ? key("error", "90% interval") : "",
    ...KINDS.map((kind) => key(kind, kind)),
  );
  state.follow(["pixel", "band", "spectrumRange"], ({ pixel, band, spectrumRange }) => {
    const spectrum = read(data, pixel);
    /** @param {number} one */
    const describe = (one) => `Band ${bandLabel(data, one)}: ${sampleNote(spectrum, one)}`;
    const axis = { ...bandAxis(data), range: spectrumRange, marked: band, describe };
    const repaired = where(spectrum, spectrum.repaired, (flags) => flags < Flag.untouched);
    const zeros = repaired.map((value) => 0 * value);
    values.show({
      title: "Observed and repaired values",
      ...axis,
      // The whole spectrum keeps its shape, and leaves the size of a spike to the chart below.
      ...aroundRepair(spectrum, spectrumRange ? axis : { x: axis.x }, spectrum.observed, repaired),
    });
    differences.show({
      title: "Observed minus repaired",
      ...axis,
      ...aroundRepair(spectrum, axis, spectrum.removed, zeros),
    });
    byId("sample").textContent = describe(band);
  });
  state.follow(["pixel"], ({ pixel }) => {
    const spectrum = read(data, pixel);
    byId("pixel-note").textContent = pixelNote(spectrum, pixel);
    byId("whole-spectrum").hidden = spectrum.bands.length === data.report.shape.bands;
  });
  onClick("whole-spectrum", () => {
    const { row, col } = locate(data.spectra ?? data.overview, state.view.pixel);
    state.set({ pixel: { row, col } });
  });
  onClick("save", () => save(data, read(data, state.view.pixel)));
}

/**
 * What the page holds of `pixel`, or else of one near it. The other bands have NaN.
 * @param {Data} data
 * @param {Pixel} pixel
 */
function read(data, pixel) {
  const subset = subsetAt(data, pixel);
  const { row, col, index } = locate(subset, pixel);
  const { bands } = subset;
  /** @param {(at: number) => number} value */
  const byBand = (value) => {
    const values = allBands(data).fill(NaN);
    for (const [offset, band] of bands.entries())
      values[band] = value(index * bands.length + offset);
    return values;
  };
  return {
    row,
    col,
    bands,
    observed: byBand((at) => subset.observed[at]),
    repaired: byBand((at) => subset.repaired[at]),
    removed: byBand(measure(subset, "removed")),
    errors: byBand(measure(subset, "error")),
    flags: byBand((at) => subset.flags[at]),
  };
}

/**
 * `values` with gaps wherever the sample's flags are not wanted.
 * @param {Spectrum} spectrum
 * @param {number[]} values
 * @param {(flags: number) => boolean} isWanted
 */
const where = ({ flags }, values, isWanted) =>
  values.map((value, band) => (isWanted(flags[band]) ? value : NaN));

/** @param {number} flags */
const kindsOf = (flags) => KINDS.filter((kind) => flags & Flag[kind]);

/**
 * The series of both charts: `observed` as dots, over the error around `centre`.
 * @param {Spectrum} spectrum
 * @param {Axis} axis
 * @param {number[]} observed
 * @param {number[]} centre
 */
function aroundRepair(spectrum, axis, observed, centre) {
  const [floor, ceiling] = [-INTERVAL, INTERVAL].map((reach) =>
    centre.map((value, band) => value + reach * spectrum.errors[band]),
  );
  /** @type {(values: number[], kind: Kind) => number[]} */
  const only = (values, kind) => where(spectrum, values, (flags) => kindsOf(flags)[0] === kind);
  const sound = where(spectrum, observed, (flags) => flags === 0);
  const [destriped, replaced] = [only(observed, "destriped"), only(observed, "replaced")];
  /** @type {Series[]} */
  const series = [
    { shape: "area", role: "error", y: ceiling, floor },
    { shape: "dots", role: "observed", y: sound },
    { shape: "dots", role: "destriped", y: destriped },
    { shape: "line", role: "repaired", y: centre },
    { shape: "line", role: "filled", y: only(centre, "filled") },
    { shape: "dots", role: "filled", y: only(centre, "filled") },
    { shape: "dots", role: "replaced", y: replaced },
  ];
  // An outlier stretches the axis only so far, or it would flatten the rest. The marked one shows.
  const usual = [centre, floor, ceiling, sound, destriped].flatMap((y) => inRange(axis, y));
  const [least, most] = span(usual);
  const isNear = (/** @type {number} */ y) => y >= 2 * least - most && y <= 2 * most - least;
  const outliers = replaced.map((y, band) => (isNear(y) || band === axis.marked ? y : NaN));
  const [low, high] = span([least, most, ...inRange(axis, outliers)]);
  return { series, limits: [low - 0.04 * (high - low), high + 0.04 * (high - low)] };
}

/**
 * @param {Spectrum} spectrum
 * @param {Pixel} wanted
 */
function pixelNote({ row, col, bands, flags }, wanted) {
  const isWanted = row === wanted.row && col === wanted.col;
  const place = isWanted ? "" : `The page lacks that pixel. This is row ${row}, column ${col}. `;
  if (bands.every((band) => flags[band] & Flag.untouched)) {
    return `${place}It lies outside the swath.`;
  }
  const held =
    bands.length === flags.length
      ? count(bands.length, "band")
      : `the ${count(bands.length, "band")} that the page holds here`;
  const [filled, replaced, destriped] = KINDS.map(
    (kind) => `${flags.filter((one) => one & Flag[kind]).length} ${kind}`,
  );
  return `${place}Of ${held}, ${filled}, ${replaced} and ${destriped}.`;
}

/**
 * @param {Spectrum} spectrum
 * @param {number} band
 */
function sampleNote({ observed, repaired, removed, errors, flags }, band) {
  if (Number.isNaN(flags[band])) return "the page lacks this band of this pixel";
  const before = Number.isNaN(observed[band]) ? "missing" : `observed ${number(observed[band], 6)}`;
  if (flags[band] & Flag.untouched) return `${before}, left as it was`;
  const error = Number.isNaN(errors[band]) ? "" : ` ± ${number(errors[band], 2)} (1σ)`;
  const after = `${number(repaired[band], 6)}${error}`;
  if (flags[band] & Flag.filled) return `${before}, filled with ${after}`;
  const kinds = kindsOf(flags[band]).join(" and ");
  return `${before}, repaired ${after}, removed ${signed(removed[band])}${kinds && ` (${kinds})`}`;
}

/**
 * @param {Data} data
 * @param {Spectrum} spectrum
 */
function save({ wavelengths, origins }, { row, col, bands, observed, repaired, errors, flags }) {
  // Nine digits give any float32 back. An origin has digits of its own.
  const allDigits = origins.some(Boolean) ? 17 : 9;
  /** @type {(value: number, digits?: number) => number | string} */
  const cell = (value, digits = allDigits) =>
    Number.isNaN(value) ? "" : Number(value.toPrecision(digits));
  /** @param {number} flags */
  const state = (flags) =>
    ({ 0: "observed", [Flag.filled]: "filled", [Flag.untouched]: "untouched" })[flags] ??
    "corrected";
  const lines = bands.map((band) => [
    band + 1,
    cell(wavelengths?.values[band] ?? NaN, 9),
    cell(observed[band]),
    cell(repaired[band]),
    cell(errors[band], 3),
    state(flags[band]),
    flags[band] & ~Flag.untouched,
  ]);
  const names = "band,wavelength,observed,repaired,standard_error,state,flags";
  const href = `data:text/csv,${encodeURIComponent(`${names}\n${lines.join("\n")}\n`)}`;
  Object.assign(html("a", ""), { href, download: `row-${row}-column-${col}.csv` }).click();
}
