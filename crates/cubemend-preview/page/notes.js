// The words of the page: its heading, the warnings, the summary, and what it holds.

/** @import { Data, Report } from "inspector/data.js" */
/** @import { Picture } from "inspector/layers.js" */
import { byId, html } from "inspector/dom.js";
import { count, number } from "inspector/format.js";
import { median } from "inspector/numbers.js";

/** @param {Data} data */
export function showNotes(data) {
  const { report } = data;
  const { input, shape, type, warnings } = report;
  const name = input.split(/[\\/](?=.)/).at(-1) ?? input;
  document.title = `${name} · cubemend`;
  byId("name").textContent = name;
  byId("shape").textContent = `${shape.rows} × ${shape.cols} × ${shape.bands} ${type}`;
  byId("figures").append(...figures(report).map((figure) => html("div", "", ...entry(figure))));
  byId("warnings").append(...warnings.map((warning) => html("li", "", warning)));
  byId("summary").append(...data.summary.flatMap(entry));
  byId("about").append(...about(data).flatMap(entry));
}

/**
 * How finely a picture shows a reduced scene, and what its frames are.
 * @param {Picture} picture
 */
export function reductionNote({ sheets, isOfSquares }) {
  const { step } = sheets[0].subset;
  const rest = isOfSquares ? `each pixel sums up ${step} × ${step}` : `${pixelsAt(step)} is shown`;
  return `Frames hold every sample: the crops, and patches around the largest changes. Elsewhere ${step === 1 ? "every pixel is shown" : rest}.`;
}

/** @param {number} step */
const pixelsAt = (step) => (step === 1 ? "every pixel" : `one pixel of each ${step} × ${step}`);

/** @param {string[]} pair */
const entry = ([term, text]) => [html("dt", "", term), html("dd", "", text)];

/**
 * The summary's own figures, rounded as it rounds them.
 * @param {Report} report
 */
function figures({ shape, missing, done, noise, fill_error: { rmse } }) {
  /** @param {number} value */
  const rounded = (value) => number(Number(value.toPrecision(3)));
  /** @param {number | null} samples */
  const amount = (samples) => samples?.toLocaleString("en") ?? "unknown";
  const percent = (100 * missing.holes) / (shape.rows * shape.cols * shape.bands);
  return [
    ["Samples filled", `${amount(missing.holes)} (${rounded(percent)}%)`],
    ["Replaced", amount(done.replaced_samples)],
    ["Destriped", amount(done.destriped_samples)],
    ["Noise", rounded(median(noise))],
    ...(missing.holes === 0 || rmse === null ? [] : [["Fill error", rounded(rmse)]]),
  ];
}

/** @param {Data} data */
function about({ report, overview, byCell, spectra, crops, patches, description }) {
  const bands = spectra ? `${overview.bands.length} of ${report.shape.bands} bands` : "every band";
  const reduced = [
    `The scene is too large for one page. It holds ${bands} at ${pixelsAt(overview.step)}`,
    spectra ? ` (${overview.bands.map((band) => band + 1).join(", ")})` : "",
    spectra ? `, and the others at ${pixelsAt(spectra.step)}. ` : ". ",
    `It holds every sample of ${count(crops.length, "crop")}, where the errors and the changes are largest`,
    patches.length > 0 ? ", and of a patch around each listed change. " : ". ",
    "The list, the charts by band, the profiles and the layers of all bands count every sample.",
  ];
  return [
    ["input", report.input],
    ["output", report.output],
    ...(description ? [["description", description]] : []),
    ["data", byCell ? reduced.join("") : "Every sample of the cube."],
    [
      "values",
      `As stored, without gains or offsets, and in float32. Errors have two digits. Rows and columns count from 0${report.settings.window ? " at the corner of the window" : ""}, and bands from 1.`,
    ],
    [
      "changes",
      "Filled, replaced and destriped are the flags of --save-changes. A sample with none of them was at most denoised.",
    ],
    ["made by", `cubemend ${report.cubemend}`],
  ];
}
