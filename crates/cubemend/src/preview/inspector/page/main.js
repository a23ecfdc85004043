// Unpacks the data, and sets up each part of the page.

import { connectControls } from "inspector/controls.js";
import { unpack } from "inspector/data.js";
import { byId } from "inspector/dom.js";
import { showByBand, showConvergence } from "inspector/findings.js";
import { showNotes } from "inspector/notes.js";
import { showSpectrum } from "inspector/spectrum.js";
import { State } from "inspector/state.js";
import { Viewer } from "inspector/viewer.js";

try {
  const data = await unpack(byId("data").textContent);
  const state = new State(data);
  byId("inspector").hidden = false;
  showNotes(data);
  showSpectrum(data, state);
  showByBand(data, state);
  showConvergence(data.report);
  connectControls(data, state, new Viewer(data, state));
  byId("status").hidden = true;
} catch (error) {
  byId("status").textContent = `This page cannot be shown. ${error}`;
  throw error;
}
