//! Components too weak to show in the covariance of single pixels.
//!
//! Signal is smooth across pixels and along the spectrum, and noise is not. Averaging in both
//! therefore lowers the noise edge, and what then stands above it is real.

use burn::tensor::Tensor;
use nalgebra::DVector;

use super::training_set::TrainingSet;
use crate::error::Result;
use crate::linalg::{self, Matrix, noise_edge};
use crate::moments::cross_products;
use crate::tensors::{box_sum, planes_matrix, total};

/// Sums over 3 × 3 pixels overlap, so it takes about this many to count as one independent sample.
const SUMS_PER_SAMPLE: f64 = 6.0;
/// A weak component is sought among the slowest cosines along the spectrum: one in this many.
const BANDS_PER_COSINE: usize = 4;

/// Up to `most` whitened directions outside `basis` that hold spatially coherent signal.
pub(super) fn find(
    set: &TrainingSet,
    noise: &DVector<f64>,
    basis: &Matrix,
    most: usize,
) -> Result<Matrix> {
    let smooth = linalg::cosines(set.bands).columns(0, set.bands / BANDS_PER_COSINE).into_owned();
    let outside = &smooth - basis * (basis.transpose() * &smooth);
    let analysis = outside.map_with_location(|band, _, value| value / noise[band]).transpose();
    let [sums, counts] = [set.analyse(&analysis), set.seen.clone().transpose()].map(|matrix| {
        let sums = set.by_crop(matrix).into_iter().map(|planes| planes_matrix(box_sum(planes, 1)));
        Tensor::cat(sums.collect(), 1)
    });
    // Scaled so that each sum of white noise has unit variance.
    let sums = (sums / counts.clone().clamp_min(1.0).sqrt()).transpose();
    let count = total(counts.clamp_max(1.0), set.device)?;
    let (values, vectors) = linalg::eigen(cross_products(&sums, &sums, set.device)? / count);
    // However many sums they appear in, scattered pixels are no more samples than they are.
    let edge = noise_edge(analysis.nrows(), (count / SUMS_PER_SAMPLE).min(set.pixels as f64));
    let found = values.iter().take(most).take_while(|&&value| value > edge).count();
    Ok(outside * vectors.columns(0, found))
}
