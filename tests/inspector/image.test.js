// The image and its controls, by mouse and keys. What the page shows is held against the files.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import {
  assertNear,
  COLOURS,
  cleanUp,
  damaged,
  HEADER,
  mean,
  numbers,
  open,
  repair,
  WITH_ERRORS,
} from "./support.js";

after(cleanUp);

const small = repair([30, 40, 24], damaged(), { header: HEADER, options: WITH_ERRORS });

test("the wipe uncovers the repair", async (t) => {
  const { page, place, colour } = await open(t, small);
  const areMissing = async () => [
    `${await colour(22, 5)}` === `${COLOURS.filled}`,
    `${await colour(22, 33)}` === `${COLOURS.filled}`,
  ];
  assert.deepEqual(await areMissing(), [true, false]);
  await page.mouse.move(...(await place(15, 19.5)));
  await page.mouse.down();
  await page.mouse.move(...(await place(15, 37)));
  await page.mouse.up();
  assert.deepEqual(await areMissing(), [true, true]);
  await page.getByRole("slider", { name: "Wipe" }).press("Home");
  assert.deepEqual(await areMissing(), [false, false]);
});

test("pixels under the wipe can be clicked, and blinking twice puts it back", async (t) => {
  const { page, place, chosen, press } = await open(t, small);
  const wipe = () => page.getAttribute("#wipe", "aria-valuenow");
  for (const row of [3, 15]) {
    await page.mouse.click(...(await place(row, 19.7)));
    assert.deepEqual([await chosen(), await wipe()], [[row, 20], "50"]);
  }
  const seen = [];
  for (const key of "bbabaa") {
    await press(key);
    seen.push(await wipe());
  }
  assert.deepEqual(seen, ["100", "50", "0", "100", "0", "50"]);
});

test("each layer shows its own quantity in the chosen band", async (t) => {
  const { page, choose, colour, readOut } = await open(t, small);
  await page.locator("#band").fill("9");
  const value = async (row, col) => numbers(await readOut(row, col))[2];
  await choose("Removed");
  assertNear(await value(8, 27), small.removed(8, 27)[9]);
  assert.equal((await colour(22, 5))[3], 0);
  await choose("Error");
  assertNear(await value(22, 5), small.errors(22, 5)[9]);
  await choose("All bands");
  assertNear(await value(22, 5), Math.sqrt(mean(small.errors(22, 5).map((error) => error ** 2))));
});

test("filled, replaced and destriped can each be shown alone", async (t) => {
  const { choose, colour, readOut, type } = await open(t, small);
  await choose("Changes");
  const samples = { filled: [22, 5, 9], replaced: [8, 27, 9], destriped: [14, 25, 15] };
  for (const [index, kind] of Object.keys(samples).entries()) {
    await choose(kind[0].toUpperCase() + kind.slice(1));
    for (const [own, [row, col, band]] of Object.entries(samples)) {
      const isFlagged = Boolean(small.flags(row, col)[band] & (1 << index));
      assert(isFlagged || own !== kind, `nothing was ${kind}`);
      await type("#band-box", band + 1);
      const shade = await colour(row, col);
      if (isFlagged) assert.deepEqual(shade, COLOURS[kind]);
      else assert.equal(new Set(shade.slice(0, 3)).size, 1, `${own} shows as ${kind}`);
    }
  }
  await choose("Filled");
  await choose("All bands");
  assert.match(await readOut(22, 12), /: 4.2% filled$/);
});

test("a scale marks the ends that it clips, and the user can set them", async (t) => {
  const { page, choose, colour, type } = await open(t, small);
  await choose("Removed");
  await type("#band-box", 10);
  const [high, note] = [page.getByLabel("High end").first(), page.locator(".clipped.over").first()];
  const spike = small.removed(8, 27)[9];
  assert(Number(await high.inputValue()) < spike / 10);
  assertNear(numbers(await note.innerText())[0], spike);
  const arrow = page.locator(".mark.over").first();
  assert(await arrow.isVisible());
  const beyond = await colour(8, 27);
  assert.deepEqual(beyond.slice(0, 3), numbers(await arrow.getAttribute("style")));

  await page.getByText("Full range").click();
  assertNear(Number(await high.inputValue()), spike);
  assert.deepEqual([await note.innerText(), await arrow.isVisible()], ["", false]);
  const atTheEnd = await colour(8, 27);
  assert.notDeepEqual(atTheEnd, beyond);

  for (const typed of ["20000", "much"]) {
    await type('[aria-label="High end"]', typed);
    assert.equal(await page.getByLabel("Low end").first().inputValue(), "−20000");
  }
  assert((await colour(8, 27))[1] > atTheEnd[1] + 100);
  await page.getByText("Auto").click();
  assert.deepEqual(await colour(8, 27), beyond);
});

test("the composite is true colour at first, and takes any bands", async (t) => {
  const { page, colour } = await open(t, small);
  const bands = await Promise.all(["#red", "#green", "#blue"].map((id) => page.inputValue(id)));
  assert.match(`${bands}`, /^12,[78],3$/);
  assert.notDeepEqual(await colour(22, 12), COLOURS.filled);
  await page.selectOption("#red", "2");
  assert.deepEqual(await colour(22, 12), COLOURS.filled);
});

test("a band can be typed by number or wavelength, and has no label in colour", async (t) => {
  const { page, choose, text, type } = await open(t, small);
  const band = async () => [await page.inputValue("#band-box"), await text("band-label")];
  assert.deepEqual(await band(), ["", ""]);
  for (const [typed, number] of [
    ["7", 7],
    ["603nm", 11],
    ["0.8 µm", 21],
    ["455", 4],
  ]) {
    await type("#band-box", typed);
    assert.deepEqual(await band(), [`${number}`, `${380 + 20 * number} nm`]);
  }
  for (const typed of ["0", "25", "2000 nm", "red"]) {
    await type("#band-box", typed);
    assert.deepEqual(await band(), ["4", "460 nm"]);
    assert.deepEqual(numbers(await text("band-hint")), [1, 24, 400, 860]);
  }
  await choose("Colour");
  assert.deepEqual(await band(), ["", ""]);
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
  await page.locator("#image-zoom").getByText("Fit").click();
  await click(14, 16);
  assert.deepEqual(await chosen(), [14, 16]);
});

test("zooming does not pull the view to a pixel that is off screen", async (t) => {
  const { page, place, click, press, text } = await open(t, small);
  await click(1, 1);
  await page.mouse.move(...(await place(26, 36)));
  for (let notch = 0; notch < 5; notch++) await page.mouse.wheel(0, -100);
  const inTheMiddle = async () => {
    await page.locator("#image").hover();
    return numbers(await text("readout")).slice(0, 2);
  };
  const before = await inTheMiddle();
  await press("+", "+");
  assert.deepEqual(await inTheMiddle(), before);
});

test("a row or column that is out of range gives way to the nearest", async (t) => {
  const { chosen, saved, type } = await open(t, small);
  await type("#row", 999);
  await type("#col", -4);
  await type("#row", "");
  assert.deepEqual([await chosen(), (await saved()).pixel], Array(2).fill([29, 0]));
});

test("it works by keyboard alone", async (t) => {
  const { chosen, press, text } = await open(t, small);
  await press("Tab", "ArrowRight");
  assert.match(await text("legend"), /Observed − repaired/);
  await press("4");
  assert.match(await text("legend"), /Standard error/);

  await press(
    ...Array(4).fill("Tab"),
    ...Array(4).fill(["Shift+ArrowUp", "Shift+ArrowLeft"]).flat(),
  );
  await press("Shift+ArrowRight", "ArrowRight", "ArrowRight", "ArrowDown");
  assert.deepEqual(await chosen(), [1, 12]);
  await press(...Array(12).fill(","), ".", ".");
  assert.match(
    await text("sample"),
    /^Band 3 · 440 nm: missing, filled with [\d.]+ ± [\d.]+ \(1σ\)$/,
  );
});

test("the view survives a reload, and a wrong address is passed over", async (t) => {
  const { page, choose, click, colour, labels, readOut, ready, type } = await open(t, small);
  const look = () => page.screenshot({ caret: "hide" });
  const first = await look();
  await click(21, 16);
  await choose("Removed");
  await type("#band-box", 16);
  await type('[aria-label="High end"]', 250);
  await page.selectOption("#direction", "along rows");
  await page.locator("#spectrum").press("+");
  await page.locator("#image").press("+");
  await choose("Values");
  await page.waitForURL(/profile=values/);
  const shown = async () => [
    await readOut(3, 4),
    await colour(3, 25),
    await labels("spectrum", "x"),
    await page.locator("#inspector").ariaSnapshot(),
  ];
  const before = await shown();
  await page.reload();
  await ready();
  assert.deepEqual(await shown(), before);

  const wrong = "layer=x&band=99&pixel=1,400&camera=a,2,3&stretch=5,1&rgb=1,2&wipe=7&direction=9";
  await page.goto(`${page.url().split("#")[0]}#${wrong}`);
  await page.waitForURL(/#$/);
  await page.hover("h1");
  assert((await look()).equals(first));
});

test("narrow windows hold everything, and nothing moves under the pointer", async (t) => {
  for (const width of [340, 400, 700, 1000]) {
    const { page, click, chosen, readOut } = await open(t, small, { width, height: 700 });
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), width);
    await click(25, 30);
    assert.deepEqual(await chosen(), [25, 30]);
    await readOut(8, 27);
    const [tag, image] = await Promise.all(
      ["#readout", "#image"].map((id) => page.locator(id).boundingBox()),
    );
    assert(tag.x + tag.width <= image.x + image.width);
    assert(await page.locator("#readout").evaluate((it) => it.scrollWidth <= it.clientWidth));

    await page.locator("#band").scrollIntoViewIfNeeded();
    const slider = await page.locator("#band").boundingBox();
    await page.mouse.move(slider.x + 3, slider.y + slider.height / 2);
    await page.mouse.down();
    for (const share of [0.1, 0.5, 1]) {
      await page.mouse.move(slider.x + share * slider.width, slider.y + slider.height / 2);
      assert.deepEqual(await page.locator("#band").boundingBox(), slider);
    }
    assert.equal(await page.inputValue("#band-box"), "24");
  }
});
