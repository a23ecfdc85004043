//! The spectral model: each spectrum is mean + noise ⊙ (basis · scores + white noise).
//!
//! The scores of all pixels are the eigenimages. They are few, and their noise is white with unit
//! variance, so the iteration needs to know nothing of the sensor or of the scale of its values.

use burn::tensor::Tensor;
use cubemend_compute::{Device, Eigenimages, Projection, restore_faint, restore_rare, synthesise};
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::linalg::Matrix;
use crate::tensors::{along, upload_matrix};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SpectralModel {
    pub mean: Vec<f32>,
    /// The standard deviation of the noise in each band.
    pub noise: Vec<f32>,
    /// Bands × rank, column-major, with orthogonal columns and the strongest first.
    pub basis: Vec<f32>,
    /// The variance of the signal in each eigenimage.
    pub variances: Vec<f32>,
    /// The variance of a sample that is due to errors in the mean and basis, in units of its noise.
    pub uncertainty: f32,
}

impl SpectralModel {
    pub fn rank(&self) -> usize {
        self.variances.len()
    }

    pub fn basis(&self) -> Matrix {
        DMatrix::from_column_slice(self.mean.len(), self.rank(), &self.basis).cast()
    }

    /// The basis in the cube's units.
    pub fn loadings(&self) -> Matrix {
        self.basis().map_with_location(|band, _, value| value * f64::from(self.noise[band]))
    }

    /// The mean square, over the bands, of the error that a unit error in each eigenimage causes.
    pub fn error_weights(&self) -> Vec<f64> {
        let loadings = self.loadings();
        loadings.column_iter().map(|column| column.norm_squared() / column.len() as f64).collect()
    }

    /// The eigenimages of `spectra`: the evidence alone, since the iteration brings its own priors.
    pub fn project(&self, spectra: &Tensor<3>, device: &Device) -> Eigenimages {
        let [mean, noise, variances] =
            [&self.mean, &self.noise, &self.variances].map(|values| along(0, values, device));
        Projection { mean, noise, basis: upload_matrix(&self.basis(), device), variances }
            .apply(spectra)
    }

    /// The expected scores of `spectra`, were they independent Gaussians.
    pub fn expected_scores(&self, spectra: &Tensor<3>, device: &Device) -> Tensor<3> {
        let Eigenimages { scores, weight } = self.project(spectra, device);
        let signal = weight * along(0, &self.variances, device);
        scores * (signal.clone() / (signal + 1.0))
    }

    /// The spectra that have these eigenimages.
    pub fn synthesise(&self, scores: &Tensor<3>, device: &Device) -> Tensor<3> {
        let loadings = upload_matrix(&self.loadings().transpose(), device);
        synthesise(scores, &loadings, &along(0, &self.mean, device))
    }

    /// The spectra that have these eigenimages, and all else of the `observed` ones that is not noise.
    pub fn reconstruct(
        &self,
        scores: &Tensor<3>,
        observed: &Tensor<3>,
        device: &Device,
    ) -> Result<Tensor<3>> {
        let noise = along(0, &self.noise, device);
        // Targets go back first, or their local mean would spread over the pixels around them.
        let spectra = restore_rare(self.synthesise(scores, device), observed, &noise);
        Ok(restore_faint(spectra, observed, &noise, device)?)
    }

    /// The bands in which the scene's variance is lost in the noise's, given the RMS of the `stripes`
    /// that were taken from each, in units of its noise.
    ///
    /// What is left of stripes becomes weak components. So a signal that is smaller than the stripes,
    /// and has next to nothing of the main components, is no scene either.
    pub fn blank_bands(&self, stripes: &[f32]) -> Vec<usize> {
        /// Even after the repair, a picture shows next to nothing of this share of its variance.
        const FAINT: f32 = 0.01;
        let bands = self.mean.len();
        let is_blank = |&band: &usize| {
            let (mut signal, mut main) = (0.0, 0.0);
            for (vector, &variance) in self.basis.chunks(bands).zip(&self.variances) {
                let part = vector[band].powi(2) * variance;
                signal += part;
                main += if variance >= FAINT * self.variances[0] { part } else { 0.0 };
            }
            signal < FAINT + stripes[band].powi(2) && main < FAINT * (1.0 + signal)
        };
        (0..bands).filter(is_blank).collect()
    }
}
