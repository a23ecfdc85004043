//! The noise level of each band, from the damaged cube alone.
//!
//! Signal is what other bands or neighbouring pixels can predict, and noise is the rest. Either
//! prediction leaves some signal behind, so both estimates err upwards.

use burn::tensor::Tensor;
use nalgebra::DVector;

use super::training_set::TrainingSet;
use crate::error::Result;
use crate::linalg::Matrix;
use crate::tensors::{download_vector, spectra_matrix};

/// The variance that is left of each band after regressing it on the others, over `pixels` spectra.
pub(super) fn across_bands(covariance: &Matrix, pixels: usize) -> DVector<f64> {
    /// Keeps the regression defined when some bands are exact blends of others.
    const RIDGE: f64 = 1e-11;
    let bands = covariance.nrows();
    // A regression needs a few pixels for each term, so a small cube uses runs of adjacent bands.
    let runs = bands.div_ceil((pixels / 3).max(1));
    let mut variances = DVector::zeros(bands);
    for run in 0..runs {
        let start = run * bands / runs;
        let len = (run + 1) * bands / runs - start;
        let spread = |i: usize| covariance[(start + i, start + i)].sqrt().max(1e-100);
        let correlation = Matrix::from_fn(len, len, |i, j| {
            if i == j {
                1.0 + RIDGE
            } else {
                covariance[(start + i, start + j)] / (spread(i) * spread(j))
            }
        });
        let Some(factors) = correlation.cholesky().filter(|_| pixels > len) else { continue };
        let unbias = pixels as f64 / (pixels - len) as f64;
        for (i, precision) in factors.inverse().diagonal().iter().enumerate() {
            variances[start + i] = spread(i).powi(2) / precision * unbias;
        }
    }
    variances
}

/// The standard deviation of the finest spatial detail of each band of which enough is observed.
pub(super) fn across_pixels(set: &TrainingSet) -> Result<Vec<Option<f64>>> {
    /// Differences that a smooth image hardly excites, best first: two-dimensional ones, and then
    /// those that a thin or much damaged image still allows.
    const STENCILS: [(&[f32], &[f32]); 4] = [
        (&[1.0, -2.0, 1.0], &[1.0, -2.0, 1.0]),
        (&[1.0, -1.0], &[1.0, -1.0]),
        (&[1.0], &[1.0, -2.0, 1.0]),
        (&[1.0, -2.0, 1.0], &[1.0]),
    ];
    const ENOUGH: f64 = 8.0;
    /// The median of |z| for a standard normal z. The median ignores edges.
    const NORMAL_MEDIAN: f64 = 0.6745;
    let mut levels = vec![None; set.bands];
    for (down, across) in STENCILS {
        let fits =
            |crop: &&Tensor<3>| crop.dims()[0] >= down.len() && crop.dims()[1] >= across.len();
        let respond = |crop: &Tensor<3>| {
            spectra_matrix(filter(filter(crop.clone() * set.unit.recip(), 1, across), 0, down))
        };
        let responses: Vec<_> = set.crops.iter().filter(fits).map(respond).collect();
        if responses.is_empty() || !levels.contains(&None) {
            continue;
        }
        let [counts, medians] = median_size(Tensor::cat(responses, 0));
        let (counts, medians) =
            (download_vector(counts, set.device)?, download_vector(medians, set.device)?);
        let energy = |taps: &[f32]| f64::from(taps.iter().map(|tap| tap * tap).sum::<f32>());
        let scale = set.unit / NORMAL_MEDIAN / (energy(down) * energy(across)).sqrt();
        for (band, level) in
            levels.iter_mut().enumerate().filter(|(band, _)| counts[*band] >= ENOUGH)
        {
            level.get_or_insert(medians[band] * scale);
        }
    }
    Ok(levels)
}

/// The response to `taps` along `axis`. It is NaN wherever they touch a missing sample.
fn filter(spectra: Tensor<3>, axis: usize, taps: &[f32]) -> Tensor<3> {
    let len = spectra.dims()[axis] + 1 - taps.len();
    let term = |at: usize| spectra.clone().narrow(axis, at, len) * taps[at];
    (1..taps.len()).fold(term(0), |sum, at| sum + term(at))
}

/// For each column, how many of its values are not NaN, and the median of their sizes, which lies
/// between 2⁻⁵⁸ and 2⁶. It is found by bisecting the exponent, since Burn sorts on the host.
fn median_size(values: Tensor<2>) -> [Tensor<2>; 2] {
    let lost = values.clone().is_nan();
    let counts = lost.clone().bool_not().float().sum_dim(0);
    let (sizes, half) = (values.abs().mask_fill(lost, f32::MAX), counts.clone() / 2.0);
    let size = |exponent: Tensor<2>| (exponent * std::f32::consts::LN_2).exp();
    let exponent = (0..20).fold(counts.full_like(-26.0), |exponent, round| {
        let below =
            sizes.clone().lower(size(exponent.clone()).expand(sizes.dims())).float().sum_dim(0);
        let direction = below.lower_equal(half.clone()).float() * 2.0 - 1.0;
        exponent + direction * 2.0_f32.powi(4 - round)
    });
    [counts, size(exponent)]
}

#[cfg(test)]
mod tests {
    use cubemend_compute::Device;

    use super::*;

    #[test]
    fn the_median_leaves_out_what_is_missing() {
        let (device, nan) = (Device::cpu(), f32::NAN);
        let values =
            device.upload(vec![-3.0, 1e-6, 0.5, nan, 7.0, -4e-6, 2.0, nan, -0.1, 9.0], [5, 2]);
        let [counts, medians] = median_size(values).map(|row| device.download(row).unwrap());
        assert_eq!(counts, [5.0, 3.0]);
        assert!(
            (medians[0] / 2.0 - 1.0).abs() < 1e-4 && (medians[1] / 4e-6 - 1.0).abs() < 1e-4,
            "{medians:?}"
        );
    }
}
