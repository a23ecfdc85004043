//! The standard error of each repaired sample.

use cubemend_compute::Device;
use cubemend_cube::{Cube, Observation};

use super::{Model, live_spectra, usable_crops};
use crate::context::{Context, Monitor};
use crate::error::{Error, Result};
use crate::methods::subspace::Calibration;
use crate::methods::{Config, MethodConfig};
use crate::settings::Settings;

impl Model {
    /// Refuses `settings` whose method has no estimate of its errors.
    pub fn check_errors(settings: &Settings) -> Result<()> {
        match Config::from(settings).method {
            MethodConfig::Subspace(_) => Ok(()),
            _ => Err(no_errors()),
        }
    }

    /// Measures the errors on hidden samples of the `crops` that it was fitted on.
    pub fn calibrate(
        &self,
        crops: &[Observation],
        device: &Device,
        monitor: &dyn Monitor,
    ) -> Result<Calibration> {
        let (Some(solver), MethodConfig::Subspace(config)) = (self.subspace(), self.method())
        else {
            return Err(no_errors());
        };
        let context = Context::new(self.settings.seed, device, monitor);
        let (crops, gaps) = usable_crops(crops, &self.bands);
        device.guard(|| solver.calibrate(crops, &gaps, &config, context))?
    }

    /// The standard error of each sample that [`repair`](Self::repair) makes of `tile`, or if the
    /// observed ones `are_kept`, their noise and faults. It is NaN in empty bands.
    pub fn errors(
        &self,
        calibration: &Calibration,
        tile: Observation,
        are_kept: bool,
        device: &Device,
    ) -> Result<Cube> {
        let (Some(solver), MethodConfig::Subspace(config)) = (self.subspace(), self.method())
        else {
            return Err(no_errors());
        };
        let (context, shape) = (Context::new(self.settings.seed, device, &()), tile.cube.shape());
        let (spectra, kept) =
            (live_spectra(tile, &self.bands), (self.settings.kept_noise(), are_kept));
        let mut errors =
            device.guard(|| solver.errors(calibration, spectra, &config, kept, context))??;
        errors.iter_mut().for_each(|error| *error *= self.bands.unit());
        let mut all = vec![f32::NAN; shape.samples()];
        self.bands.scatter(&errors, &mut all);
        Ok(Cube::new(shape, all))
    }
}

fn no_errors() -> Error {
    let cause = "only lrs-pnp-dip and lrs-pnp, with the default preset, estimate their errors";
    Error::InvalidSetting(cause.into())
}
