// The buttons, sliders and keys around the image.

/** @import { Data } from "inspector/data.js" */
/** @import { Layer, State } from "inspector/state.js" */
/** @import { Viewer } from "inspector/viewer.js" */
import { bandLabel } from "inspector/bands.js";
import { isWhole } from "inspector/data.js";
import { byId, find, html } from "inspector/dom.js";
import { extent } from "inspector/format.js";
import { overviewNote } from "inspector/notes.js";

/** @type {Layer[]} In the order of their buttons. */
const LAYERS = ["compare", "removed", "changes", "error"];
const ZOOM_STEP = 1.5;

/**
 * @param {Data} data
 * @param {State} state
 * @param {Viewer} viewer
 */
export function connectControls(data, state, viewer) {
  const showLayer = choices("layers", (index) => state.set({ layer: LAYERS[index] }));
  const showMode = choices("modes", (index) => state.set({ oneBand: index === 1 }));
  state.follow(["layer", "oneBand"], ({ layer, oneBand }) => {
    showLayer(LAYERS.indexOf(layer));
    showMode(Number(oneBand));
    byId("all-label").textContent = layer === "compare" ? "Colour" : "All bands";
  });
  byId("zoom-in").addEventListener("click", () => viewer.zoomBy(ZOOM_STEP));
  byId("zoom-out").addEventListener("click", () => viewer.zoomBy(1 / ZOOM_STEP));
  byId("zoom-fit").addEventListener("click", () => viewer.fit());
  connectBand(data, state);
  connectComposite(data, state);
  if (!isWhole(data)) connectRegions(data, state);
  connectKeys(state, viewer);
}

/**
 * Listens to a group of radio buttons. The function that it returns checks one of them.
 * @param {string} id
 * @param {(index: number) => void} choose
 */
function choices(id, choose) {
  const buttons = [...byId(id).querySelectorAll("input")];
  for (const [index, button] of buttons.entries()) {
    button.addEventListener("change", () => choose(index));
  }
  return (/** @type {number} */ index) => {
    buttons[index].checked = true;
    if (byId(id).contains(document.activeElement)) buttons[index].focus();
  };
}

/**
 * @param {Data} data
 * @param {State} state
 */
function connectBand(data, state) {
  const slider = find("band", HTMLInputElement);
  slider.addEventListener("input", () => {
    state.set({ band: state.view.region.bands[slider.valueAsNumber], oneBand: true });
  });
  state.follow(["region", "band"], ({ region, band }) => {
    const label = `Band ${bandLabel(data, band)}`;
    slider.max = `${region.bands.length - 1}`;
    slider.valueAsNumber = region.bands.indexOf(band);
    slider.setAttribute("aria-valuetext", label);
    Object.assign(byId("band-label"), { textContent: label, title: data.bandNames?.[band] ?? "" });
  });
}

/**
 * @param {Data} data
 * @param {State} state
 */
function connectComposite(data, state) {
  const menus = ["red", "green", "blue"].map((id) => find(id, HTMLSelectElement));
  for (const menu of menus) {
    menu.addEventListener("change", () => {
      state.set({ composite: menus.map(({ value }) => Number(value)) });
    });
  }
  state.follow(["region"], ({ region, composite }) => {
    for (const [channel, menu] of menus.entries()) {
      menu.replaceChildren(...region.bands.map((b) => new Option(bandLabel(data, b), `${b}`)));
      menu.value = `${composite[channel]}`;
    }
  });
  state.follow(["layer", "oneBand"], ({ layer, oneBand }) => {
    for (const menu of menus) menu.disabled = oneBand || layer !== "compare";
  });
}

/**
 * @param {Data} data
 * @param {State} state
 */
function connectRegions(data, state) {
  const regions = [data.overview, ...data.crops];
  for (const index of regions.keys()) {
    const button = Object.assign(html("input", ""), { type: "radio", name: "region" });
    const name = html("span", "", index === 0 ? "Overview" : `Crop ${index}`);
    byId("regions").append(html("label", "", button, name));
  }
  const showRegion = choices("regions", (index) => state.set({ region: regions[index] }));
  byId("reduced").hidden = false;
  state.follow(["region"], ({ region }) => {
    showRegion(regions.indexOf(region));
    byId("region-note").textContent =
      region === data.overview
        ? `Reduced to ${overviewNote(data)}.`
        : `Every pixel and band of ${extent(region.window)}.`;
  });
}

/**
 * @param {State} state
 * @param {Viewer} viewer
 */
function connectKeys(state, viewer) {
  /** @param {number} step */
  const stepBand = (step) => {
    const { region, band } = state.view;
    state.set({ band: region.bands[region.bands.indexOf(band) + step] ?? band, oneBand: true });
  };
  /** @type {Record<string, (() => void) | undefined>} */
  const actions = {
    ...Object.fromEntries(LAYERS.map((layer, index) => [index + 1, () => state.set({ layer })])),
    ",": () => stepBand(-1),
    ".": () => stepBand(1),
    c: () => state.set({ oneBand: !state.view.oneBand }),
    b: () => state.set({ layer: "compare", wipe: state.view.wipe === 1 ? 0 : 1 }),
    "+": () => viewer.zoomBy(ZOOM_STEP),
    "=": () => viewer.zoomBy(ZOOM_STEP),
    "-": () => viewer.zoomBy(1 / ZOOM_STEP),
    0: () => viewer.fit(),
  };
  document.addEventListener("keydown", ({ key, target, ctrlKey, altKey, metaKey }) => {
    const isTyping = target instanceof Element && target.matches("select, [type=number]");
    if (!isTyping && !ctrlKey && !altKey && !metaKey) actions[key.toLowerCase()]?.();
  });
}
