// Pages of unusual cubes and options.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { cleanUp, damaged, floats, numbers, open, repair, scene } from "./support.js";

after(cleanUp);

test("text from a file stays text", async (t) => {
  const name = "<img src=x onerror=alert(1)> & <!-- style -->";
  const description = '</script><script>alert(2)</script><!-- "data goes here" &amp;';
  const header = `description = {${description}}\nband names = {<b>1</b>, <i>2</i>, <u>3</u>}`;
  const options = ["--memory", "1M"];
  const { page, text, type } = await open(t, repair([8, 8, 3], scene(), { name, header, options }));
  assert.equal(await text("name"), `${name}.hdr`);
  assert((await text("about")).includes(description));
  await type("#band-box", 2);
  assert.equal(await text("band-label"), "<i>2</i>");
  assert.equal(await page.locator("img, b, i, u").count(), 0);
  assert.match(await text("warnings"), /memory/);
});

test("what the repair left alone is shown as such", async (t) => {
  const inside = damaged();
  const value = (row, col, band) => (row + col > 55 ? NaN : inside(row, col, band));
  const header = "bbl = {1, 1, 1, 1, 1, 0}";
  const kept = repair([30, 40, 6], value, { header, options: ["--keep-observed"] });
  const { page, choose, click, colour, labels, press, saved, text } = await open(t, kept);
  assert.equal((await colour(28, 38))[3], 0);
  await click(28, 38);
  assert.match(await text("pixel-note"), /outside the swath/);
  await click(3, 12);
  const { state } = await saved();
  assert.deepEqual(state, ["observed", "observed", "filled", "observed", "observed", "untouched"]);
  assert((await labels("residual", "y")).length >= 2);
  assert.match(await text("faults"), /No sample was replaced.*untouched: 1 band/s);
  assert.deepEqual(numbers(await text("figures")).slice(2, 4), [0, 0]);
  assert.match(await page.innerText(".largest"), /No observed sample was changed/);
  await press("n");
  await choose("Removed");
  assert.match(await text("legend"), /Nothing was removed/);
});

test("any cube and any method have a page", async (t) => {
  const huge = scene();
  const noErrorMap = ["--method", "lrtv"];
  for (const [shape, value, options] of [
    [[1, 1, 1], () => 7],
    [[1, 300, 2], () => 0],
    [[3, 3, 200], scene()],
    [[12, 12, 4], (...at) => 1e30 * huge(...at)],
    [[12, 12, 4], (...at) => 1e6 + huge(...at) / 100],
    [[12, 14, 6], damaged(), noErrorMap],
    [[90, 80, 12], damaged(), [...noErrorMap, "--iterations", "3", "--memory", "4M"]],
  ]) {
    const cube = repair(shape, value, { options });
    const { page, labels, press, saved, text } = await open(t, cube);
    const assertSound = async () =>
      assert.doesNotMatch(await page.locator("#inspector").innerHTML(), /NaN|undefined|Infinity/);
    for (const key of "234c321.n") {
      await press(key);
      for (const id of ["#image", "#removed", "#profile", "#spectrum"]) await page.hover(id);
      await assertSound();
    }
    await page.locator("#spectrum").press("+");
    await assertSound();
    assert((await labels("residual", "y")).length >= 2);
    const spectrum = await saved();
    assert.deepEqual(floats(spectrum.repaired), cube.repaired(...spectrum.pixel));
    await press("4");
    assert.match(await text("legend"), options ? /no error map/ : /Standard error/);
  }
});
