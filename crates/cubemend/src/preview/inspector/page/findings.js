// The charts of the whole scene: noise and faults by band, and the convergence.

/** @import { Plot, Series } from "inspector/chart.js" */
/** @import { Data, Report } from "inspector/data.js" */
/** @import { State } from "inspector/state.js" */
import { bandAxis } from "inspector/bands.js";
import { Chart, span } from "inspector/chart.js";
import { noiseLevels } from "inspector/data.js";
import { byId, html, key } from "inspector/dom.js";
import { count, number } from "inspector/format.js";

/**
 * @param {Data} data
 * @param {State} state
 */
export function showByBand(data, state) {
  /** @type {(element: HTMLElement, plot: Omit<Plot, "x" | "unit">) => void} */
  const chart = (element, plot) => {
    const one = new Chart(element, (band) => state.set({ band, oneBand: true }));
    state.follow(["band"], ({ band }) => one.show({ ...bandAxis(data), ...plot, marked: band }));
  };
  const noise = data.report.noise.map((level) => level ?? NaN);
  const { median, most } = noiseLevels(data.report);
  // A dead band has next to no noise, and must not set the axis.
  const [least] = span(noise.filter((level) => level > median / 100));
  const logarithmic = most > 30 * least;
  chart(byId("noise"), {
    title: "Noise by band",
    series: [{ shape: "line", role: "repaired", y: noise }],
    limits: [logarithmic ? least : 0, most],
    logarithmic,
  });

  const faults = byId("faults");
  /** @type {(title: string, role: string, y: number[], bare: boolean) => void} */
  const bars = (title, role, y, bare) => {
    const element = html("div", bare ? "chart lane" : "chart");
    faults.append(html("h3", "", title), element);
    chart(element, { title, series: [{ shape: "bars", role, y }], limits: [0, span(y)[1]], bare });
  };
  for (const kind of /** @type {const} */ (["filled", "corrected"])) {
    const y = data.counts.map((band) => (100 * band[kind]) / band.samples);
    if (y.some((share) => share > 0)) bars(`Samples ${kind}, %`, kind, y, false);
    else faults.append(html("h3", "", `No sample was ${kind}`));
  }
  for (const { title, role, bands } of bandLists(data.report)) {
    const y = data.counts.map(() => 0);
    for (const band of bands) y[band] = 1;
    if (bands.length > 0) bars(`${title}: ${count(bands.length, "band")}`, role, y, true);
  }
}

/** @param {Report} report */
function bandLists({ sensor, interpolated_bands, bands_without_scene, missing }) {
  /** @param {number} degrees */
  const direction = (degrees) =>
    ({ 0: "along columns", 90: "along rows" })[degrees] ?? `at ${number(degrees)}°`;
  return [
    ...(sensor?.stripes ?? []).map(({ degrees, bands, rms }) => ({
      title: `Stripes of ${number(rms)} RMS ${direction(degrees)}`,
      role: "corrected",
      bands,
    })),
    { title: "Empty, and interpolated", role: "filled", bands: interpolated_bands },
    { title: "No scene above the noise", role: "observed", bands: bands_without_scene },
    { title: "Flagged as bad, and untouched", role: "observed", bands: missing.skipped_bands },
  ];
}

/** @param {Report} report */
export function showConvergence({ residuals, tiles }) {
  const note = byId("convergence-note");
  if (residuals.length === 0) {
    byId("convergence").hidden = true;
    note.textContent = "This run recorded no iterations.";
    return;
  }
  const kinds = /** @type {const} */ ([
    { field: "sparse", role: "repaired", label: "from the sparse step" },
    { field: "prior", role: "prior", label: "from the prior step" },
    { field: "change", role: "corrected", label: "change" },
  ]);
  /** @type {Series["shape"][]} */
  const shapes = residuals.length === 1 ? ["line", "dots"] : ["line"];
  const series = kinds.flatMap(({ field, role }) =>
    residuals.flatMap((tile) =>
      shapes.map((shape) => ({ shape, role, y: tile.map((iteration) => iteration[field]) })),
    ),
  );
  const iterations = Math.max(...residuals.map((tile) => tile.length));
  const x = Array.from({ length: iterations }, (_, index) => index + 1);
  const title = "Residuals by iteration";
  new Chart(byId("convergence")).show({ title, x, unit: "iter.", series, logarithmic: true });
  byId("convergence-legend").append(...kinds.map(({ role, label }) => key(role, label)));
  const shown = residuals.length < tiles ? `${residuals.length} of the` : "all";
  if (tiles > 1) note.textContent = `Lines for ${shown} ${tiles} tiles.`;
}
