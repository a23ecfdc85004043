//! What a whole scene adds to, and asks of, the sensor model of its crops.

use cubemend_compute::Device;
use cubemend_cube::Observation;

use super::{Fitted, Model, upload, upload_tile};
use crate::error::Result;
use crate::sensor::{LineSums, Sensor};

impl Model {
    /// Whether the crops showed stripes. If they were not the whole scene, add up the
    /// [`line_sums`](Self::line_sums) of all its parts, and [refit](Self::refit_stripes) to those.
    pub fn has_stripes(&self) -> bool {
        self.sensor().is_some_and(Sensor::has_stripes)
    }

    /// What `tile` says of the scene's stripes.
    pub fn line_sums(&self, tile: Observation, device: &Device) -> Result<LineSums> {
        let Some(sensor) = self.sensor() else { return Ok(LineSums::default()) };
        device.guard(|| sensor.line_sums(&upload_tile(tile, &self.bands, device), device))?
    }

    /// Takes the stripes from the `sums` of the whole scene.
    pub fn refit_stripes(&mut self, sums: &LineSums) {
        if let Fitted::Subspace(sensor, _) = &mut self.fitted {
            sensor.refit_stripes(sums);
            self.findings.diagnosis = Some(sensor.diagnosis(self.bands.live()));
        }
    }

    /// Whether the crops had the bands and pixels to tell an outlier from the scene.
    pub fn finds_outliers(&self) -> bool {
        self.sensor().is_some_and(Sensor::has_pilot)
    }

    /// The places among the samples of `tile` of those that a repair would replace as outliers.
    pub fn outliers(&self, tile: Observation, device: &Device) -> Result<Vec<usize>> {
        let Some(sensor) = self.sensor() else { return Ok(Vec::new()) };
        let kept = device.guard(|| -> Result<_> {
            let (live, _) = self.bands.select(upload(tile.cube.clone(), device), device);
            Ok(device.download(sensor.screen(live, tile.origin, device)?.0)?)
        })??;
        let (live, bands) = (self.bands.live(), self.bands.count());
        let lost = (0..kept.len()).filter(|&at| kept[at].is_nan());
        let places = lost.map(|at| at / live.len() * bands + live[at % live.len()]);
        Ok(places.filter(|&at| !tile.cube.values()[at].is_nan()).collect())
    }
}
