//! The spectra that the model is fitted on.

use burn::tensor::Tensor;
use cubemend_compute::{Device, synthesise};
use nalgebra::DVector;

use super::guess;
use super::model::SpectralModel;
use crate::error::Result;
use crate::linalg::Matrix;
use crate::moments::{cross_products, second_moments};
use crate::tensors::{download_vector, planes_matrix, spectra_matrix, total, upload_matrix};

/// Every pixel of some crops that has any band, with its other bands guessed.
pub(super) struct TrainingSet<'a> {
    pub crops: &'a [Tensor<3>],
    pub bands: usize,
    /// How many pixels have any band.
    pub pixels: usize,
    /// The mean spectrum.
    pub mean: DVector<f64>,
    /// The share of the spectra in which each band is observed.
    pub coverage: DVector<f64>,
    /// The spectra less their mean, in the `unit`: pixels × bands, crop after crop. A pixel that has
    /// no band is zero.
    centred: Tensor<2>,
    /// Pixels × 1: 1 where a pixel has any band, else 0.
    pub seen: Tensor<2>,
    /// The size of the largest value. In this unit, squares neither overflow nor vanish.
    pub unit: f64,
    pub device: &'a Device,
}

impl<'a> TrainingSet<'a> {
    pub fn new(crops: &'a [Tensor<3>], device: &'a Device) -> Result<Self> {
        let spectra = Tensor::cat(crops.iter().cloned().map(spectra_matrix).collect(), 0);
        let (bands, lost) = (spectra.dims()[1], spectra.clone().is_nan());
        let (observed, values) =
            (lost.clone().bool_not().float(), spectra.clone().mask_fill(lost, 0.0));
        let seen = observed.clone().max_dim(1);
        let pixels = total(seen.clone(), device)?;
        let counts = download_vector(observed.sum_dim(0), device)?;
        let peak = download_vector(values.clone().max_abs_dim(1).max_dim(0), device)?[0];
        let unit = if peak > 0.0 { peak.max(1e-35).log2().floor().exp2() } else { 1.0 };

        let sums = download_vector((values * unit.recip()).sum_dim(0), device)?;
        let origin = sums.component_div(&counts).cast::<f32>().cast::<f64>();
        let centred = spectra * unit.recip() - upload_matrix(&row(&origin), device);
        let coverage = counts / pixels;
        let centred = guess::fill(centred, &seen, &coverage, device)?;
        let (pixels, mean) = (pixels as usize, origin * unit);
        let mut set = Self { crops, bands, pixels, mean, coverage, centred, seen, unit, device };
        set.recentre()?;
        Ok(set)
    }

    /// Whether no value had to be guessed.
    pub fn is_complete(&self) -> bool {
        self.coverage.iter().all(|&share| share == 1.0)
    }

    /// The covariance of the spectra, with the noise that guessed values lack put back.
    pub fn covariance(&self, noise: &DVector<f64>) -> Result<Matrix> {
        let lacking = noise.zip_map(&self.coverage, |noise, share| (1.0 - share) * noise * noise);
        let scale = self.unit * self.unit / self.pixels as f64;
        Ok(second_moments(&self.centred, self.device)? * scale + Matrix::from_diagonal(&lacking))
    }

    /// The mean of s·(y − mean)ᵀ, for the rows s of `scores` and the spectra y.
    pub fn cross_covariance(&self, scores: &Tensor<2>) -> Result<Matrix> {
        Ok(cross_products(scores, &self.centred, self.device)? * (self.unit / self.pixels as f64))
    }

    /// The rows of `analysis` times each centred spectrum: planes × pixels.
    pub fn analyse(&self, analysis: &Matrix) -> Tensor<2> {
        upload_matrix(&(analysis * self.unit), self.device).matmul(self.centred.clone().transpose())
    }

    /// Planes × pixels, as planes for each crop.
    pub fn by_crop(&self, matrix: Tensor<2>) -> Vec<Tensor<3>> {
        let sides = self.crops.iter().map(|crop| [crop.dims()[0], crop.dims()[1]]);
        let planes = matrix.dims()[0];
        let parts =
            matrix.split_with_sizes(sides.clone().map(|[rows, cols]| rows * cols).collect(), 1);
        parts
            .into_iter()
            .zip(sides)
            .map(|(part, [rows, cols])| part.reshape([planes, rows, cols]))
            .collect()
    }

    /// Guesses the missing values again, as `model` expects them.
    pub fn impute(&mut self, model: &SpectralModel) -> Result<()> {
        let (device, crops) = (self.device, self.crops.iter());
        let scores = crops.clone().map(|crop| planes_matrix(model.expected_scores(crop, device)));
        // The mean's offset is one more component, so that a pixel with no band stays zero.
        let scores =
            Tensor::cat(vec![Tensor::cat(scores.collect(), 1), self.seen.clone().transpose()], 0);
        let mut loadings = model.loadings().insert_column(model.rank(), 0.0);
        loadings.set_column(
            model.rank(),
            &(DVector::from_column_slice(&model.mean).cast() - &self.mean),
        );
        let loadings = upload_matrix(&(loadings.transpose() / self.unit), device);
        let expected = synthesise(
            &scores.unsqueeze_dim(1),
            &loadings,
            &Tensor::zeros([self.bands], device.burn()),
        );
        let lost =
            Tensor::cat(crops.map(|crop| spectra_matrix(crop.clone()).is_nan()).collect(), 0);
        self.centred.inplace(|centred| centred.mask_where(lost, spectra_matrix(expected)));
        self.recentre()
    }

    fn recentre(&mut self) -> Result<()> {
        let shift = self.centred.clone().sum_dim(0) / self.pixels as f32;
        self.mean += download_vector(shift.clone(), self.device)? * self.unit;
        let shifts = self.seen.clone().matmul(shift);
        self.centred.inplace(|centred| centred - shifts);
        Ok(())
    }
}

fn row(vector: &DVector<f64>) -> Matrix {
    Matrix::from_row_slice(1, vector.len(), vector.as_slice())
}
