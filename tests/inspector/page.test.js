// The inspector in Chromium, driven by mouse and keyboard. What it shows is held against the files.

import assert from "node:assert/strict";
import { statSync } from "node:fs";
import { after, test } from "node:test";
import { cleanUp, floats, open, repair, scene } from "./support.js";

after(cleanUp);

const MISSING = [214, 64, 159, 255];
const CORRECTED = [255, 178, 36, 255];
const WAVELENGTHS = Array.from({ length: 24 }, (_, band) => 0.4 + band / 50);
const HEADER = `wavelength units = Micrometers\nwavelength = {${WAVELENGTHS}}`;

/** Columns 5 and 33 are dead, column 12 lacks band 3, and one pixel has a spike in band 10. */
function damaged() {
  const clean = scene();
  return (row, col, band) => {
    if (col === 5 || col === 33 || (col === 12 && band === 2)) return NaN;
    return clean(row, col, band) + (row === 8 && col === 27 && band === 9 ? 900 : 0);
  };
}
const small = repair([30, 40, 24], damaged(), {
  header: HEADER,
  options: ["--save-error", "errors.img", "--report", "report.json"],
});

test("a click shows the pixel's spectrum, as the files have it", async (t) => {
  const { page, click, chosen, saved, text } = await open(t, small);
  for (const [row, col, note] of [
    [8, 27, /0 filled and 1 corrected/],
    [29, 12, /1 filled and 0 corrected/],
    [0, 33, /24 filled/],
  ]) {
    await click(row, col);
    assert.deepEqual(await chosen(), [row, col]);
    assert.match(await text("pixel-note"), note);
    const spectrum = await saved();
    assert.deepEqual(floats(spectrum.observed), small.observed(row, col));
    assert.deepEqual(floats(spectrum.repaired), small.repaired(row, col));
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

test("the wipe uncovers the repair", async (t) => {
  const { page, place, colour } = await open(t, small);
  const areMissing = async () => [
    `${await colour(22, 5)}` === `${MISSING}`,
    `${await colour(22, 33)}` === `${MISSING}`,
  ];
  assert.deepEqual(await areMissing(), [true, false]);
  await page.locator(".grip").hover();
  await page.mouse.down();
  await page.mouse.move(...(await place(15, 37)));
  await page.mouse.up();
  assert.deepEqual(await areMissing(), [true, true]);
  await page.getByRole("slider", { name: "Wipe" }).press("Home");
  assert.deepEqual(await areMissing(), [false, false]);
});

test("each layer shows its own quantity in the chosen band", async (t) => {
  const { page, choose, colour, readOut, text } = await open(t, small);
  await page.locator("#band").fill("9");
  assert.equal(await text("band-label"), "Band 10 · 580 nm");
  const value = async (row, col) => Number((await readOut(row, col)).split(": ")[1]);

  await choose("Removed");
  const removed = small.observed(8, 27)[9] - small.repaired(8, 27)[9];
  assert(removed > 800 && Math.abs((await value(8, 27)) - removed) < 1);
  assert.equal((await colour(22, 5))[3], 0);

  await choose("Filled, corrected");
  assert.deepEqual([await colour(22, 5), await colour(8, 27)], [MISSING, CORRECTED]);
  assert.match(await readOut(22, 12), /neither/);
  await choose("All bands");
  assert.match(await readOut(22, 12), /4% filled, 0% corrected/);

  await choose("Error");
  await choose("One band");
  assert(Math.abs((await value(22, 5)) / small.errors(22, 5)[9] - 1) < 0.01);
});

test("the composite is true colour at first, and takes any bands", async (t) => {
  const { page, colour } = await open(t, small);
  const bands = await Promise.all(["#red", "#green", "#blue"].map((id) => page.inputValue(id)));
  assert.match(`${bands}`, /^12,[78],3$/);
  assert.notDeepEqual(await colour(22, 12), MISSING);
  await page.selectOption("#red", "2");
  assert.deepEqual(await colour(22, 12), MISSING);
});

test("zooming keeps the pixel under the pointer, and dragging pans", async (t) => {
  const { page, place, chosen, click } = await open(t, small);
  const [[x, y], [further]] = [await place(14, 10), await place(14, 16)];
  await page.mouse.move(x, y);
  for (let notch = 0; notch < 4; notch++) await page.mouse.wheel(0, -100);
  await page.mouse.click(x, y);
  assert.deepEqual(await chosen(), [14, 10]);
  await page.mouse.click(further, y);
  assert.deepEqual(await chosen(), [14, 12]);

  await page.mouse.down();
  await page.mouse.move(x, y, { steps: 3 });
  await page.mouse.up();
  await page.mouse.click(further, y);
  assert.deepEqual(await chosen(), [14, 14]);
  await page.getByRole("button", { name: "Fit" }).click();
  await click(14, 16);
  assert.deepEqual(await chosen(), [14, 16]);
});

test("it works by keyboard alone", async (t) => {
  const { page, chosen, text } = await open(t, small);
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  await press("Tab", "ArrowRight");
  assert.match(await text("legend"), /Observed − repaired/);
  await press("4");
  assert.match(await text("legend"), /Standard error/);

  await press(
    "Tab",
    "Tab",
    "Tab",
    "Tab",
    ...Array(4).fill(["Shift+ArrowUp", "Shift+ArrowLeft"]).flat(),
  );
  await press("Shift+ArrowRight", "ArrowRight", "ArrowRight", "ArrowDown");
  assert.deepEqual(await chosen(), [1, 12]);
  await press(...Array(9).fill(","), ".", ".");
  assert.match(
    await text("sample"),
    /^Band 3 · 440 nm: missing, filled with [\d.]+ ± [\d.]+ \(1σ\)$/,
  );
});

test("the findings are there, and a click on a chart picks its band", async (t) => {
  const { page, text } = await open(t, small);
  assert.match(await text("summary"), /filled\s+1,470 samples \(5.1%\), with 60 whole pixels/);
  assert.match(await text("figures"), /Filled\s+5.1%.*Noise\s+(9|10)\b/s);
  assert.match(await text("about"), /Every sample of the cube/);
  const line = await page.locator("#convergence .line.corrected").getAttribute("d");
  assert.equal(line.split("L").length, small.report().residuals[0].length);

  const spike = page.locator("#faults .bars.corrected").first();
  await spike.scrollIntoViewIfNeeded();
  await spike.click();
  assert.equal(await text("band-label"), "Band 10 · 580 nm");
});

test("a narrow window holds everything", async (t) => {
  const { page, click, chosen } = await open(t, small, { width: 340, height: 700 });
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 340);
  await click(25, 30);
  assert.deepEqual(await chosen(), [25, 30]);
});

test("text from a file stays text", async (t) => {
  const name = "<img src=x onerror=alert(1)> & <!-- style -->";
  const description = '</script><script>alert(2)</script><!-- "data goes here" &amp;';
  const header = `description = {${description}}\nband names = {<b>1</b>, <i>2</i>, <u>3</u>}`;
  const options = ["--memory", "1M"];
  const { page, text } = await open(t, repair([8, 8, 3], scene(), { name, header, options }));
  assert.equal(await text("name"), `${name}.hdr`);
  assert((await text("about")).includes(description));
  assert.equal(await text("band-label"), "Band 2 · <i>2</i>");
  assert.equal(await page.locator("img, b, i, u").count(), 0);
  assert.match(await text("warnings"), /the memory limit is too low/);
});

test("a large scene gets an overview, and crops where the damage is", async (t) => {
  const clean = scene();
  const inHole = (row, col) => row >= 150 && row < 154 && col >= 30 && col < 34;
  const isSpike = (row, col, band) => row === 40 && col >= 170 && col < 178 && band === col - 160;
  const value = (row, col, band) =>
    inHole(row, col) ? NaN : clean(row, col, band) + (isSpike(row, col, band) ? 900 : 0);
  const large = repair([203, 211, 24], value, { header: HEADER, options: ["--memory", "40M"] });
  assert(statSync(large.path).size <= (40 << 20) / 16);
  const { page, choose, click, readOut, saved, text } = await open(t, large);
  assert.match(
    await text("region-note"),
    /Reduced to \d+ of 24 bands, at one pixel of each \d × \d/,
  );

  await click(202, 210);
  const near = await saved();
  assert(Math.hypot(near.pixel[0] - 202, near.pixel[1] - 210) < 8);
  assert.deepEqual(floats(near.repaired), large.repaired(...near.pixel));
  await choose("Filled, corrected");
  assert.match(await readOut(40, 174), / 0% filled, (?!0%)/);

  for (const [crop, row, col] of [
    ["Crop 1", 152, 32],
    ["Crop 2", 40, 174],
  ]) {
    await choose(crop);
    const [top, bottom, left, right] = (await text("region-note")).match(/\d+/g).map(Number);
    assert(top < row && row < bottom && left < col && col < right, crop);
    for (const [id, position] of Object.entries({ row, col })) {
      await page.fill(`#${id}`, `${position}`);
      await page.press(`#${id}`, "Enter");
    }
    const exact = await saved();
    assert.deepEqual(floats(exact.observed), large.observed(row, col));
    assert.deepEqual(floats(exact.repaired), large.repaired(row, col));
    assert(exact.standard_error.every((error) => error > 0));
  }
});

test("what the repair left alone is shown as such", async (t) => {
  const inside = damaged();
  const value = (row, col, band) => (row + col > 55 ? NaN : inside(row, col, band));
  const header = "bbl = {1, 1, 1, 1, 1, 0}";
  const kept = repair([30, 40, 6], value, { header, options: ["--keep-observed"] });
  const { choose, click, colour, saved, text } = await open(t, kept);
  assert.equal((await colour(28, 38))[3], 0);
  await click(28, 38);
  assert.match(await text("pixel-note"), /outside the swath/);
  await click(3, 12);
  const { state } = await saved();
  assert.deepEqual(state, ["observed", "observed", "filled", "observed", "observed", "untouched"]);
  assert.match(await text("faults"), /No sample was corrected.*untouched: 1 band/s);
  await choose("Removed");
  assert.match(await text("legend"), /Nothing was removed/);
});

test("any cube and any method have a page", async (t) => {
  const huge = scene();
  for (const [shape, value, options] of [
    [[1, 1, 1], () => 7],
    [[1, 300, 2], () => 0],
    [[3, 3, 200], scene()],
    [[12, 12, 4], (...at) => 1e30 * huge(...at)],
    [[12, 14, 6], damaged(), ["--method", "lrtv"]],
  ]) {
    const cube = repair(shape, value, { options });
    const { page, saved, text } = await open(t, cube);
    for (const key of "234c321.") await page.keyboard.press(key);
    const spectrum = await saved();
    assert.deepEqual(floats(spectrum.repaired), cube.repaired(...spectrum.pixel));
    await page.keyboard.press("4");
    assert.match(await text("legend"), options ? /no error map/ : /Standard error/);
    assert.doesNotMatch(
      await page.locator("body > :not(script)").last().innerHTML(),
      /NaN|undefined/,
    );
  }
});
