// The list of the largest changes, which leads to the pixel and the band of each.

/** @import { Data } from "inspector/data.js" */
/** @import { State } from "inspector/state.js" */
/** @import { Viewer } from "inspector/viewer.js" */
import { bandAxis, bandLabel } from "inspector/bands.js";
import { including } from "inspector/chart.js";
import { byId, find, html, onClick } from "inspector/dom.js";
import { number, signed } from "inspector/format.js";
import { onKeys } from "inspector/gestures.js";
import { clamp } from "inspector/numbers.js";

/**
 * @param {Data} data
 * @param {State} state
 * @param {Viewer} viewer
 */
export function showLargest(data, state, viewer) {
  const changes = data.largest;
  const list = byId("largest");
  if (changes.length === 0) {
    list.replaceWith(html("p", "note", "No observed sample was changed."));
    for (const id of ["previous", "next"]) find(id, HTMLButtonElement).disabled = true;
    return;
  }
  /** The change that was visited last. Next and previous go on from it after a look around. */
  let last = -1;
  /** @param {number} index */
  const visit = (index) => {
    const change = changes[index];
    viewer.visit(change);
    const { x } = bandAxis(data);
    state.set({ spectrumRange: including(state.view.spectrumRange, x[change.band], x) });
  };
  const next = () => visit((last + 1) % changes.length);
  const previous = () => visit((last > 0 ? last : changes.length) - 1);
  onClick("next", next);
  onClick("previous", previous);
  onKeys(document.documentElement, { n: next, p: previous });

  const buttons = changes.map(({ row, col, band, removed }, index) => {
    const times = Math.abs(removed) / (data.report.noise[band] ?? NaN);
    const button = html(
      "button",
      "",
      html("strong", "", signed(removed)),
      html("span", "", Number.isFinite(times) ? `${number(times, 2)} × noise` : ""),
      html("span", "", `row ${row}, column ${col}, band ${band + 1}`),
    );
    Object.assign(button, { title: `Band ${bandLabel(data, band)}`, onclick: () => visit(index) });
    // Keyboards have next and previous, so Tab need not stop at each.
    button.tabIndex = -1;
    list.append(html("li", "", button));
    return button;
  });
  state.follow(["pixel", "band", "oneBand"], ({ pixel, band, oneBand }) => {
    for (const [index, change] of changes.entries()) {
      const isChosen = change.row === pixel.row && change.col === pixel.col && change.band === band;
      const button = buttons[index];
      button.ariaCurrent = `${isChosen}`;
      if (!isChosen) continue;
      if (oneBand) last = index;
      // Unlike `scrollIntoView`, this leaves the page where it is.
      const top = button.offsetTop;
      list.scrollTop = clamp(list.scrollTop, top + button.offsetHeight - list.clientHeight, top);
    }
  });
}
