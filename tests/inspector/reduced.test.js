// The page of a scene that is too large for it, held against the files.

import assert from "node:assert/strict";
import { statSync } from "node:fs";
import { after, test } from "node:test";
import {
  assertNear,
  COLOURS,
  cleanUp,
  floats,
  HEADER,
  mean,
  numbers,
  open,
  repair,
  scene,
  WITH_ERRORS,
} from "./support.js";

after(cleanUp);

const SIDES = [203, 211];
const inside = (at, first, length) => at >= first && at < first + length;
/** Calm water with a wide gap in it, and rough land with a small one. */
const isLand = (row, col) => row >= 130 && col < 70;
const inSeaGap = (row, col) => inside(row, 90, 3) && inside(col, 110, 60);
const inLandGap = (row, col) => inside(row, 160, 6) && inside(col, 30, 6);
/** One in each band, far apart. The largest are in the last bands. */
const SPIKES = Array.from({ length: 24 }, (_, band) => [20 + 2 * band, 15 + 8 * band, band]);

function coast() {
  const [clean, spikes] = [scene(), new Set(SPIKES.map(String))];
  const texture = (row, col) => 400 * Math.sin(row * row + 3 * col * col + row * col);
  return (row, col, band) => {
    if (inSeaGap(row, col) || inLandGap(row, col)) return NaN;
    const spike = spikes.has(`${[row, col, band]}`) ? 1000 + 200 * band : 0;
    return clean(row, col, band) + spike + (isLand(row, col) ? texture(row, col) : 0);
  };
}
const options = ["--memory", "40M", ...WITH_ERRORS];
const large = repair([...SIDES, 24], coast(), { header: HEADER, options });

/** The first and last row and column of each crop. */
const cropsOf = async (page) =>
  (await page.locator("#crops button").evaluateAll((all) => all.map((it) => it.title))).map(
    numbers,
  );
const holds = ([top, bottom, left, right], [row, col]) =>
  row >= top && row <= bottom && col >= left && col <= right;

test("the page keeps its size, and says what it holds", async (t) => {
  assert(statSync(large.path).size <= (40 << 20) / 16);
  const { text } = await open(t, large);
  assert.match(await text("about"), /holds \d+ of 24 bands at one pixel of each \d × \d/);
  assert.match(await text("reduction"), /Frames hold every sample/);
});

test("crops go where the errors and the changes are largest, and hold every sample", async (t) => {
  const { page, saved } = await open(t, large);
  const crops = await cropsOf(page);
  assert(holds(crops[0], [163, 33]), "the first crop is not on the land's gap");
  assert(SPIKES.slice(18).some((spike) => holds(crops[1], spike)));
  for (const [index, crop] of crops.entries()) {
    await page.locator("#crops button").nth(index).click();
    const { x, y } = await page.locator("#image").boundingBox();
    const size = await page.locator("#image").evaluate((it) => [it.clientWidth, it.clientHeight]);
    await page.mouse.click(x + size[0] / 2 + 40, y + size[1] / 2 + 40);
    const { pixel, observed, repaired } = await saved();
    assert(holds(crop, pixel));
    assert.deepEqual(floats(observed), large.observed(...pixel));
    assert.deepEqual(floats(repaired), large.repaired(...pixel));
  }
});

test("a click gives the spectrum of the pixel that is drawn there", async (t) => {
  const { page, choose, click, colour, press, readOut, saved, text } = await open(t, large);
  const crops = await cropsOf(page);
  const inNoCrop = (pixel) => crops.every((crop) => !holds(crop, pixel));
  const atSea = [
    [91, 112],
    [91, 140],
    [91, 168],
  ].find(inNoCrop);
  await press("b");
  const aroundLandGap = Array.from({ length: 8 }, (_, step) => [159 + step, 29 + step]);
  for (const pixel of [...aroundLandGap, atSea, [202, 210], [5, 3]]) {
    const isMissing = `${await colour(...pixel)}` === `${COLOURS.filled}`;
    const drawn = numbers(await readOut(...pixel)).slice(0, 2);
    await click(...pixel);
    const spectrum = await saved();
    assert.deepEqual(spectrum.pixel, drawn);
    if (aroundLandGap.includes(pixel)) assert.deepEqual(drawn, pixel);
    assert.equal(isMissing, Number.isNaN(large.observed(...drawn)[0]), `${pixel}`);
    assert.equal(isMissing, !/, 0 filled/.test(await text("pixel-note")));
    const repaired = spectrum.band.map((band) => large.repaired(...drawn)[band - 1]);
    assert.deepEqual(floats(spectrum.repaired), repaired);
    // The outline of the chosen pixel must not cover the next one.
    await click(...atSea);
  }
  assert.match(await text("pixel-note"), /Of the \d+ bands that the page holds here/);
  await page.getByText("Nearest whole spectrum").click();
  const whole = await saved();
  assert.deepEqual(floats(whole.repaired), large.repaired(...whole.pixel));

  await choose("Changes");
  const [top, bottom, left, right, percent] = numbers(await readOut(...atSea));
  const square = large.pixels.filter((pixel) => holds([top, bottom, left, right], pixel));
  assertNear(percent, 100 * mean(square.map((pixel) => Number(inSeaGap(...pixel)))), 0.03);
});

test("the list reaches every spike, also in bands that the overview lacks", async (t) => {
  const { page, choose, chosen, press, text } = await open(t, large);
  await choose("Removed");
  const steps = new Set();
  for (const [row, col, band] of SPIKES.toReversed()) {
    await press("n");
    assert.deepEqual(
      [await chosen(), await page.inputValue("#band-box")],
      [[row, col], `${band + 1}`],
    );
    const removed = large.removed(row, col)[band];
    assertNear(numbers(await text("sample")).at(-1), removed);
    assertNear(numbers(await page.locator(".clipped.over").first().innerText())[0], removed);
    steps.add(await text("reduction"));
  }
  assert.equal(steps.size, 2, "the note does not tell the coarser bands from the others");
});
