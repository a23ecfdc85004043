// The charts of the whole scene: what was removed and changed in each band, and the convergence.

/** @import { Data, Report } from "inspector/data.js" */
/** @import { Plot, Series } from "inspector/plot.js" */
/** @import { State } from "inspector/state.js" */
import { allBands, bandAxis, bandLabel } from "inspector/bands.js";
import { Chart } from "inspector/chart.js";
import { byId, html, key } from "inspector/dom.js";
import { count, direction, number, percent } from "inspector/format.js";
import { median, span } from "inspector/numbers.js";
import { KINDS } from "inspector/samples.js";

/** @typedef {Omit<Plot, "x" | "unit">} BandPlot */

/**
 * @param {Data} data
 * @param {State} state
 */
export function showByBand(data, state) {
  /** @type {(element: HTMLElement, plot: BandPlot) => void} */
  const show = (element, plot) => {
    const chart = new Chart(element, { pick: (band) => state.set({ band, oneBand: true }) });
    state.follow(["band"], ({ band }) => chart.show({ ...bandAxis(data), ...plot, marked: band }));
  };
  show(byId("removed"), removedPlot(data));
  byId("removed-legend").append(key("repaired", "observed − repaired"), key("observed", "noise"));

  const faults = byId("faults");
  /** @type {(role: string, y: number[], plot: Omit<BandPlot, "series">) => void} */
  const bars = (role, y, plot) => {
    const element = html("div", plot.bare ? "chart lane" : "chart");
    faults.append(html("h3", "", plot.title), element);
    show(element, { ...plot, series: [{ shape: "bars", role, y }], limits: [0, span(y)[1]] });
  };
  // A run that an earlier release began knows only what it filled.
  for (const kind of data.report.done.replaced_samples === null ? KINDS.slice(0, 1) : KINDS) {
    const shares = data.byBand[kind];
    /** @param {number} band */
    const describe = (band) => `Band ${bandLabel(data, band)}: ${percent(shares[band] || 0)}`;
    const y = [...shares].map((share) => 100 * share);
    if (y.some((share) => share > 0)) bars(kind, y, { title: `Samples ${kind}, %`, describe });
    else faults.append(html("h3", "", `No sample was ${kind}`));
  }
  for (const { title, role, bands } of bandLists(data).filter(({ bands }) => bands.length > 0)) {
    const y = allBands(data).map((band) => Number(bands.includes(band)));
    bars(role, y, { title: `${title}: ${count(bands.length, "band")}`, bare: true });
  }
}

/**
 * What was removed, beside the noise. Where it is the greater, more than noise was taken.
 * @param {Data} data
 * @returns {BandPlot}
 */
function removedPlot(data) {
  const removed = [...data.byBand.removed];
  const noise = data.report.noise.map((level) => level ?? NaN);
  // A dead band has next to no noise, and must not set the axis.
  const faintest = (median(data.report.noise) || 0) / 100;
  const [least, most] = span([...noise, ...removed].filter((level) => level > faintest));
  const logarithmic = most > 30 * least && !removed.every((level) => !level);
  return {
    title: "Removed and noise by band",
    series: [
      { shape: "line", role: "observed", y: noise },
      { shape: "line", role: "repaired", y: removed },
    ],
    limits: [logarithmic ? least : 0, most || 1],
    logarithmic,
    describe: (band) =>
      `Band ${bandLabel(data, band)}: removed ${number(removed[band])}, noise ${number(noise[band])}`,
  };
}

/** @param {Data} data */
function bandLists(data) {
  const { sensor, interpolated_bands, bands_without_scene } = data.report;
  const untouched = allBands(data).filter((band) => Number.isNaN(data.byBand.filled[band]));
  return [
    ...(sensor?.stripes ?? []).map(({ degrees, bands, rms }) => ({
      title: `Stripes of ${number(rms)} RMS ${direction(degrees)}`,
      role: "destriped",
      bands,
    })),
    { title: "Empty, and interpolated", role: "filled", bands: interpolated_bands },
    { title: "No scene above the noise", role: "observed", bands: bands_without_scene },
    { title: "Left untouched", role: "observed", bands: untouched },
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
    { field: "change", role: "replaced", label: "change" },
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
