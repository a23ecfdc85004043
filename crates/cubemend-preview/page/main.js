// Unpacks the data, and sets up each part of the page.

import { connectAddress } from "inspector/address.js";
import { connectControls } from "inspector/controls.js";
import { unpack } from "inspector/data.js";
import { byId } from "inspector/dom.js";
import { showByBand, showConvergence } from "inspector/findings.js";
import { showLargest } from "inspector/largest.js";
import { showNotes } from "inspector/notes.js";
import { showProfile } from "inspector/profile.js";
import { showSpectrum } from "inspector/spectrum.js";
import { firstView, State } from "inspector/state.js";
import { Viewer } from "inspector/viewer.js";

try {
  const data = await unpack(byId("data").textContent);
  const state = new State(firstView(data));
  connectAddress(data, state);
  byId("inspector").hidden = false;
  showNotes(data);
  const viewer = new Viewer(data, state);
  connectControls(data, state, viewer);
  showSpectrum(data, state);
  showLargest(data, state, viewer);
  showProfile(data, state, viewer);
  showByBand(data, state);
  showConvergence(data.report);
  byId("status").hidden = true;
} catch (error) {
  byId("status").textContent = `This page cannot be shown. ${error}`;
  throw error;
}
