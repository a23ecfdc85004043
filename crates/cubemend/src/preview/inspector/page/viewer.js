// The image: zooming, panning, the wipe, and choosing a pixel.

/** @import { Box, Data, Pixel } from "inspector/data.js" */
/** @import { State } from "inspector/state.js" */
import { contains, locate, spectraAt } from "inspector/data.js";
import { byId, context, find } from "inspector/dom.js";
import { picture } from "inspector/layers.js";

/** @typedef {{x: number, y: number}} Point In the frame, in CSS pixels. */

/** The side that a pixel of the region can be enlarged to. */
const LARGEST_PIXEL = 64;
/** A pointer that moves further than this drags, and does not click. */
const CLICK_REACH = 4;
/** @type {Record<string, number[] | undefined>} */
const ARROWS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };

/** @type {(value: number, low: number, high: number) => number} */
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export class Viewer {
  #canvas = find("image", HTMLCanvasElement);
  #wipe = byId("wipe");
  #data;
  #state;
  #picture;
  /** How many times larger the region is than when it fits the frame. */
  #zoom = 1;
  /** The place in the scene that is in the middle of the frame. */
  #centre = { row: 0, col: 0 };

  /**
   * @param {Data} data
   * @param {State} state
   */
  constructor(data, state) {
    this.#data = data;
    this.#state = state;
    this.#picture = picture(data, state.view);
    state.follow(["region", "layer", "oneBand", "band", "composite"], (view) => {
      this.#picture = picture(data, view);
      this.#wipe.hidden = !this.#picture.before;
      byId("legend").replaceChildren(...this.#picture.legend);
      byId("readout").hidden = true;
      this.#draw();
    });
    state.follow(["region"], () => this.fit());
    state.follow(["wipe"], () => this.#draw());
    state.follow(["pixel"], ({ pixel }) => this.#reveal(pixel));
    new ResizeObserver(() => this.#draw()).observe(this.#canvas);
    this.#listenToImage();
    this.#listenToWipe();
  }

  fit() {
    this.#zoom = 1;
    this.#draw();
  }

  /**
   * @param {number} factor
   * @param {Point} fixed The point that stays where it is; by default the chosen pixel.
   */
  zoomBy(factor, fixed = this.#middleOf(this.#state.view.pixel)) {
    const before = this.#toScene(fixed);
    const most = (LARGEST_PIXEL / this.#state.view.region.step / this.#scale) * this.#zoom;
    this.#zoom = clamp(this.#zoom * factor, 1, Math.max(most, 1));
    this.#hold(before, fixed);
  }

  /** The size on screen of a pixel of the scene. */
  get #scale() {
    const { rows, cols } = this.#state.view.region.window;
    return this.#zoom * Math.min(this.#canvas.clientWidth / cols, this.#canvas.clientHeight / rows);
  }

  /** @param {Pixel} place */
  #toFrame({ row, col }) {
    return {
      x: this.#canvas.clientWidth / 2 + (col - this.#centre.col) * this.#scale,
      y: this.#canvas.clientHeight / 2 + (row - this.#centre.row) * this.#scale,
    };
  }

  /** @param {Point} point */
  #toScene({ x, y }) {
    return {
      row: this.#centre.row + (y - this.#canvas.clientHeight / 2) / this.#scale,
      col: this.#centre.col + (x - this.#canvas.clientWidth / 2) / this.#scale,
    };
  }

  /** @param {Pixel} pixel */
  #middleOf({ row, col }) {
    return this.#toFrame({ row: row + 0.5, col: col + 0.5 });
  }

  /** @param {MouseEvent} event */
  #pointOf({ clientX, clientY }) {
    const { left, top } = this.#canvas.getBoundingClientRect();
    return { x: clientX - left, y: clientY - top };
  }

  /** @param {MouseEvent} event */
  #pixelOf(event) {
    const { row, col } = this.#toScene(this.#pointOf(event));
    const pixel = { row: Math.floor(row), col: Math.floor(col) };
    return contains(this.#state.view.region.window, pixel) ? pixel : null;
  }

  /**
   * Pans so that `place` lies at `point`.
   * @param {Pixel} place
   * @param {Point} point
   */
  #hold(place, point) {
    const now = this.#toScene(point);
    this.#centre.row += place.row - now.row;
    this.#centre.col += place.col - now.col;
    this.#draw();
  }

  /** @param {Pixel} pixel */
  #reveal(pixel) {
    const { x, y } = this.#middleOf(pixel);
    const inside =
      x >= 0 && y >= 0 && x <= this.#canvas.clientWidth && y <= this.#canvas.clientHeight;
    if (!inside) this.#centre = { ...pixel };
    this.#draw();
  }

  /** Keeps the region in the frame, and in its middle along a side that it does not fill. */
  #confine() {
    const { row, col, rows, cols } = this.#state.view.region.window;
    /** @type {(centre: number, start: number, length: number, frame: number) => number} */
    const along = (centre, start, length, frame) => {
      const half = Math.min(frame / this.#scale, length) / 2;
      return clamp(centre, start + half, start + length - half);
    };
    this.#centre = {
      row: along(this.#centre.row, row, rows, this.#canvas.clientHeight),
      col: along(this.#centre.col, col, cols, this.#canvas.clientWidth),
    };
  }

  #draw() {
    const { clientWidth: width, clientHeight: height } = this.#canvas;
    if (width === 0 || height === 0) return;
    const { region, wipe, pixel } = this.#state.view;
    this.#confine();
    this.#canvas.classList.toggle("zoomed", this.#zoom > 1);
    this.#wipe.style.left = `${100 * wipe}%`;
    this.#wipe.setAttribute("aria-valuenow", `${Math.round(100 * wipe)}`);
    this.#canvas.width = Math.round(width * devicePixelRatio);
    this.#canvas.height = Math.round(height * devicePixelRatio);
    const pen = context(this.#canvas);
    pen.scale(devicePixelRatio, devicePixelRatio);

    const { image, before = image } = this.#picture;
    this.#drawImage(pen, before, 0, Math.round(wipe * width));
    this.#drawImage(pen, image, Math.round(wipe * width), width);
    if (region === this.#data.overview) {
      for (const [index, crop] of this.#data.crops.entries()) {
        this.#outline(pen, crop.window, `${index + 1}`);
      }
    }
    this.#outline(pen, { ...locate(spectraAt(this.#data, pixel), pixel), rows: 1, cols: 1 });
  }

  /**
   * Draws the part of `image` that lies between `left` and `right` in the frame.
   * @param {CanvasRenderingContext2D} pen
   * @param {HTMLCanvasElement} image
   * @param {number} left
   * @param {number} right
   */
  #drawImage(pen, image, left, right) {
    const { window, step } = this.#state.view.region;
    const [{ x, y }, scale] = [this.#toFrame(window), this.#scale];
    pen.save();
    pen.beginPath();
    // The last pixels of an overview may stand for less than a whole step.
    const end = Math.min(right, x + window.cols * scale);
    pen.rect(left, y, Math.max(end - left, 0), window.rows * scale);
    pen.clip();
    pen.imageSmoothingEnabled = scale * step * devicePixelRatio < 1;
    pen.drawImage(image, x, y, image.width * step * scale, image.height * step * scale);
    pen.restore();
  }

  /**
   * Frames `box` in a way that shows on any ground and at any zoom.
   * @param {CanvasRenderingContext2D} pen
   * @param {Box} box
   */
  #outline(pen, box, label = "") {
    const { x, y } = this.#toFrame(box);
    const [width, height] = [box.cols * this.#scale, box.rows * this.#scale];
    const margin = Math.max(2, (12 - width) / 2);
    /** @type {(colour: string, thickness: number) => void} */
    const stroke = (colour, thickness) => {
      Object.assign(pen, { strokeStyle: colour, lineWidth: thickness });
      pen.strokeRect(x - margin, y - margin, width + 2 * margin, height + 2 * margin);
    };
    stroke("#000", 3.5);
    stroke("#fff", 1.5);
    if (!label) return;
    const top = y < 20 ? y + height + margin : y - margin - 16;
    pen.fillStyle = "#fff";
    pen.fillRect(x - margin - 1, top, 16, 16);
    Object.assign(pen, { fillStyle: "#000", font: "bold 12px system-ui", textAlign: "center" });
    pen.fillText(label, x - margin + 7, top + 12);
  }

  #listenToImage() {
    const canvas = this.#canvas;
    /** @type {{from: Point, place: Pixel, moved: boolean} | null} */
    let drag = null;
    canvas.addEventListener("pointerdown", (event) => {
      if (event.button !== 0) return;
      const from = this.#pointOf(event);
      drag = { from, place: this.#toScene(from), moved: false };
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => {
      const point = this.#pointOf(event);
      if (drag)
        drag.moved ||= Math.hypot(point.x - drag.from.x, point.y - drag.from.y) > CLICK_REACH;
      if (drag?.moved) this.#hold(drag.place, point);
      this.#readOut(this.#pixelOf(event));
    });
    canvas.addEventListener("pointerup", (event) => {
      const pixel = this.#pixelOf(event);
      if (drag && !drag.moved && pixel) this.#state.set({ pixel });
    });
    canvas.addEventListener("lostpointercapture", () => {
      drag = null;
    });
    canvas.addEventListener("pointerleave", () => this.#readOut(null));
    canvas.addEventListener("dblclick", (event) => {
      const pixel = this.#pixelOf(event);
      const crop = pixel && this.#data.crops.find(({ window }) => contains(window, pixel));
      if (crop && crop !== this.#state.view.region) this.#state.set({ region: crop });
      else this.zoomBy(2, this.#pointOf(event));
    });
    canvas.addEventListener("wheel", (event) => {
      // With nothing left to zoom out of, the wheel scrolls the page.
      if (event.deltaY >= 0 && this.#zoom === 1) return;
      event.preventDefault();
      this.zoomBy(2 ** (-clamp(event.deltaY, -100, 100) / 250), this.#pointOf(event));
    });
    canvas.addEventListener("keydown", (event) => {
      const arrow = ARROWS[event.key];
      if (!arrow || event.altKey || event.metaKey) return;
      event.preventDefault();
      const { pixel, region } = this.#state.view;
      const { row, col, rows, cols } = region.window;
      const stride = spectraAt(this.#data, pixel).step * (event.shiftKey ? 10 : 1);
      const next = {
        row: clamp(pixel.row + stride * arrow[0], row, row + rows - 1),
        col: clamp(pixel.col + stride * arrow[1], col, col + cols - 1),
      };
      this.#state.set({ pixel: next });
      this.#readOut(next);
    });
  }

  #listenToWipe() {
    const handle = this.#wipe;
    /** @param {number} share */
    const move = (share) => this.#state.set({ wipe: clamp(share, 0, 1) });
    handle.addEventListener("pointerdown", (event) => handle.setPointerCapture(event.pointerId));
    handle.addEventListener("pointermove", (event) => {
      if (!handle.hasPointerCapture(event.pointerId)) return;
      move(this.#pointOf(event).x / this.#canvas.clientWidth);
    });
    handle.addEventListener("keydown", (event) => {
      /** @type {Record<string, number | undefined>} */
      const steps = { ArrowLeft: -0.05, ArrowRight: 0.05, Home: -1, End: 1 };
      const step = steps[event.key];
      if (step === undefined) return;
      event.preventDefault();
      move(this.#state.view.wipe + step);
    });
  }

  /** @param {Pixel | null} pixel */
  #readOut(pixel) {
    const readout = byId("readout");
    readout.hidden = !pixel;
    if (!pixel) return;
    const { region } = this.#state.view;
    const { row, col, start } = locate(region, pixel);
    const values = this.#picture.describe(start / region.bands.length);
    readout.textContent = `Row ${row}, column ${col}: ${values}`;
  }
}
