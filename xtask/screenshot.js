// `npm run screenshot`: makes `assets/inspector.png` with the release build.

import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { browser, cleanUp, cubemend, scratch } from "../tests/inspector/support.js";

const faults = "--stripes 30% --stripe-gain 10% --spikes 40% --blocks 2%".split(" ");
cubemend(scratch, "degrade", resolve("assets/demo-clean.hdr"), "-o", "striped.tif", ...faults);
cubemend(scratch, "inpaint", "striped.tif", "-o", "fixed.tif", "--preview", "fixed.html");

const page = await browser.newPage({ viewport: { width: 1280, height: 800 } });
// This pixel has a spike in the green.
await page.goto(`${pathToFileURL(resolve(scratch, "fixed.html"))}#pixel=35,17&band=16`);
await page.locator("#status").waitFor({ state: "hidden" });
const clip = { x: 0, y: 0, width: 1280, height: 793 };
await page.screenshot({ path: "assets/inspector.png", clip });
await cleanUp();
