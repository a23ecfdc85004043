// The spectrum, the list of changes and the charts of the scene, held against the files.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import {
  assertNear,
  cleanUp,
  damaged,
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

const small = repair([30, 40, 24], damaged(), { header: HEADER, options: WITH_ERRORS });

test("a click shows the pixel's spectrum, as the files have it", async (t) => {
  const { page, click, chosen, saved, text } = await open(t, small);
  for (const [row, col, note] of [
    [8, 27, /0 filled, [1-9]\d* replaced/],
    [29, 12, /, 1 filled/],
    [0, 33, /24 filled/],
  ]) {
    await click(row, col);
    assert.deepEqual(await chosen(), [row, col]);
    assert.match(await text("pixel-note"), note);
    const spectrum = await saved();
    assert.deepEqual(floats(spectrum.observed), small.observed(row, col));
    assert.deepEqual(floats(spectrum.repaired), small.repaired(row, col));
    assert.deepEqual(spectrum.flags.map(Number), small.flags(row, col));
    for (const [band, error] of small.errors(row, col).entries()) {
      assert(Math.abs(spectrum.standard_error[band] / error - 1) < 0.01);
    }
    const count = async (shape, command) =>
      (await page.getAttribute(`#spectrum ${shape}`, "d")).split(command).length - 1;
    const sound = spectrum.state.filter((state) => state === "observed");
    assert.equal(await count(".dots.observed", "M"), sound.length);
    assert.equal(await count(".line.repaired", /[ML]/), 24);
    assert.equal(await count(".area.error", /[ML]/), 48);
  }
});

test("a click on a spike in the image gives that spike's numbers", async (t) => {
  const { choose, click, text } = await open(t, small);
  await choose("Removed");
  for (const [row, col, band] of [
    [21, 16, 19],
    [8, 27, 9],
  ]) {
    await click(row, col);
    const [number, , observed, repaired] = numbers(await text("sample"));
    assert.equal(number, band + 1);
    assertNear(observed, small.observed(row, col)[band], 1e-5);
    assertNear(repaired, small.repaired(row, col)[band], 1e-5);
  }
});

test("the list leads to the pixel and the band of each large change", async (t) => {
  const { page, chosen, colour, press, text } = await open(t, small);
  const largestOf = ([row, col]) =>
    small
      .removed(row, col)
      .map((size, band) => ({ row, col, band, size: Math.abs(size) || 0 }))
      .sort((a, b) => b.size - a.size)[0];
  const expected = small.pixels
    .map(largestOf)
    .sort((a, b) => b.size - a.size)
    .slice(0, 30);
  const listed = (await page.locator("#largest li").allInnerTexts()).map(numbers);
  assert.deepEqual(
    listed.map((item) => item.slice(-3)),
    expected.map(({ row, col, band }) => [row, col, band + 1]),
  );
  const assertAt = async (index) => {
    const { row, col, band } = expected[index];
    assert.deepEqual(
      [await chosen(), await page.inputValue("#band-box")],
      [[row, col], `${band + 1}`],
    );
    assertNear(numbers(await text("sample")).at(-1), small.removed(row, col)[band]);
  };
  await page.getByLabel("Next change").click();
  await assertAt(0);
  assert.deepEqual(await colour(8, 27), [255, 255, 255, 255], "the wipe hides the spike");
  await press("n", "n");
  await assertAt(2);
  await page.getByLabel("Previous change").click();
  await assertAt(1);
  await page.locator("#largest button").nth(20).click();
  await press("p");
  await assertAt(19);
});

test("one spike among 334 bands can be clicked, zoomed in on and left again", async (t) => {
  const clean = scene();
  const spikes = { "6,7,200": 3000, "2,2,30": 4000 };
  const value = (...at) => clean(at[0], at[1], at[2] / 14) + (spikes[at] ?? 0);
  const long = repair([20, 20, 334], value);
  const { page, click, labels, points, press, text } = await open(t, long);
  await click(6, 7);
  const marks = [
    await points("#spectrum .beyond.replaced"),
    await points("#spectrum .dots.replaced"),
  ];
  const [x, y] = marks.flat().sort((a, b) => a[1] - b[1])[0];
  await page.mouse.move(x + 3, y + 2);
  const [band, observed] = numbers(await page.innerText("#spectrum .tip"));
  assert.equal(band, 201);
  assertNear(observed, long.observed(6, 7)[200], 1e-5);
  await page.mouse.click(x + 3, y + 2);
  assert.match(await text("sample"), /^Band 201: observed/);
  assert(Math.max(...(await labels("residual", "y"))) >= 2000);

  const whole = await labels("spectrum", "x");
  const range = async () => {
    const shown = await labels("spectrum", "x");
    assert.deepEqual(await labels("residual", "x"), shown);
    return [shown[0], shown.at(-1)];
  };
  for (let notch = 0; notch < 10; notch++) await page.mouse.wheel(0, -100);
  const [low, high] = await range();
  assert(low <= 201 && high >= 201 && high - low < 25);
  await page.mouse.down();
  await page.mouse.move(x - 200, y, { steps: 2 });
  await page.mouse.up();
  assert((await range())[0] > low);
  await press(...Array(8).fill("ArrowLeft"));
  assert((await range())[1] < 201);
  await press("p");
  assert((await range())[0] <= 31, "the range does not follow the list");
  await press("0");
  assert.deepEqual(await labels("spectrum", "x"), whole);
  await press("+");
  assert.notDeepEqual(await labels("spectrum", "x"), whole);
  await page.locator("#spectrum-zoom").getByText("Fit").click();
  assert.deepEqual(await labels("spectrum", "x"), whole);
});

test("what was removed by band and by line is in view with the image", async (t) => {
  const { page, choose, chosen, points } = await open(t, small, { width: 1280, height: 720 });
  for (const id of ["#image", "#removed", "#profile", "#largest"]) {
    const { y, height } = await page.locator(id).boundingBox();
    assert(y + height <= 720, id);
  }
  const byBand = await points("#removed .line.repaired");
  await page.mouse.click(...byBand[15]);
  const inBand = small.pixels.map((pixel) => small.removed(...pixel)[15]).filter(Number.isFinite);
  const [band, , rms] = numbers(await page.innerText("#removed .tip"));
  assert.deepEqual([band, await page.inputValue("#band-box")], [16, "16"]);
  assertNear(rms, Math.sqrt(mean(inBand.map((size) => size ** 2))));

  await page.selectOption("#direction", "along columns");
  const [peak] = (await points("#profile .line")).sort((a, b) => a[1] - b[1]);
  await page.mouse.click(...peak);
  const [col, ...means] = numbers(await page.innerText("#profile .tip"));
  assert.deepEqual([col, (await chosen())[1]], [25, 25]);
  for (const [index, side] of ["observed", "repaired", "removed"].entries()) {
    const line = small.pixels.filter(
      (pixel) => pixel[1] === 25 && !(small.flags(...pixel)[15] & 2),
    );
    assertNear(means[index], mean(line.map((pixel) => small[side](...pixel)[15])));
  }
  await choose("Values");
  assert.equal(await page.locator("#profile .line").count(), 2);
});

test("the figures are those of the flags and of the summary", async (t) => {
  const { page, points, text } = await open(t, small);
  const flags = small.pixels.flatMap((pixel) => small.flags(...pixel));
  const withoutCommas = (words) => numbers(words.replace(/,(?=\d{3})/g, ""));
  const figures = withoutCommas(await text("figures"));
  const [filled, , replaced, destriped] = figures;
  const counts = [1, 2, 4].map((bit) => flags.filter((flag) => flag & bit).length);
  assert.deepEqual([filled, replaced, destriped], counts);
  for (const figure of figures) assert(withoutCommas(small.summary).includes(figure), `${figure}`);
  const words = (lines) => lines.join(" ").trim().split(/\s+/);
  // The last line has the time, which runs on after the page is made.
  const printed = small.summary.split("\n").filter((line) => !/\d s\b/.test(line));
  const shown = words([await text("summary")]).join(" ");
  for (const line of printed.slice(1)) assert(shown.includes(words([line]).join(" ")), line);

  const line = await points("#convergence .line.replaced");
  assert.equal(line.length, small.report.residuals[0].length);
  const [[x, y]] = (await points("#faults .bars.filled")).slice(2);
  await page.mouse.click(x + 4, y - 5);
  assert.equal(await text("band-label"), "440 nm");
});

test("the difference chart has a scale at every pixel", async (t) => {
  const { labels, press, page } = await open(t, small);
  await page.locator("#image").focus();
  for (let col = 27; col >= 0; col--) {
    assert((await labels("residual", "y")).length >= 2, `column ${col}`);
    await press("ArrowLeft");
  }
});
