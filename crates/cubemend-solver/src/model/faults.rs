//! What a whole scene adds to, and asks of, the sensor model of its crops.

use cubemend_cube::Observation;

use super::{Fitted, Model, live_spectra};
use crate::change::REPLACED;
use crate::sensor::LineSums;

impl Model {
    /// Whether it looks for stripes. If the crops were not the whole scene, add up the
    /// [`line_sums`](Self::line_sums) of all its parts, and [refit](Self::refit_stripes) to those.
    pub fn seeks_stripes(&self) -> bool {
        self.subspace().is_some_and(|it| it.sensor.seeks_stripes())
    }

    /// What the first `own` rows and columns of `tile` say of the scene's stripes. For the steps to the
    /// next part, the tile should reach one pixel beyond them.
    pub fn line_sums(&self, tile: Observation, own: [usize; 2]) -> LineSums {
        let Some(it) = self.subspace() else { return LineSums::default() };
        it.sensor.line_sums(&it.field, live_spectra(tile, &self.bands), own)
    }

    /// Takes the stripes from the `sums` of the whole scene.
    pub fn refit_stripes(&mut self, sums: &LineSums) {
        if let Fitted::Subspace(it) = &mut self.fitted {
            it.sensor.refit_stripes(sums);
            self.findings.diagnosis =
                Some(it.sensor.diagnosis(self.bands.live(), self.bands.unit()));
        }
    }

    /// Whether it looks for outliers.
    pub fn seeks_outliers(&self) -> bool {
        self.subspace().is_some_and(|it| it.sensor.seeks_outliers())
    }

    /// The places among the samples of `tile` of those that a repair would replace as outliers.
    pub fn outliers(&self, tile: Observation) -> Vec<usize> {
        let Some(it) = self.subspace() else { return Vec::new() };
        let flags = it.sensor.screen(&it.field, live_spectra(tile, &self.bands)).spectra.flags;
        let (live, bands) = (self.bands.live(), self.bands.count());
        let replaced = (0..flags.len()).filter(|&at| flags[at] & REPLACED != 0);
        replaced.map(|at| at / live.len() * bands + live[at % live.len()]).collect()
    }
}
