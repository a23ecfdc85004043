// The buttons, sliders and keys around the image.

/** @import { Data } from "inspector/data.js" */
/** @import { State, View } from "inspector/state.js" */
/** @import { Viewer } from "inspector/viewer.js" */
import { allBands, bandDetail, bandHint, bandLabel, parseBand } from "inspector/bands.js";
import { byId, choices, find, html } from "inspector/dom.js";
import { extent } from "inspector/format.js";
import { onKeys, zoomButtons, zoomKeys } from "inspector/gestures.js";
import { clamp } from "inspector/numbers.js";
import { pixelWithMost } from "inspector/samples.js";
import { LAYERS } from "inspector/state.js";

/** What a crop is called by the measure that it was chosen for, and what shows that. */
const CROPS = /** @type {const} */ ({
  error: { name: "errors", quantity: "error" },
  filled: { name: "fills", quantity: "filled" },
  change: { name: "changes", quantity: "removed" },
});

/**
 * @param {Data} data
 * @param {State} state
 * @param {Viewer} viewer
 */
export function connectControls(data, state, viewer) {
  const showLayer = choices("layers", (/** @type {View["layer"]} */ layer) => state.set({ layer }));
  const showKind = choices("kinds", (/** @type {View["kind"]} */ kind) => state.set({ kind }));
  const showMode = choices("modes", (mode) => state.set({ oneBand: mode === "band" }));
  state.follow(["layer", "kind", "oneBand"], ({ layer, kind, oneBand }) => {
    showLayer(layer);
    showKind(kind);
    showMode(oneBand ? "band" : "all");
    byId("kinds").hidden = layer !== "changes";
    byId("all-label").textContent = layer === "compare" ? "Colour" : "All bands";
  });
  zoomButtons(byId("image-zoom"), viewer);
  connectBand(data, state);
  connectComposite(data, state);
  connectPosition(data, state, viewer);
  connectCrops(data, state, viewer);
  connectKeys(data, state, viewer);
}

/**
 * @param {Data} data
 * @param {State} state
 */
function connectBand(data, state) {
  const [slider, box] = ["band", "band-box"].map((id) => find(id, HTMLInputElement));
  const [label, hint] = [byId("band-label"), byId("band-hint")];
  /** @param {View} view */
  const show = ({ band, oneBand }) => {
    slider.valueAsNumber = band;
    slider.setAttribute("aria-valuetext", bandLabel(data, band));
    slider.classList.toggle("idle", !oneBand);
    box.value = oneBand ? `${band + 1}` : "";
    label.textContent = oneBand ? bandDetail(data, band) : "";
    label.title = data.bandNames?.[band] ?? "";
    hint.textContent = "";
  };
  slider.max = `${data.report.shape.bands - 1}`;
  slider.addEventListener("input", () => state.set({ band: slider.valueAsNumber, oneBand: true }));
  box.title = bandHint(data);
  box.placeholder = data.wavelengths?.unit === "nm" ? "or nm" : "";
  box.addEventListener("change", () => {
    const band = parseBand(data, box.value);
    if (band !== undefined) state.set({ band, oneBand: true });
    show(state.view);
    if (band === undefined) hint.textContent = bandHint(data);
  });
  state.follow(["band", "oneBand"], show);
}

/**
 * @param {Data} data
 * @param {State} state
 */
function connectComposite(data, state) {
  const menus = ["red", "green", "blue"].map((id) => find(id, HTMLSelectElement));
  for (const menu of menus) {
    for (const band of allBands(data)) menu.append(new Option(bandLabel(data, band), `${band}`));
    menu.addEventListener("change", () => {
      state.set({ composite: menus.map(({ value }) => Number(value)), stretch: null });
    });
  }
  state.follow(["composite"], ({ composite }) => {
    for (const [channel, menu] of menus.entries()) menu.value = `${composite[channel]}`;
  });
}

/**
 * @param {Data} data
 * @param {State} state
 * @param {Viewer} viewer
 */
function connectPosition({ report: { shape } }, state, viewer) {
  for (const axis of /** @type {const} */ (["row", "col"])) {
    const [box, last] = [find(axis, HTMLInputElement), shape[`${axis}s`] - 1];
    box.max = `${last}`;
    box.addEventListener("change", () => {
      const { pixel } = state.view;
      const typed = clamp(Math.round(box.valueAsNumber), 0, last);
      viewer.choose({ ...pixel, [axis]: Number.isNaN(typed) ? pixel[axis] : typed });
    });
    state.follow(["pixel"], ({ pixel }) => {
      box.valueAsNumber = pixel[axis];
    });
  }
}

/**
 * @param {Data} data
 * @param {State} state
 * @param {Viewer} viewer
 */
function connectCrops(data, state, viewer) {
  byId("reduced").hidden = !data.byCell;
  for (const [index, crop] of data.crops.entries()) {
    const { name, quantity } = CROPS[crop.measure];
    const button = html("button", "", `${index + 1} · ${name}`);
    button.title = `Every sample of ${extent(crop.window)}, where the ${name} are largest`;
    button.addEventListener("click", () => {
      state.set({ pixel: pixelWithMost(data, crop, quantity) });
      viewer.show(crop.window);
    });
    byId("crops").append(button);
  }
}

/**
 * @param {Data} data
 * @param {State} state
 * @param {Viewer} viewer
 */
function connectKeys(data, state, viewer) {
  /** @param {number} step */
  const stepBand = (step) => () => {
    const band = clamp(state.view.band + step, 0, data.report.shape.bands - 1);
    state.set({ band, oneBand: true });
  };
  let wipeToRestore = state.view.wipe;
  /** @param {number} end Where the wipe goes. If it is there already, it goes back. */
  const blink = (end) => () => {
    const { wipe } = state.view;
    if (wipe !== end && wipe !== 1 - end) wipeToRestore = wipe;
    state.set({ layer: "compare", wipe: wipe === end ? wipeToRestore : end });
  };
  onKeys(document.documentElement, {
    ...Object.fromEntries(LAYERS.map((layer, index) => [index + 1, () => state.set({ layer })])),
    ...zoomKeys(viewer),
    ",": stepBand(-1),
    ".": stepBand(1),
    c: () => state.set({ oneBand: !state.view.oneBand }),
    a: blink(0),
    b: blink(1),
  });
}
