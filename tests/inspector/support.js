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
  cubemend(folder, "inpaint", "--device", "cpu", ...files, ...method, ...options);
  const spectrum = (file) => (row, col) => {
    const bytes = readFileSync(path(file));
    const start = (row * cols + col) * bands;
    return Array.from({ length: bands }, (_, band) => bytes.readFloatLE(4 * (start + band)));
  };
  const [observed, repaired, errors] = [`${name}.img`, "out.img", "errors.img"].map(spectrum);
  const report = () => JSON.parse(readFileSync(path("report.json"), "utf8"));
  return { shape, path: path("page.html"), observed, repaired, errors, report };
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
    if (request.url() !== address && !request.url().startsWith("data:"))
      problems.push(request.url());
  });
  t.after(async () => {
    await page.close();
    assert.deepEqual(problems, []);
  });
  await page.goto(address);
  await page.locator("#status").waitFor({ state: "hidden" });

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
