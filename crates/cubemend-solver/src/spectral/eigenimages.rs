//! From spectra to the few images that the iteration works on, and back.
//!
//! A spectrum is mean + noise ⊙ (basis · scores + residual). The scores have noise of unit variance, so
//! the iteration needs to know nothing of the sensor or of the scale of its values.

use burn::tensor::Tensor;
use cubemend_compute::Device;
use cubemend_cube::{Cube, Shape};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::interpolate::nearest_pixels;
use super::residual::Shrinkage;
use super::spectra::{Pixel, Spectra};
use crate::error::Result;
use crate::linalg::{self, Matrix, RUN, add_products, add_scaled, narrow};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SpectralModel {
    pub mean: Vec<f32>,
    /// The standard deviation of the noise in each band, or of the white noise that is as bad.
    pub noise: Vec<f32>,
    /// Bands × rank, column-major, with orthogonal columns and the strongest first.
    pub basis: Vec<f32>,
    /// The variance of the signal in each eigenimage.
    pub variances: Vec<f32>,
    /// The variance of a sample that is due to errors in the mean and basis, in units of its noise.
    pub uncertainty: f32,
    /// What is kept of the residual.
    pub shrinkage: Shrinkage,
}

/// A cube in a subspace: a plane for each basis vector.
#[derive(Clone, Debug)]
pub(crate) struct Eigenimages {
    /// Zero where no band was observed.
    pub scores: Tensor<3>,
    /// The inverse of each score's noise variance: less where bands are lost, and zero where all are.
    pub weight: Tensor<3>,
}

impl Eigenimages {
    /// One plane that is 1 where a pixel has any band, and 0 elsewhere.
    pub fn seen(&self) -> Tensor<3> {
        self.weight.clone().narrow(0, 0, 1).greater_elem(0.0).float()
    }

    /// The first `count` eigenimages, or all if there are fewer.
    pub fn leading(&self, count: usize) -> Self {
        let first = |planes: &Tensor<3>| planes.clone().narrow(0, 0, count.min(planes.dims()[0]));
        Self { scores: first(&self.scores), weight: first(&self.weight) }
    }
}

impl SpectralModel {
    pub fn rank(&self) -> usize {
        self.variances.len()
    }

    pub fn basis(&self) -> Matrix {
        linalg::widen(&self.basis, self.mean.len())
    }

    /// The basis in the units of the spectra.
    pub fn loadings(&self) -> Matrix {
        linalg::scale_rows(&self.basis(), |band| self.noise[band].into())
    }

    /// The mean square, over the bands, of the error that a unit error in each eigenimage causes.
    pub fn error_weights(&self) -> Vec<f64> {
        let loadings = self.loadings();
        loadings.column_iter().map(|column| column.norm_squared() / column.len() as f64).collect()
    }

    /// The scores of each of `spectra`, as its bands.
    pub fn scores(&self, spectra: &Cube) -> Cube {
        let basis = self.basis();
        let norms: Vec<f64> = basis.column_iter().map(|column| column.norm_squared()).collect();
        let analysis =
            basis.map_with_location(|band, at, it| it / norms[at] / f64::from(self.noise[band]));
        let scores =
            linalg::centred_products(&narrow(&analysis.transpose()), &self.mean, spectra.values());
        Cube::new(Shape { bands: self.rank(), ..spectra.shape() }, scores)
    }

    /// The eigenimages of `spectra`, whose lost samples have been estimated.
    pub fn project(&self, spectra: &Spectra, device: &Device) -> Eigenimages {
        /// An estimate is worth something even if the bands that it came from do not hold this score.
        const LEAST_WEIGHT: f32 = 0.05;
        let (rank, mut scores) = (self.rank(), self.scores(&spectra.cube).into_values());
        let squares = self.basis().map(|value| value * value).transpose();
        let (whole, squares) = (squares.column_sum().cast::<f32>(), narrow(&squares));
        let mut weights = vec![0.0; scores.len()];
        let pixels = scores.par_chunks_mut(rank).zip(weights.par_chunks_mut(rank)).enumerate();
        pixels.with_min_len(RUN).for_each(|(pixel, (scores, weights))| {
            if spectra.pixels[pixel] == Pixel::Hole {
                return scores.fill(0.0);
            }
            weights.copy_from_slice(whole.as_slice());
            if spectra.lost_count(pixel) > 0 {
                for band in spectra.lost_bands(pixel) {
                    add_scaled(weights, -1.0, &squares[band * rank..][..rank]);
                }
                weights.iter_mut().for_each(|weight| *weight = weight.max(LEAST_WEIGHT));
            }
        });
        let shape = Shape { bands: rank, ..spectra.shape() };
        let [scores, weight] =
            [scores, weights].map(|it| upload_planes(&Cube::new(shape, it), device));
        Eigenimages { scores, weight }
    }

    /// The spectra that have these `scores`.
    pub fn synthesise(&self, scores: &Cube) -> Cube {
        let (bands, loadings) = (self.mean.len(), narrow(&self.loadings()));
        let mut values = self.mean.repeat(scores.shape().pixels());
        let runs =
            values.par_chunks_mut(RUN * bands).zip(scores.values().par_chunks(RUN * self.rank()));
        runs.for_each(|(spectra, scores)| add_products(spectra, 1.0, &loadings, bands, scores));
        Cube::new(Shape { bands, ..scores.shape() }, values)
    }

    /// What these `scores` leave of the measured pixels of `spectra`, in units of the noise.
    fn residual(&self, scores: &Cube, spectra: &Spectra) -> Cube {
        let mut residual = self.synthesise(scores);
        let pixels =
            residual.values_mut().par_chunks_mut(self.mean.len()).enumerate().with_min_len(RUN);
        pixels.for_each(|(pixel, residual)| {
            let samples = residual.iter_mut().zip(spectra.spectrum(pixel)).zip(&self.noise);
            let share = f32::from(spectra.is_measured(pixel));
            samples.for_each(|((it, value), noise)| *it = share * (value - *it) / noise);
        });
        residual
    }

    /// This model, once it has seen how the noise of the `crops` scatters.
    pub(super) fn calibrated(self, crops: &[Spectra]) -> Self {
        let mut shrinkage = self.shrinkage.clone();
        let parts = |crop: &Spectra| {
            let scores = self.scores(&crop.cube);
            let residual = self.residual(&scores, crop);
            [scores, residual]
        };
        shrinkage.calibrate(crops, crops.iter().map(parts));
        Self { shrinkage, ..self }
    }

    /// Replaces the `spectra` with those that have these `scores`, and with all else of them that is
    /// not noise.
    pub fn reconstruct(&self, scores: &Cube, spectra: &mut Spectra) {
        let (bands, rank) = (self.mean.len(), self.rank());
        let mut residual = self.residual(scores, spectra);
        self.shrinkage.leave_noise(&mut residual, scores, spectra);
        let pixels = spectra
            .cube
            .values_mut()
            .par_chunks_mut(bands)
            .zip(residual.values().par_chunks(bands));
        pixels.with_min_len(RUN).for_each(|(spectrum, removed)| {
            let samples = spectrum.iter_mut().zip(removed).zip(&self.noise);
            samples.for_each(|((value, removed), noise)| *value -= removed * noise);
        });
        drop(residual);

        // A hole has its scores, and what they do not hold is interpolated from the pixels around it.
        // That serves a material which the crops missed.
        let loadings = narrow(&self.loadings());
        let scores_of = |pixel: usize| &scores.values()[pixel * rank..][..rank];
        spectra.update(|spectra, hole| {
            let nearest =
                (spectra.pixels[hole] == Pixel::Hole).then(|| nearest_pixels(spectra, hole))?;
            let mut spectrum =
                if nearest.is_empty() { self.mean.clone() } else { vec![0.0; bands] };
            let mut lacking = scores_of(hole).to_vec();
            for (pixel, weight) in nearest {
                add_scaled(&mut spectrum, weight, spectra.spectrum(pixel));
                add_scaled(&mut lacking, -weight, scores_of(pixel));
            }
            let terms = lacking.iter().zip(loadings.chunks_exact(bands));
            terms.for_each(|(&score, loading)| add_scaled(&mut spectrum, score, loading));
            Some(spectrum)
        });
    }

    /// The bands that hold noise alone, given the RMS of the `stripes` that were taken from each, in
    /// units of its noise.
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

/// The bands of `cube` as planes on the device.
pub(crate) fn upload_planes(cube: &Cube, device: &Device) -> Tensor<3> {
    let Shape { rows, cols, bands } = cube.shape();
    device.upload(transposed(cube.values(), bands), [bands, rows, cols])
}

/// The inverse of [`upload_planes`].
pub(crate) fn download_planes(planes: Tensor<3>, device: &Device) -> Result<Cube> {
    let [bands, rows, cols] = planes.dims();
    Ok(Cube::new(Shape { rows, cols, bands }, transposed(&device.download(planes)?, rows * cols)))
}

/// The transpose of the matrix whose rows of `width` entries lie end to end in `values`.
fn transposed(values: &[f32], width: usize) -> Vec<f32> {
    /// Squares of this side stay in the cache.
    const SIDE: usize = 64;
    let (height, mut turned) = (values.len() / width, vec![0.0; values.len()]);
    turned.par_chunks_mut(SIDE * height).enumerate().for_each(|(strip, columns)| {
        for top in (0..height).step_by(SIDE) {
            for (col, column) in (strip * SIDE..).zip(columns.chunks_exact_mut(height)) {
                (top..height.min(top + SIDE))
                    .for_each(|row| column[row] = values[row * width + col]);
            }
        }
    });
    turned
}
