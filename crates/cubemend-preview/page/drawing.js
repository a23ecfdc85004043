// Draws a picture into the frame, with the outlines of its details and of the chosen pixel.

/** @import { Box, Data } from "inspector/data.js" */
/** @import { Frame } from "inspector/frame.js" */
/** @import { Picture, Sheet } from "inspector/layers.js" */
/** @import { View } from "inspector/state.js" */
import { context } from "inspector/dom.js";
import { locate, subsetAt } from "inspector/samples.js";

/** An outline is at least this wide. Patches that are smaller on screen get none. */
const LEAST_OUTLINE = 12;

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Frame} frame
 * @param {{data: Data, picture: Picture, view: View}} subject
 */
export function draw(canvas, frame, { data, picture, view }) {
  const { width, height } = frame.size;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = context(canvas);
  pen.scale(devicePixelRatio, devicePixelRatio);

  const wipe = Math.round(view.wipe * width);
  for (const sheet of picture.sheets) {
    drawSheet(pen, frame, { ...sheet, image: sheet.before ?? sheet.image }, [0, wipe]);
    drawSheet(pen, frame, sheet, [wipe, width]);
  }
  for (const { window } of data.patches) {
    if (window.cols * frame.scale > 2 * LEAST_OUTLINE) outline(pen, frame, window);
  }
  for (const [index, { window }] of data.crops.entries()) {
    outline(pen, frame, window, `${index + 1}`);
  }
  outline(pen, frame, { ...locate(subsetAt(data, view.pixel), view.pixel), rows: 1, cols: 1 });
}

/**
 * Draws the part of a sheet that lies between `left` and `right` in the frame.
 * @param {CanvasRenderingContext2D} pen
 * @param {Frame} frame
 * @param {Sheet} sheet
 * @param {number[]} sides
 */
function drawSheet(pen, frame, { subset, image }, [left, right]) {
  const { x, y, width, height } = frame.toRectangle(subset.window);
  // The last pixels of an overview may stand for less than a whole step. An edge between the
  // screen's pixels would show as a seam.
  const edges = [Math.max(left, x), Math.min(right, x + width), y, y + height];
  const [start, end, top, bottom] = edges.map(
    (at) => Math.round(at * devicePixelRatio) / devicePixelRatio,
  );
  if (end <= start) return;
  const side = subset.step * frame.scale;
  pen.save();
  pen.beginPath();
  pen.rect(start, top, end - start, bottom - top);
  pen.clip();
  // What is blank in a detail must not show the overview below it.
  pen.clearRect(start, top, end - start, bottom - top);
  pen.imageSmoothingEnabled = side * devicePixelRatio < 1;
  pen.drawImage(image, x, y, image.width * side, image.height * side);
  pen.restore();
}

/**
 * Frames `box` in a way that shows on any ground and at any zoom.
 * @param {CanvasRenderingContext2D} pen
 * @param {Frame} frame
 * @param {Box} box
 */
function outline(pen, frame, box, label = "") {
  const { x, y, width, height } = frame.toRectangle(box);
  const margin = Math.max(2, (LEAST_OUTLINE - width) / 2);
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
