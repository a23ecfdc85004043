// The mean along each line of the chosen band, which shows a stripe's profile across the lines.

/** @import { Data, Lines, Pixel } from "inspector/data.js" */
/** @import { Series } from "inspector/plot.js" */
/** @import { State, View } from "inspector/state.js" */
/** @import { Viewer } from "inspector/viewer.js" */
import { Chart } from "inspector/chart.js";
import { byId, choices, find, key } from "inspector/dom.js";
import { direction, number, signed } from "inspector/format.js";
import { zoomButtons } from "inspector/gestures.js";
import { clamp } from "inspector/numbers.js";

/**
 * @param {Data} data
 * @param {State} state
 * @param {Viewer} viewer
 */
export function showProfile(data, state, viewer) {
  const menu = find("direction", HTMLSelectElement);
  menu.append(...data.profiles.map(({ degrees }) => new Option(direction(degrees))));
  menu.addEventListener("change", () => {
    state.set({ direction: menu.selectedIndex, profileRange: null });
  });
  const showChoice = choices("profiles", (/** @type {View["profile"]} */ profile) =>
    state.set({ profile }),
  );
  const chart = new Chart(byId("profile"), {
    pick: (index) => {
      state.set({ oneBand: true });
      viewer.choose(onLine(data, data.profiles[state.view.direction], index, state.view.pixel));
    },
    zoom: (profileRange) => state.set({ profileRange }),
  });
  zoomButtons(byId("profile-zoom"), chart);

  state.follow(["band", "pixel", "direction", "profile", "profileRange"], (view) => {
    const lines = data.profiles[view.direction];
    const x = Array.from({ length: lines.count }, (_, index) => lines.first + index);
    const offset = lines.bands.indexOf(view.band);
    const [observed, removed] = [lines.observed, lines.removed].map((means) =>
      x.map((_, index) => (offset < 0 ? NaN : means[index * lines.bands.length + offset])),
    );
    const repaired = observed.map((mean, index) => mean - removed[index]);
    /** @type {Series[]} */
    const series =
      view.profile === "removed"
        ? [{ shape: "line", role: "destriped", y: removed }]
        : [
            { shape: "line", role: "observed", y: observed },
            { shape: "line", role: "repaired", y: repaired },
          ];
    const unit = lines.alongRows ? "row" : "column";
    chart.show({
      title: "Mean of each line",
      x,
      unit,
      series,
      range: view.profileRange,
      marked: lineOf(lines, view.pixel) - lines.first,
      describe: (at) =>
        `${unit} ${x[at]}: ${number(observed[at], 5)} → ${number(repaired[at], 5)}, removed ${signed(removed[at])}`,
    });
    const keys = series.length > 1 ? series.map(({ role }) => key(role, role)) : [];
    const note = offset < 0 ? ["The page has no room for this band's profile."] : keys;
    byId("profile-legend").replaceChildren(...note);
    byId("profile-band").textContent = `band ${view.band + 1}`;
    menu.selectedIndex = view.direction;
    showChoice(view.profile);
  });
}

/**
 * The number of the line through a pixel, as in `profiles.rs`.
 * @param {Lines} lines
 * @param {Pixel} pixel
 */
function lineOf({ alongRows, slope }, { row, col }) {
  const [along, across] = alongRows ? [col, row] : [row, col];
  return across + Math.floor(slope * along + 0.5);
}

/**
 * `pixel`, moved across the lines to the one at `index`, as far as the scene goes.
 * @param {Data} data
 * @param {Lines} lines
 * @param {number} index
 * @param {Pixel} pixel
 */
function onLine({ report }, lines, index, pixel) {
  const axis = lines.alongRows ? "row" : "col";
  const moved = pixel[axis] + lines.first + index - lineOf(lines, pixel);
  return { ...pixel, [axis]: clamp(moved, 0, report.shape[`${axis}s`] - 1) };
}
