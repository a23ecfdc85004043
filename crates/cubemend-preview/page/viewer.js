// The image: zooming, panning, the wipe, and choosing a pixel.

/** @import { Box, Change, Data, Pixel } from "inspector/data.js" */
/** @import { Point } from "inspector/frame.js" */
/** @import { State } from "inspector/state.js" */
import { byId, find } from "inspector/dom.js";
import { draw } from "inspector/drawing.js";
import { extent } from "inspector/format.js";
import { Frame } from "inspector/frame.js";
import { listen, onKeys, pointOf } from "inspector/gestures.js";
import { picture, prominence } from "inspector/layers.js";
import { Legend } from "inspector/legend.js";
import { reductionNote } from "inspector/notes.js";
import { clamp, largest } from "inspector/numbers.js";
import { contains, locate, subsetAt } from "inspector/samples.js";

/** How near to the wipe's line, and to the middle of its grip, a drag takes hold of it. */
const WIPE_REACH = { line: 7, grip: 16 };
/** A listed change is shown with pixels of at least this side. */
const CLEAR_PIXEL = 7;
const ARROWS = { arrowup: [-1, 0], arrowdown: [1, 0], arrowleft: [0, -1], arrowright: [0, 1] };

export class Viewer {
  #canvas = find("image", HTMLCanvasElement);
  #wipe = byId("wipe");
  #data;
  #state;
  #picture;

  /**
   * @param {Data} data
   * @param {State} state
   */
  constructor(data, state) {
    this.#data = data;
    this.#state = state;
    this.#picture = picture(data, state.view);
    const legend = new Legend(state);
    state.follow(["layer", "kind", "oneBand", "band", "composite", "stretch"], (view) => {
      this.#picture = picture(data, view);
      this.#wipe.hidden = !this.#picture.sheets[0].before;
      legend.show(this.#picture);
      byId("reduction").textContent = reductionNote(this.#picture);
      this.#readOut(undefined);
      this.#draw();
    });
    state.follow(["camera", "wipe", "pixel"], () => this.#draw());
    new ResizeObserver(() => this.#draw()).observe(this.#canvas);
    this.#listenToPointer();
    this.#listenToKeys();
  }

  fit() {
    this.show(this.#data.overview.window);
  }

  /** @param {Box} box */
  show(box) {
    this.#state.set({ camera: this.#frame.around(box) });
  }

  /**
   * @param {number} factor
   * @param {Point} [point] What stays where it is. By default that is the chosen pixel if it is in
   * the frame, and else the frame's middle.
   */
  zoomBy(factor, point) {
    const frame = this.#frame;
    const fixed = point ?? frame.find(this.#state.view.pixel) ?? frame.middle;
    this.#state.set({ camera: frame.holding(frame.toPlace(fixed), fixed, factor) });
  }

  /**
   * Chooses `pixel`, and brings it into the frame at no less than `scale`.
   * @param {Pixel} pixel
   */
  choose(pixel, scale = 0) {
    const frame = this.#frame;
    const centre = { row: pixel.row + 0.5, col: pixel.col + 0.5 };
    const factor = Math.max(scale / frame.scale, 1);
    const stays = frame.find(pixel) && factor === 1;
    const camera = stays ? frame.camera : frame.holding(centre, frame.middle, factor);
    this.#state.set({ pixel, camera });
  }

  /**
   * Shows a change in its band, large enough to see and on the wipe's side of before.
   * @param {Change} change
   */
  visit({ row, col, band }) {
    this.#state.set({ band, oneBand: true });
    this.choose({ row, col }, CLEAR_PIXEL);
    const frame = this.#frame;
    const past = (frame.toPoint({ row, col: col + 1 }).x + 2 * WIPE_REACH.grip) / frame.size.width;
    this.#state.set({ wipe: clamp(past, this.#state.view.wipe, 1) });
  }

  get #frame() {
    const { width, height } = this.#canvas.getBoundingClientRect();
    return new Frame(this.#data.report.shape, { width, height }, this.#state.view.camera);
  }

  #draw() {
    const [frame, view] = [this.#frame, this.#state.view];
    if (!(frame.scale > 0)) return;
    this.#canvas.classList.toggle("zoomed", frame.camera.zoom > 1);
    this.#wipe.style.left = `${100 * view.wipe}%`;
    this.#wipe.setAttribute("aria-valuenow", `${Math.round(100 * view.wipe)}`);
    draw(this.#canvas, frame, { data: this.#data, picture: this.#picture, view });
  }

  /**
   * The uppermost sheet at `place`, and the pixel that it shows there.
   * @param {Pixel} place
   */
  #shownAt(place) {
    const sheet = this.#picture.sheets.findLast(({ subset }) => contains(subset.window, place));
    return sheet && { sheet, ...locate(sheet.subset, place) };
  }

  /** @param {Point} point */
  #isOnWipe({ x, y }) {
    const { size, middle } = this.#frame;
    const across = Math.abs(x - this.#state.view.wipe * size.width);
    const isOnGrip = Math.hypot(across, y - middle.y) <= WIPE_REACH.grip;
    return !this.#wipe.hidden && (across <= WIPE_REACH.line || isOnGrip);
  }

  /**
   * Chooses the pixel that is drawn at `point`. If the image is of several bands, it also chooses
   * the one that stands out most there, so that a click on a spike gives the spike's numbers.
   * @param {Point} point
   */
  #click(point) {
    const shown = this.#shownAt(this.#frame.toPlace(point));
    if (!shown) return;
    const [view, pixel] = [this.#state.view, { row: shown.row, col: shown.col }];
    const subset = subsetAt(this.#data, pixel);
    const start = locate(subset, pixel).index * subset.bands.length;
    const size = prominence(view, subset);
    const place = largest([...subset.bands.keys()], (offset) => size(start + offset));
    const band = view.oneBand || place === undefined ? view.band : subset.bands[place];
    this.#state.set({ pixel, band });
  }

  #listenToPointer() {
    const [canvas, state] = [this.#canvas, this.#state];
    listen(canvas, {
      click: (point) => this.#click(point),
      hover: (point) => {
        canvas.classList.toggle("on-wipe", point !== null && this.#isOnWipe(point));
        this.#readOut(point ? this.#frame.toPlace(point) : undefined);
      },
      drag: (from) => {
        const [frame, place] = [this.#frame, this.#frame.toPlace(from)];
        if (!this.#isOnWipe(from)) return (to) => state.set({ camera: frame.holding(place, to) });
        return (to) => state.set({ wipe: clamp(to.x / frame.size.width, 0, 1) });
      },
      zoom: (factor, point) => {
        const takesIt = factor > 1 || this.#frame.camera.zoom > 1;
        if (takesIt) this.zoomBy(factor, point);
        return takesIt;
      },
    });
    canvas.addEventListener("dblclick", (event) => this.zoomBy(2, pointOf(canvas, event)));
  }

  #listenToKeys() {
    const state = this.#state;
    const { rows, cols } = this.#data.report.shape;
    /** @type {(arrow: number[]) => (event: KeyboardEvent) => void} */
    const step =
      ([down, across]) =>
      ({ shiftKey }) => {
        const { pixel } = state.view;
        const stride = (this.#shownAt(pixel)?.sheet.subset.step ?? 1) * (shiftKey ? 10 : 1);
        const next = {
          row: clamp(pixel.row + stride * down, 0, rows - 1),
          col: clamp(pixel.col + stride * across, 0, cols - 1),
        };
        this.choose(next);
        this.#readOut(next);
      };
    const arrows = Object.entries(ARROWS).map(([key, arrow]) => [key, step(arrow)]);
    onKeys(this.#canvas, Object.fromEntries(arrows));

    /** @param {number} share */
    const move = (share) => () => state.set({ wipe: clamp(state.view.wipe + share, 0, 1) });
    const moves = { arrowleft: move(-0.05), arrowright: move(0.05), home: move(-1), end: move(1) };
    onKeys(this.#wipe, moves);
  }

  /** @param {Pixel | undefined} place */
  #readOut(place) {
    const [readout, shown] = [byId("readout"), place && this.#shownAt(place)];
    readout.hidden = !shown;
    if (!shown) return;
    const { sheet, row, col, index } = shown;
    const { step, window } = sheet.subset;
    const [top, left] = [row - (row % step), col - (col % step)];
    const [rows, cols] = [Math.min(step, window.rows - top), Math.min(step, window.cols - left)];
    const where =
      this.#picture.isOfSquares && step > 1
        ? `In ${extent({ row: top, col: left, rows, cols })}`
        : `Row ${row}, column ${col}`;
    readout.textContent = `${where}: ${sheet.describe(index)}`;
  }
}
