//! The standard error of every repaired sample.
//!
//! A sample's error has two parts: that of the pixel's scores, which reaches each band through the
//! squared loadings, and that of the spectral model itself. Both are calibrated on hidden samples.
//! Both are then read off the damaged tile and its first guess, so the map needs no repair at hand.

mod model_error;
mod score_error;

use burn::tensor::Tensor;
use cubemend_compute::{Device, Eigenimages, synthesise};
use serde::{Deserialize, Serialize};

pub(super) use model_error::{ModelError, patchy_bands};
pub(super) use score_error::ScoreError;

use crate::error::Result;
use crate::spectral::SpectralModel;
use crate::tensors::{along, upload_matrix};

/// From the evidence for eigenimages to an estimate of them.
pub(super) type Estimator<'a> = &'a dyn Fn(&Eigenimages) -> Result<Tensor<3>>;

/// What hidden samples have shown of the errors in one scene.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Calibration {
    pub(super) scores: ScoreError,
    pub(super) model: ModelError,
}

impl Calibration {
    /// The first guess at `spectra`, and the standard errors of their repair. If observed samples are
    /// `kept`, it is the variance of their noise, as a share of the model's.
    pub(super) fn errors(
        &self,
        spectral: &SpectralModel,
        guess: Estimator,
        spectra: &Tensor<3>,
        kept: Option<f32>,
        device: &Device,
    ) -> Result<[Tensor<3>; 2]> {
        let images = spectral.project(spectra, device);
        let (x, noise) = (guess(&images)?, along::<3>(2, &spectral.noise, device));
        // Variances are in units of each band's noise, where they fit in `f32`.
        let shares = spectral.basis().map(|loading| loading * loading).transpose();
        let zero = Tensor::zeros([spectral.noise.len()], device.burn());
        let of_scores = self.scores.variances(&images, &x, device);
        let variances = synthesise(&of_scores, &upload_matrix(&shares, device), &zero)
            + self.model.variances(&x, spectra, device);
        let is_observed = spectra.clone().is_nan().bool_not();
        let estimate = spectral.synthesise(&x, device);
        let variances = if let Some(variance) = kept {
            variances.mask_fill(is_observed, variance)
        } else {
            // Where a rare spectrum is put back, its noise comes back with it.
            let restored = spectral.reconstruct(&x, spectra, device)? - estimate.clone();
            variances.max_pair((restored / noise.clone()).square().clamp_max(1.0))
        };
        Ok([estimate, variances.sqrt() * noise])
    }
}
