// Tells clicks, drags and turns of the wheel apart, for the image and the charts alike.

/** @import { Point } from "inspector/frame.js" */
import { clamp } from "inspector/numbers.js";

/**
 * @typedef {object} Gestures
 * @property {(point: Point) => void} click
 * @property {(point: Point | null) => void} hover Gets `null` when the pointer leaves.
 * @property {(from: Point) => (to: Point) => void} drag Gives what to do at each move of a drag.
 * @property {(factor: number, point: Point) => boolean} zoom Says whether it took the turn. If not,
 * the wheel scrolls the page.
 */

/** What one press of a button or key zooms by. */
export const ZOOM_STEP = 1.5;
/** A pointer that moves further than this drags, and does not click. */
const CLICK_REACH = 4;

/**
 * @param {HTMLElement} element
 * @param {MouseEvent} event
 */
export function pointOf(element, { clientX, clientY }) {
  const { left, top } = element.getBoundingClientRect();
  return { x: clientX - left, y: clientY - top };
}

/**
 * @param {HTMLElement} element
 * @param {Gestures} gestures
 */
export function listen(element, { click, hover, drag, zoom }) {
  /** @type {{from: Point, move?: (to: Point) => void} | null} */
  let press = null;
  element.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    press = { from: pointOf(element, event) };
    element.setPointerCapture(event.pointerId);
  });
  element.addEventListener("pointermove", (event) => {
    const point = pointOf(element, event);
    if (press && Math.hypot(point.x - press.from.x, point.y - press.from.y) > CLICK_REACH) {
      press.move ??= drag(press.from);
    }
    press?.move?.(point);
    hover(point);
  });
  element.addEventListener("pointerup", (event) => {
    if (!press || press.move) return;
    click(pointOf(element, event));
    hover(pointOf(element, event));
  });
  element.addEventListener("lostpointercapture", () => {
    press = null;
  });
  element.addEventListener("pointerleave", () => hover(null));
  element.addEventListener("wheel", (event) => {
    const point = pointOf(element, event);
    if (!zoom(2 ** (-clamp(event.deltaY, -100, 100) / 250), point)) return;
    event.preventDefault();
    hover(point);
  });
}

/**
 * Acts on the keys that `actions` names, in lower case. Typing and the browser's shortcuts pass.
 * @param {HTMLElement} element
 * @param {Record<string, ((event: KeyboardEvent) => void) | undefined>} actions
 */
export function onKeys(element, actions) {
  element.addEventListener("keydown", (event) => {
    const { key, target, ctrlKey, altKey, metaKey } = event;
    const action = actions[key.toLowerCase()];
    const isTyping =
      target instanceof Element && target.matches("select, [type=number], [type=text]");
    if (!action || isTyping || ctrlKey || altKey || metaKey) return;
    event.preventDefault();
    event.stopPropagation();
    action(event);
  });
}

/**
 * @typedef {{zoomBy: (factor: number) => void, fit: () => void}} Zoomable
 * @param {Zoomable} subject
 */
export const zoomKeys = (subject) => ({
  "+": () => subject.zoomBy(ZOOM_STEP),
  "=": () => subject.zoomBy(ZOOM_STEP),
  "-": () => subject.zoomBy(1 / ZOOM_STEP),
  0: () => subject.fit(),
});

/**
 * Connects three buttons: to zoom out, to fit, and to zoom in.
 * @param {HTMLElement} group
 * @param {Zoomable} subject
 */
export function zoomButtons(group, subject) {
  const [keys, [out, fit, closer]] = [zoomKeys(subject), group.querySelectorAll("button")];
  out.addEventListener("click", keys["-"]);
  fit.addEventListener("click", keys[0]);
  closer.addEventListener("click", keys["+"]);
}
