// The spectrum of the chosen pixel.

/** @import { Data, Pixel } from "inspector/data.js" */
/** @import { Series } from "inspector/chart.js" */
/** @import { State } from "inspector/state.js" */
import { bandAxis, bandLabel } from "inspector/bands.js";
import { Chart, span } from "inspector/chart.js";
import { contains, Fate, locate, spectraAt } from "inspector/data.js";
import { byId, find, html, key } from "inspector/dom.js";
import { count, number } from "inspector/format.js";

/** @typedef {ReturnType<typeof read>} Spectrum */

/** Nine in ten Gaussian errors lie within this many standard errors. */
const INTERVAL = 1.645;
const FATE_NAMES = Object.keys(Fate);

/**
 * @param {Data} data
 * @param {State} state
 */
export function showSpectrum(data, state) {
  const [values, residuals] = ["spectrum", "residual"].map(
    (id) => new Chart(byId(id), (band) => state.set({ band, oneBand: true })),
  );
  byId("spectrum-legend").append(
    key("observed", "observed"),
    key("repaired", "repaired"),
    data.overview.errors ? key("error", "90% interval") : "",
    key("filled", "filled"),
    key("corrected", "corrected"),
  );
  state.follow(["pixel", "band"], ({ pixel, band }) => {
    const spectrum = read(data, pixel);
    const axis = { ...bandAxis(data), marked: band };
    values.show({ title: "Observed and repaired values", ...axis, ...valuePlot(spectrum) });
    residuals.show({ title: "Observed minus repaired", ...axis, ...residualPlot(spectrum) });
    byId("sample").textContent = `Band ${bandLabel(data, band)}: ${sampleNote(spectrum, band)}`;
  });
  state.follow(["pixel"], ({ pixel }) => {
    byId("pixel-note").textContent = pixelNote(read(data, pixel), pixel);
  });
  connectPosition(data, state);
  byId("save").addEventListener("click", () => save(data, read(data, state.view.pixel)));
}

/**
 * The spectrum at `pixel`, or the nearest that the page holds, in stored units.
 * @param {Data} data
 * @param {Pixel} pixel
 */
function read(data, pixel) {
  const subset = spectraAt(data, pixel);
  const { row, col, start } = locate(subset, pixel);
  /** @param {Float32Array | null} values */
  const stored = (values) =>
    subset.bands.map((band) => (values?.[start + band] ?? NaN) / data.scale);
  return {
    row,
    col,
    observed: stored(subset.observed),
    repaired: stored(subset.repaired),
    errors: stored(subset.errors),
    fates: subset.bands.map((band) => subset.fates[start + band]),
  };
}

/**
 * `values` with gaps wherever the sample's fate is not one of `wanted`.
 * @param {Spectrum} spectrum
 * @param {number[]} values
 * @param {number[]} wanted
 */
const only = ({ fates }, values, ...wanted) =>
  values.map((value, band) => (wanted.includes(fates[band]) ? value : NaN));

/**
 * The series of both charts: `observed` as dots, over the error around `centre`.
 * @param {Spectrum} spectrum
 * @param {number[]} observed
 * @param {number[]} centre
 */
function aroundRepair(spectrum, observed, centre) {
  const [floor, ceiling] = [-INTERVAL, INTERVAL].map((reach) =>
    centre.map((value, band) => value + reach * spectrum.errors[band]),
  );
  const sound = only(spectrum, observed, Fate.observed);
  const corrected = only(spectrum, observed, Fate.corrected);
  // A spike may stretch the axis only so far, or it would flatten the spectrum.
  const [low, high] = span([...centre, ...floor, ...ceiling, ...sound]);
  const reach = high - low;
  const near = corrected.filter((value) => value >= low - reach && value <= high + reach);
  /** @type {Series[]} */
  const series = [
    { shape: "area", role: "error", y: ceiling, floor },
    { shape: "dots", role: "observed", y: sound },
    { shape: "line", role: "repaired", y: centre },
    { shape: "line", role: "filled", y: only(spectrum, centre, Fate.filled) },
    { shape: "dots", role: "filled", y: only(spectrum, centre, Fate.filled) },
    { shape: "dots", role: "corrected", y: corrected },
  ];
  return { series, limits: span([low - 0.04 * reach, high + 0.04 * reach, ...near]) };
}

/** @param {Spectrum} spectrum */
const repairedOnly = (spectrum) =>
  only(spectrum, spectrum.repaired, Fate.observed, Fate.filled, Fate.corrected);

/** @param {Spectrum} spectrum */
const valuePlot = (spectrum) => aroundRepair(spectrum, spectrum.observed, repairedOnly(spectrum));

/** @param {Spectrum} spectrum */
function residualPlot(spectrum) {
  const repaired = repairedOnly(spectrum);
  const removed = spectrum.observed.map((value, band) => value - repaired[band]);
  return aroundRepair(
    spectrum,
    removed,
    repaired.map((value) => 0 * value),
  );
}

/**
 * @param {Spectrum} spectrum
 * @param {Pixel} wanted
 */
function pixelNote({ row, col, fates }, wanted) {
  const place =
    row === wanted.row && col === wanted.col
      ? ""
      : `This is row ${row}, column ${col}: the nearest spectrum that the page holds. `;
  const [observed, filled, corrected] = [Fate.observed, Fate.filled, Fate.corrected].map(
    (wantedFate) => fates.filter((fate) => fate === wantedFate).length,
  );
  if (observed + filled + corrected === 0) return `${place}It lies outside the swath.`;
  return `${place}Of ${count(fates.length, "band")}, ${filled} filled and ${corrected} corrected.`;
}

/**
 * @param {Spectrum} spectrum
 * @param {number} band
 */
function sampleNote({ observed, repaired, errors, fates }, band) {
  const before = Number.isNaN(observed[band]) ? "missing" : `observed ${number(observed[band], 6)}`;
  if (fates[band] === Fate.untouched) return `${before}, left as it was`;
  const verb = fates[band] === Fate.filled ? "filled with" : "repaired";
  const error = Number.isNaN(errors[band]) ? "" : ` ± ${number(errors[band], 2)} (1σ)`;
  return `${before}, ${verb} ${number(repaired[band], 6)}${error}`;
}

/**
 * @param {Data} data
 * @param {State} state
 */
function connectPosition(data, state) {
  const [row, col] = ["row", "col"].map((id) => find(id, HTMLInputElement));
  row.max = `${data.report.shape.rows - 1}`;
  col.max = `${data.report.shape.cols - 1}`;
  for (const input of [row, col]) {
    input.required = true;
    input.addEventListener("change", () => {
      if (!row.reportValidity() || !col.reportValidity()) return;
      const pixel = { row: row.valueAsNumber, col: col.valueAsNumber };
      const { region } = state.view;
      state.set({ pixel, region: contains(region.window, pixel) ? region : data.overview });
    });
  }
  state.follow(["pixel"], ({ pixel }) => {
    row.valueAsNumber = pixel.row;
    col.valueAsNumber = pixel.col;
  });
}

/**
 * @param {Data} data
 * @param {Spectrum} spectrum
 */
function save({ wavelengths }, { row, col, observed, repaired, errors, fates }) {
  /** @type {(value: number, digits?: number) => number | string} */
  const cell = (value, digits = 9) =>
    Number.isNaN(value) ? "" : Number(value.toPrecision(digits));
  const lines = fates.map((fate, band) => [
    band + 1,
    cell(wavelengths?.values[band] ?? NaN),
    cell(observed[band]),
    cell(repaired[band]),
    cell(errors[band], 3),
    FATE_NAMES[fate],
  ]);
  const text = `band,wavelength,observed,repaired,standard_error,state\n${lines.join("\n")}\n`;
  const href = `data:text/csv,${encodeURIComponent(text)}`;
  Object.assign(html("a", ""), { href, download: `row-${row}-column-${col}.csv` }).click();
}
