// The words of the page: its heading, the warnings, the summary, and what it holds.

/** @import { Data } from "inspector/data.js" */
import { isWhole, noiseLevels } from "inspector/data.js";
import { byId, html } from "inspector/dom.js";
import { count, number, percent } from "inspector/format.js";

/** @param {Data} data */
export function showNotes(data) {
  const { input, shape, type, warnings } = data.report;
  const name = input.split(/[\\/](?=.)/).at(-1) ?? input;
  document.title = `${name} · cubemend`;
  byId("name").textContent = name;
  byId("shape").textContent = `${shape.rows} × ${shape.cols} × ${shape.bands} ${type}`;
  byId("figures").append(...figures(data).map((figure) => html("div", "", ...entry(figure))));
  byId("warnings").append(...warnings.map((warning) => html("li", "", warning)));
  byId("summary").append(...data.summary.flatMap(entry));
  byId("about").append(...about(data).flatMap(entry));
}

/**
 * What the overview has of the scene.
 * @param {Data} data
 */
export function overviewNote({ overview: { step, bands }, counts }) {
  const pixels = step === 1 ? "every pixel" : `one pixel of each ${step} × ${step}`;
  const held =
    bands.length === counts.length ? "every band" : `${bands.length} of ${counts.length} bands`;
  return `${held}, at ${pixels}`;
}

/** @param {string[]} pair */
const entry = ([term, text]) => [html("dt", "", term), html("dd", "", text)];

/** @param {Data} data */
function figures({ counts, report }) {
  /** @param {"filled" | "corrected"} kind */
  const total = (kind) => counts.reduce((sum, band) => sum + band[kind], 0);
  const all = report.shape.rows * report.shape.cols * report.shape.bands;
  const { rmse } = report.fill_error;
  return [
    ["Filled", percent(total("filled") / all)],
    ["Corrected", percent(total("corrected") / all)],
    ["Noise", number(noiseLevels(report).median)],
    ...(rmse === null ? [] : [["Fill error", number(rmse)]]),
  ];
}

/** @param {Data} data */
function about(data) {
  const { report, spectra, crops, description, correctedBeyond } = data;
  const reduced = [
    `The scene is too large for one page. The overview has ${overviewNote(data)}; nothing is averaged.`,
    spectra && `Whole spectra are held for one pixel of each ${spectra.step} × ${spectra.step}.`,
    `Every sample is held in ${count(crops.length, "crop")}, where most were filled or corrected.`,
    "The charts by band, and the overview of what was filled or corrected in all bands, count every sample.",
  ];
  return [
    ["input", report.input],
    ["output", report.output],
    ...(description ? [["description", description]] : []),
    ["data", isWhole(data) ? "Every sample of the cube." : reduced.filter(Boolean).join(" ")],
    [
      "values",
      "As stored, without gains or offsets, and in float32. Errors have two digits. Rows and columns count from 0, and bands from 1.",
    ],
    [
      "corrected",
      `Changed by more than ${correctedBeyond} times the noise of its band. Fainter faults, as most stripes are, show under Removed.`,
    ],
    ["made by", `cubemend ${report.cubemend}`],
  ];
}
