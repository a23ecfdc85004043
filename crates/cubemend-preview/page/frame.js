// The geometry of the image: where a camera puts the scene in a frame of some size.

/** @import { Box, Pixel } from "inspector/data.js" */
/** @import { Camera } from "inspector/state.js" */
import { clamp } from "inspector/numbers.js";

/** @typedef {{x: number, y: number}} Point In the frame, in CSS pixels. */

/** The side that a pixel can be enlarged to. */
const LARGEST_PIXEL = 64;

export class Frame {
  /**
   * Keeps the scene in the frame, and in its middle along a side that it does not fill.
   * @param {{rows: number, cols: number}} shape
   * @param {{width: number, height: number}} size
   * @param {Camera} camera
   */
  constructor(shape, size, camera) {
    this.shape = shape;
    this.size = size;
    const fitted = Math.min(size.width / shape.cols, size.height / shape.rows);
    const zoom = clamp(camera.zoom, 1, Math.max(LARGEST_PIXEL / fitted, 1));
    /** The side of a pixel on screen. */
    this.scale = zoom * fitted;
    /** @type {(centre: number, length: number, side: number) => number} */
    const confine = (centre, length, side) => {
      const half = Math.min(side / this.scale, length) / 2;
      return clamp(centre, half, length - half);
    };
    /** @type {Camera} */
    this.camera = {
      zoom,
      row: confine(camera.row, shape.rows, size.height),
      col: confine(camera.col, shape.cols, size.width),
    };
  }

  get middle() {
    return { x: this.size.width / 2, y: this.size.height / 2 };
  }

  /** @param {Pixel} place */
  toPoint({ row, col }) {
    return {
      x: this.middle.x + (col - this.camera.col) * this.scale,
      y: this.middle.y + (row - this.camera.row) * this.scale,
    };
  }

  /** @param {Point} point */
  toPlace({ x, y }) {
    return {
      row: this.camera.row + (y - this.middle.y) / this.scale,
      col: this.camera.col + (x - this.middle.x) / this.scale,
    };
  }

  /** @param {Box} box */
  toRectangle(box) {
    return { ...this.toPoint(box), width: box.cols * this.scale, height: box.rows * this.scale };
  }

  /**
   * The middle of `pixel`, if that is in the frame.
   * @param {Pixel} pixel
   */
  find({ row, col }) {
    const { x, y } = this.toPoint({ row: row + 0.5, col: col + 0.5 });
    return x >= 0 && y >= 0 && x <= this.size.width && y <= this.size.height ? { x, y } : undefined;
  }

  /**
   * The camera that is zoomed by `factor`, and has `place` at `point`.
   * @param {Pixel} place
   * @param {Point} point
   */
  holding(place, point, factor = 1) {
    const { zoom } = this.#with({ ...this.camera, zoom: this.camera.zoom * factor }).camera;
    const scale = (this.scale * zoom) / this.camera.zoom;
    const row = place.row - (point.y - this.middle.y) / scale;
    const col = place.col - (point.x - this.middle.x) / scale;
    return this.#with({ row, col, zoom }).camera;
  }

  /**
   * The camera that fills the frame with `box`.
   * @param {Box} box
   */
  around({ row, col, rows, cols }) {
    const scale = Math.min(this.size.width / cols, this.size.height / rows);
    const centre = { row: row + rows / 2, col: col + cols / 2 };
    return this.holding(centre, this.middle, scale / this.scale);
  }

  /** @param {Camera} camera */
  #with(camera) {
    return new Frame(this.shape, this.size, camera);
  }
}
