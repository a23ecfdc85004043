// The scales of colours below the image: what they clip, and boxes to set their ends in.

/** @import { Colour } from "inspector/colours.js" */
/** @import { Picture, Scale } from "inspector/layers.js" */
/** @import { State } from "inspector/state.js" */
import { byId, html, onClick } from "inspector/dom.js";
import { number, parseNumber } from "inspector/format.js";

const ENDS = [
  { name: "Low", side: "under", words: "down to", sign: -1 },
  { name: "High", side: "over", words: "up to", sign: 1 },
];

export class Legend {
  #state;
  /** @type {Scale[]} */
  #scales = [];
  /** One for each of red, green and blue. A picture of one scale uses the first. */
  #rows;

  /** @param {State} state */
  constructor(state) {
    this.#state = state;
    this.#rows = [...byId("scales").querySelectorAll(".scale")].map((element, channel) => {
      const [ramp, ends] = [
        html("span", "ramp"),
        ENDS.map((end) => endOfScale(end.name, end.side)),
      ];
      const [low, high] = ends;
      element.append(low.note, low.box, low.mark, ramp, high.mark, high.box, high.note);
      for (const [end, { box }] of ends.entries()) {
        box.addEventListener("change", () => this.#setEnd(channel, end, parseNumber(box.value)));
      }
      return { element, ramp, ends };
    });
    onClick("stretch-auto", () => state.set({ stretch: null }));
    onClick("stretch-full", () => {
      const ends = this.#scales.flatMap(({ extremes, palette }) => {
        const reach = Math.max(...extremes.map(Math.abs));
        return palette.isSigned ? [-reach, reach] : extremes;
      });
      state.set({ stretch: ends });
    });
  }

  /** @param {Picture} picture */
  show({ scales, caption }) {
    this.#scales = scales;
    byId("legend").replaceChildren(...caption);
    byId("stretch").hidden = scales.length === 0;
    byId("scales").classList.toggle("colour", scales.length === 3);
    this.#showScales();
  }

  #showScales() {
    for (const [channel, { element, ramp, ends }] of this.#rows.entries()) {
      const scale = this.#scales.at(channel);
      element.toggleAttribute("hidden", !scale);
      if (!scale) continue;
      const { palette, limits, extremes } = scale;
      const { colours, under = colours[0], over = colours[colours.length - 1] } = palette;
      ramp.style.background = `linear-gradient(to right, ${colours.map(css)})`;
      for (const [end, { note, box, mark }] of ends.entries()) {
        const isClipped = ENDS[end].sign * (extremes[end] - limits[end]) > 0;
        box.value = number(limits[end], 4);
        note.textContent = isClipped ? `${ENDS[end].words}\n${number(extremes[end], 4)}` : "";
        mark.style.color = css([under, over][end]);
        mark.style.visibility = isClipped ? "visible" : "hidden";
      }
    }
  }

  /**
   * @param {number} channel
   * @param {number} end
   * @param {number} value
   */
  #setEnd(channel, end, value) {
    const stretch = this.#scales.flatMap(({ limits }) => limits);
    const [low, high] = [2 * channel, 2 * channel + 1];
    stretch[low + end] = value;
    // White must stay at zero, or the colour of a change would not tell its sign.
    if (this.#scales[channel].palette.isSigned) {
      [stretch[low], stretch[high]] = [-Math.abs(value), Math.abs(value)];
    }
    if (Number.isFinite(value) && stretch[low] < stretch[high]) this.#state.set({ stretch });
    else this.#showScales();
  }
}

/**
 * @param {string} name
 * @param {string} side
 */
function endOfScale(name, side) {
  const box = Object.assign(html("input", ""), { type: "text", ariaLabel: `${name} end` });
  return { box, note: html("span", `clipped ${side}`), mark: html("span", `mark ${side}`) };
}

/** @param {Colour} colour */
const css = (colour) => `rgb(${colour})`;
