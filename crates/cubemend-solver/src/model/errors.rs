//! The standard error of each repaired sample.

use cubemend_compute::Device;
use cubemend_cube::{Cube, Observation};

use super::{Fitted, Model, upload, upload_tile, usable_crops};
use crate::context::{Context, Monitor};
use crate::error::{Error, Result};
use crate::methods::subspace::Calibration;
use crate::methods::{Config, MethodConfig};
use crate::sensor::Tile;
use crate::settings::Settings;
use crate::spectral::SpectralConfig;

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
        let Config { spectral: known, method } = Config::from(&self.settings);
        let (Fitted::Subspace(sensor, solver), MethodConfig::Subspace(config)) =
            (&self.fitted, method)
        else {
            return Err(no_errors());
        };
        let context = Context::new(self.settings.seed, device, monitor);
        let (crops, gaps) = usable_crops(crops, &self.bands);
        let white = sensor.white_noise();
        let known = SpectralConfig { band_noise: white.as_deref(), ..known };
        device.guard(|| {
            let correct = |crop: &Observation| {
                let Tile { spectra, origin } = upload_tile(crop.clone(), &self.bands, device);
                Ok(sensor.correct(spectra, Some(origin), device)?.0)
            };
            let corrected = crops.into_iter().map(correct).collect::<Result<Vec<_>>>()?;
            solver.calibrate(&corrected, &gaps, (known, &config), context)
        })?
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
        let (Fitted::Subspace(sensor, solver), MethodConfig::Subspace(config)) =
            (&self.fitted, self.method())
        else {
            return Err(no_errors());
        };
        let (context, shape) = (Context::new(self.settings.seed, device, &()), tile.cube.shape());
        let errors = device.guard(|| -> Result<_> {
            let (live, _) = self.bands.select(upload(tile.cube, device), device);
            let (corrected, _) = sensor.correct(live.clone(), tile.origin, device)?;
            let kept = are_kept.then(|| sensor.share_of_white());
            let errors = solver.errors(calibration, (&corrected, kept), &config, context)?;
            let [estimate, mut errors] = sensor.restore_errors(errors);
            if are_kept {
                // A stripe or an outlier that is kept is an error of known size.
                let (sound, _) = sensor.screen(live.clone(), tile.origin, device)?;
                let faults = live.clone() - sound.clone().mask_where(sound.is_nan(), estimate);
                errors = (errors.square() + faults.mask_fill(live.is_nan(), 0.0).square()).sqrt();
            }
            Ok(device.download(errors)?)
        })??;
        let (live, mut all) =
            (self.bands.live(), Cube::new(shape, vec![f32::NAN; shape.samples()]));
        for (spectrum, errors) in all.spectra_mut().zip(errors.chunks_exact(live.len())) {
            live.iter().zip(errors).for_each(|(&band, &error)| spectrum[band] = error);
        }
        Ok(all)
    }
}

fn no_errors() -> Error {
    let cause = "only lrs-pnp-dip and lrs-pnp, with the default preset, estimate their errors";
    Error::InvalidSetting(cause.into())
}
