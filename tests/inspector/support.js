// Cubes to repair, the command, and a browser to open its pages in.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

const PROGRAM =
  process.env.CUBEMEND ?? join(process.env.CARGO_TARGET_DIR ?? "target", "release", "cubemend");
const BROWSERS = ["chromium", "google-chrome", "chromium-browser"].flatMap((name) =>
  process.env.PATH.split(delimiter).map((folder) => join(folder, name)),
);

const executablePath = process.env.CHROMIUM ?? BROWSERS.find(existsSync);
assert(executablePath, "install Chromium, or name it in the variable CHROMIUM");
export const browser = await chromium.launch({ executablePath, args: ["--disable-gpu"] });
export const scratch = mkdtempSync(join(tmpdir(), "cubemend-"));

export const cubemend = (cwd, ...args) =>
  execFileSync(resolve(PROGRAM), args, { cwd, stdio: "pipe" });

export async function cleanUp() {
  await browser.close();
  rmSync(scratch, { recursive: true });
}

/** Smooth patterns near 1000, with seeded noise of standard deviation 10. */
export function scene() {
  let seed = 1;
  const uniform = () => {
    seed = (seed * 48271) % 2147483647;
    return seed / 2147483647;
  };
  return (row, col, band) =>
    1000 +
    10 * band +
    120 * Math.sin(row / 9) * Math.cos(col / 13) +
    100 * Math.sin((col + row / 2) / 11) * Math.cos(band / 8) +
    10 * Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
}

/**
 * Repairs an ENVI cube of `value(row, col, band)`. Gives its page, and the samples of its files as
 * they are read here, without cubemend.
 */
export function repair(shape, value, { name = "in", header = "", options = [] } = {}) {
  const [rows, cols, bands] = shape;
  const folder = mkdtempSync(join(scratch, "case-"));
  const path = (file) => join(folder, file);
  const samples = Float32Array.from({ length: rows * cols * bands }, (_, at) =>
    value(Math.floor(at / bands / cols), Math.floor(at / bands) % cols, at % bands),
  );
  writeFileSync(path(`${name}.img`), samples);
  const layout = `lines = ${rows}\nsamples = ${cols}\nbands = ${bands}\ninterleave = bip`;
  writeFileSync(path(`${name}.hdr`), `ENVI\n${layout}\ndata type = 4\nbyte order = 0\n${header}\n`);
  const method = options.includes("--method") ? [] : ["--method", "lrs-pnp", "--denoiser", "soft"];
  const files = [`${name}.hdr`, "-o", "out.img", "--preview", "page.html"];
  const more = ["--save-changes", "flags.img", "--report", "report.json", ...method, ...options];
  const summary = `${cubemend(folder, "inpaint", "--device", "cpu", ...files, ...more)}`;
  const spectra = (file, Values = Float32Array) => {
    let all;
    return (row, col) => {
      all ??= new Values(new Uint8Array(readFileSync(path(file))).buffer);
      return [...all.subarray((row * cols + col) * bands, (row * cols + col + 1) * bands)];
    };
  };
  const [observed, repaired] = [spectra(`${name}.img`), spectra("out.img")];
  return {
    shape,
    summary,
    path: path("page.html"),
    report: JSON.parse(readFileSync(path("report.json"), "utf8")),
    pixels: Array.from({ length: rows * cols }, (_, at) => [Math.floor(at / cols), at % cols]),
    observed,
    repaired,
    errors: spectra("errors.img"),
    flags: spectra("flags.img", Uint8Array),
    removed(row, col) {
      const after = repaired(row, col);
      return observed(row, col).map((value, band) => value - after[band]);
    },
  };
}

export const WAVELENGTHS = Array.from({ length: 24 }, (_, band) => 0.4 + band / 50);
export const HEADER = `wavelength units = Micrometers\nwavelength = {${WAVELENGTHS}}`;
export const WITH_ERRORS = ["--save-error", "errors.img"];
export const COLOURS = {
  filled: [214, 64, 159, 255],
  replaced: [255, 178, 36, 255],
  destriped: [0, 170, 130, 255],
};

/**
 * Columns 5 and 33 are dead, and column 12 lacks band 3. Band 10 has a spike at row 8, column 27,
 * and band 20 a dip at row 21, column 16. Band 16 has stripes, of which column 25 is the strongest.
 */
export function damaged() {
  const clean = scene();
  const spikes = { "8,27,9": 5000, "21,16,19": -700 };
  const stripe = (col) => (col === 25 ? 300 : 100 * Math.sin(col * col));
  return (row, col, band) => {
    if (col === 5 || col === 33 || (col === 12 && band === 2)) return NaN;
    return (
      clean(row, col, band) + (spikes[[row, col, band]] ?? 0) + (band === 15 ? stripe(col) : 0)
    );
  };
}

/** The numbers in a text of the page. */
export const numbers = (text) =>
  text
    .replaceAll("−", "-")
    .match(/-?\d+(\.\d+)?/g)
    .map(Number);

export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** The page gives two to three digits. */
export function assertNear(actual, expected, share = 0.01) {
  const message = `${actual} is not near ${expected}`;
  assert(Math.abs(actual - expected) <= share * Math.abs(expected), message);
}

/** Opens the page of a repair for the test `t`, which fails on any error or request of the page. */
export async function open(t, { path, shape }, viewport = { width: 1280, height: 900 }) {
  const page = await browser.newPage({ viewport });
  const address = pathToFileURL(path).href;
  const problems = [];
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("console", (message) => {
    if (message.type() === "error") problems.push(message.text());
  });
  page.on("request", (request) => {
    if (!request.url().startsWith(address) && !request.url().startsWith("data:"))
      problems.push(request.url());
  });
  t.after(async () => {
    await page.close();
    assert.deepEqual(problems, []);
  });
  const ready = () => page.locator("#status").waitFor({ state: "hidden" });
  await page.goto(address);
  await ready();

  /** Where the middle of a pixel is in the window, while the whole scene fits the frame. */
  const place = async (row, col) => {
    await page.locator("#image").scrollIntoViewIfNeeded();
    const { x, y, width, height } = await page.locator("#image").boundingBox();
    const size = Math.min(width / shape[1], height / shape[0]);
    return [
      x + width / 2 + (col + 0.5 - shape[1] / 2) * size,
      y + height / 2 + (row + 0.5 - shape[0] / 2) * size,
    ];
  };
  const colourAt = ([x, y]) =>
    page.locator("#image").evaluate(
      (canvas, [x, y]) => {
        const { left, top } = canvas.getBoundingClientRect();
        return [...canvas.getContext("2d").getImageData(x - left, y - top, 1, 1).data];
      },
      [x, y],
    );
  return {
    page,
    place,
    ready,
    colourAt,
    async press(...keys) {
      for (const key of keys) await page.keyboard.press(key);
    },
    /** Types into a box, and leaves it. */
    async type(selector, text) {
      await page.locator(selector).first().fill(`${text}`);
      await page.locator(selector).first().blur();
    },
    /** The numbers along the "x" or "y" axis of a chart. */
    labels: async (id, axis) =>
      (await page.locator(`#${id} text.${axis}`).allTextContents()).flatMap(numbers),
    /** Where the points of a chart's series are in the window. */
    async points(selector) {
      const path = page.locator(selector).first();
      await path.locator("xpath=ancestor::div[1]").scrollIntoViewIfNeeded();
      const { x, y } = await path.locator("xpath=ancestor::div[1]").boundingBox();
      const corners = (await path.getAttribute("d")).match(/[ML]-?[\d.]+,-?[\d.]+/g) ?? [];
      return corners.map(numbers).map(([left, top]) => [x + left, y + top]);
    },
    text: (id) => page.locator(`#${id}`).innerText(),
    choose: (name) => page.getByRole("radio", { name, exact: true }).click(),
    click: async (row, col) => page.mouse.click(...(await place(row, col))),
    colour: async (row, col) => colourAt(await place(row, col)),
    chosen: () =>
      Promise.all(["#row", "#col"].map(async (id) => Number(await page.inputValue(id)))),
    async readOut(row, col) {
      await page.mouse.move(...(await place(row, col)));
      return page.locator("#readout").innerText();
    },
    /** The columns of the spectrum that the page saves, and the pixel in its name. */
    async saved() {
      const [download] = await Promise.all([page.waitForEvent("download"), page.click("#save")]);
      const text = readFileSync(await download.path(), "utf8");
      const [names, ...lines] = text
        .trim()
        .split("\n")
        .map((line) => line.split(","));
      const columns = names.map((name, index) => [name, lines.map((line) => line[index])]);
      const pixel = download.suggestedFilename().match(/\d+/g).map(Number);
      return { pixel, ...Object.fromEntries(columns) };
    },
  };
}

/** The cells of a saved column as float32. */
export const floats = (cells) => cells.map((cell) => Math.fround(Number.parseFloat(cell)));
