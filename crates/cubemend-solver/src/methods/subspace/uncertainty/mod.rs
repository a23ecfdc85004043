//! The standard error of every repaired sample. The summary's figure is its mean over the fills.
//!
//! A sample's error has two parts: that of the pixel's scores, which reaches each band through the
//! squared loadings, and for a band that the pixel lacks, that of its estimate. Both are calibrated on
//! hidden samples. Both are then read off the damaged tile and its first guess, so the map needs no
//! repair at hand.

mod curvature;
mod fills;
mod scores;

use burn::tensor::Tensor;
use cubemend_compute::Device;
use cubemend_cube::Cube;
use serde::{Deserialize, Serialize};

pub(super) use fills::FillCheck;
pub(super) use scores::ScoreError;

use crate::error::Result;
use crate::linalg::{self, add_products, dot};
use crate::spectral::{Eigenimages, Field, LOST, Pixel, Spectra, SpectralModel, download_planes};

/// From the evidence for eigenimages to an estimate of them.
pub(super) type Estimator<'a> = &'a dyn Fn(&Eigenimages) -> Result<Tensor<3>>;

/// What hidden samples have shown of the errors in one scene.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Calibration {
    pub(super) scores: ScoreError,
    pub(super) fills: FillCheck,
}

impl Calibration {
    /// Replaces the screened `spectra` with a first guess at their repair, and returns the variance of
    /// each sample's error in the full one.
    pub(super) fn variances(
        &self,
        (field, spectral): (&Field, &SpectralModel),
        guess: Estimator,
        spectra: &mut Spectra,
        device: &Device,
    ) -> Result<Cube> {
        let (bands, images) = (spectral.mean.len(), spectral.project(spectra, device));
        let x = guess(&images)?;
        let of_scores = download_planes(self.scores.variances(&images, &x, device), device)?;
        let squares = linalg::narrow(&spectral.basis().map(|value| value * value));
        let mut variances =
            vec![spectral.uncertainty + spectral.shrinkage.least.powi(2); spectra.flags.len()];
        add_products(&mut variances, 1.0, &squares, bands, of_scores.values());

        // A component with the Wiener gain g has the error g where it is measured, and g / (1 − g) in a hole.
        let mut weak = vec![[0.0_f32; 2]; bands];
        for column in spectral.shrinkage.weak.chunks_exact(bands) {
            let left = (1.0 - dot(column, column)).max(1e-6);
            weak.iter_mut()
                .zip(column)
                .for_each(|(sum, it)| *sum = [sum[0] + it * it, sum[1] + it * it / left]);
        }
        // A fill's variance holds the noise and the error of one pixel's scores, which are counted here. The
        // noise is known to about a twentieth.
        let counted: Vec<f32> = (0..bands)
            .map(|band| 1.05 + squares[band..].iter().step_by(bands).sum::<f32>())
            .collect();
        let of_fills = self.fills.variances(field, spectra);
        let x = download_planes(x, device)?;
        spectral.reconstruct(&x, spectra);
        let (plain, mut variances) =
            (spectral.synthesise(&x), Cube::new(spectra.shape(), variances));
        for (pixel, variances) in variances.spectra_mut().enumerate() {
            let is_hole = spectra.pixels[pixel] == Pixel::Hole;
            for (band, variance) in variances.iter_mut().enumerate() {
                let (at, noise) = (pixel * bands + band, spectral.noise[band].powi(2));
                *variance += weak[band][usize::from(is_hole)];
                if spectra.flags[at] & LOST == 0 {
                    // Where a feature is kept, its noise is kept with it.
                    let kept = (spectra.cube.values()[at] - plain.values()[at]).powi(2) / noise;
                    *variance = variance.max(kept.min(1.0));
                } else if !is_hole {
                    *variance += (of_fills[at] / noise - counted[band]).max(0.0);
                }
                *variance *= noise;
            }
        }
        Ok(variances)
    }
}
