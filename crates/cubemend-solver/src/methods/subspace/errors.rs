//! How far to trust a repair by the default method.

use super::config::Config;
use super::hiding::Gaps;
use super::solver::Subspace;
use super::uncertainty::{Calibration, FillCheck, ScoreError};
use crate::change::{FILLED, REPLACED};
use crate::context::Context;
use crate::error::Result;
use crate::findings::FillError;
use crate::sensor::Screened;
use crate::spectral::{Eigenimages, LOST, Pixel, Spectra};

/// An outlier of more standard deviations than this is ever less likely to have been real.
const PLAUSIBLE: f32 = 20.0;

impl Subspace {
    /// The calibration from the fit, or else one from the `crops`.
    pub fn calibrate(
        &self,
        crops: Vec<Spectra>,
        gaps: &[Gaps],
        config: &Config,
        context: Context,
    ) -> Result<Calibration> {
        if let Some(calibration) = &self.calibration {
            return Ok(calibration.clone());
        }
        let crops: Vec<_> =
            crops.into_iter().map(|crop| self.sensor.screen(&self.field, crop).spectra).collect();
        self.check(&crops, gaps, config, context)
    }

    /// Hides samples of the screened `crops`, and sees how well they are filled.
    pub(super) fn check(
        &self,
        crops: &[Spectra],
        gaps: &[Gaps],
        config: &Config,
        context: Context,
    ) -> Result<Calibration> {
        let quiet = context.silent();
        let guess = |images: &Eigenimages| self.guess(images, config, quiet);
        let solve = |images: &Eigenimages| Ok(self.iterate(images, config, quiet)?.0);
        let images: Vec<_> =
            crops.iter().map(|crop| self.spectral.project(crop, context.device)).collect();
        Ok(Calibration {
            scores: ScoreError::fit(
                &self.spectral.variances,
                [&guess, &solve],
                &images,
                gaps,
                context,
            )?,
            fills: FillCheck::new(&self.field, crops, gaps, &mut context.rng("fill check")),
        })
    }

    /// Replaces the screened `spectra` with a first guess at their repair. Returns the variance of each
    /// sample's error in the full one. Both are in the sensor's units.
    fn variances(
        &self,
        calibration: &Calibration,
        spectra: &mut Spectra,
        config: &Config,
        context: Context,
    ) -> Result<Vec<f32>> {
        let guess = |images: &Eigenimages| self.guess(images, config, context);
        let variances = calibration.variances(
            (&self.field, &self.spectral),
            &guess,
            spectra,
            context.device,
        )?;
        let mut variances = variances.into_values();
        for (value, variance) in spectra.cube.values_mut().iter_mut().zip(&mut variances) {
            *value = self.sensor.destabilise(*value);
            *variance *= self.sensor.slope(*value).powi(2);
        }
        Ok(variances)
    }

    /// The root mean square of the error map over the missing samples of the screened `crops`.
    pub(super) fn fill_error(
        &self,
        calibration: &Calibration,
        crops: Vec<Spectra>,
        gaps: &[Gaps],
        config: &Config,
        context: Context,
    ) -> Result<FillError> {
        let (mut sum, mut count) = (0.0, 0.0);
        for (mut crop, gaps) in crops.into_iter().zip(gaps).filter(|(_, gaps)| gaps.has_holes()) {
            let variances = self.variances(calibration, &mut crop, config, context)?;
            let is_wanted = |&at: &usize| {
                crop.flags[at] & FILLED != 0 && !gaps.background[at / gaps.shape.bands]
            };
            for at in (0..variances.len()).filter(is_wanted) {
                (sum, count) = (sum + f64::from(variances[at]), count + 1.0);
            }
        }
        let is_measured = calibration.scores.is_measured() && count > 0.0;
        Ok(if is_measured {
            FillError::Rmse((sum / count).sqrt() as f32)
        } else {
            FillError::TooFewSamples
        })
    }

    /// The standard error of each sample of the repair of `spectra`. If the observed samples `are_kept`,
    /// theirs is their noise and their faults.
    pub fn errors(
        &self,
        calibration: &Calibration,
        spectra: Spectra,
        config: &Config,
        (kept_noise, are_kept): (f32, bool),
        context: Context,
    ) -> Result<Vec<f32>> {
        let given = spectra.cube.clone();
        let Screened { mut spectra, destriped } = self.sensor.screen(&self.field, spectra);
        let mut errors = self.variances(calibration, &mut spectra, config, context)?;
        let (bands, level) = (self.field.mean.len(), self.sensor.white_equivalent() as f32);
        for (at, error) in errors.iter_mut().enumerate() {
            let (band, flag, estimate) = (at % bands, spectra.flags[at], spectra.cube.values()[at]);
            let noise = self.spectral.noise[band] / level * self.sensor.slope(estimate);
            let is_kept = are_kept
                || self.sensor.is_unmodelled(band)
                || spectra.pixels[at / bands] == Pixel::Constant;
            let kept_noise = if is_kept { 1.0 } else { kept_noise };
            let variance = match flag & LOST {
                0 => {
                    let stripe =
                        if are_kept { given.values()[at] - destriped.values()[at] } else { 0.0 };
                    *error + kept_noise.powi(2) * (noise * noise - *error) + stripe * stripe
                }
                // An outlier that is kept is an error of known size. One that is replaced may have been real.
                REPLACED => {
                    let square = (given.values()[at] - estimate).powi(2);
                    let if_real = self.sensor.doubt(band) * square.min((PLAUSIBLE * noise).powi(2));
                    *error + if are_kept { square } else { if_real }
                }
                _ => *error,
            };
            *error = variance.sqrt();
        }
        Ok(errors)
    }
}
