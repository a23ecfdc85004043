// `npm run screenshot`: makes `assets/inspector.png` with the release build.

import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { browser, cleanUp, cubemend, scratch } from "../tests/inspector/support.js";

const faults = "--stripes 30% --stripe-gain 10% --spikes 40% --blocks 2%".split(" ");
cubemend(scratch, "degrade", resolve("assets/demo-clean.hdr"), "-o", "striped.tif", ...faults);
cubemend(scratch, "inpaint", "striped.tif", "-o", "fixed.tif", "--preview", "fixed.html");

const page = await browser.newPage({ viewport: { width: 1120, height: 740 } });
await page.goto(pathToFileURL(resolve(scratch, "fixed.html")).href);
await page.locator("#status").waitFor({ state: "hidden" });
// This pixel has a spike in the green.
for (const [id, position] of Object.entries({ row: "35", col: "17" })) {
  await page.fill(`#${id}`, position);
  await page.locator(`#${id}`).blur();
}
const clip = { x: 0, y: 0, width: 1120, height: 732 };
await page.screenshot({ path: "assets/inspector.png", clip });
await cleanUp();
