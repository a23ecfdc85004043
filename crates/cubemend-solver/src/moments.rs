//! Sums of products over pixels: taken on the device in `f32`, and used on the host in `f64`.

use burn::tensor::Tensor;
use cubemend_compute::Device;

use crate::error::{Error, Result};
use crate::linalg::Matrix;
use crate::tensors::{download_matrix, upload_matrix};

/// Sums are taken over this many pixels at a time, since rounding grows with a sum's length.
const RUN: usize = 2048;

/// Σ l·rᵀ over the rows l of `left` and r of `right`.
pub(crate) fn cross_products(
    left: &Tensor<2>,
    right: &Tensor<2>,
    device: &Device,
) -> Result<Matrix> {
    let runs = left.clone().split(RUN, 0).into_iter().zip(right.clone().split(RUN, 0));
    let sums = runs.map(|(left, right)| left.transpose().matmul(right));
    let sums = download_matrix(sums.reduce(|a, b| a + b).expect("there is a pixel"), device)?;
    if sums.iter().all(|sum| sum.is_finite()) { Ok(sums) } else { Err(Error::Diverged) }
}

/// Σ v·vᵀ over the rows v of `vectors`, accurate in its weakest directions too.
///
/// The noise of a quiet cube may have 10⁻⁸ of its signal's variance, which `f32` rounds away. So a
/// rough sum whitens the vectors, and the sum of those is mapped back. That is the shifted
/// CholeskyQR of Fukaya, Kannan, Nakatsukasa, Yamamoto and Yanagisawa (2020).
pub(crate) fn second_moments(vectors: &Tensor<2>, device: &Device) -> Result<Matrix> {
    /// About the norm of the rounding errors in a matrix of correlations.
    const SHIFT: f64 = 1e-5;
    /// If the others leave this share of each entry's variance, rounding does not matter.
    const WELL_CONDITIONED: f64 = 100.0 * SHIFT;
    let rough = cross_products(vectors, vectors, device)?;
    let sizes = rough.diagonal().map(|square| if square > 1e-30 { square.sqrt() } else { 1.0 });
    let shifted = |shift: f64| {
        let correlation =
            |i, j, sum| if i == j { 1.0 + shift } else { sum / (sizes[i] * sizes[j]) };
        rough.map_with_location(correlation).cholesky()
    };
    let factor = (0..8)
        .find_map(|power| shifted(SHIFT * 10_f64.powi(power)))
        .ok_or(Error::Diverged)?
        .unpack();
    if factor.diagonal().iter().all(|pivot| pivot * pivot > WELL_CONDITIONED) {
        return Ok(rough);
    }
    let mut whiten = Matrix::from_diagonal(&sizes.map(f64::recip));
    factor.solve_lower_triangular_mut(&mut whiten);
    // The way back must undo the matrix that the device was given, not the one that was meant.
    let whiten = whiten.cast::<f32>().cast::<f64>();
    let mut colour = Matrix::identity(sizes.len(), sizes.len());
    whiten.solve_lower_triangular_mut(&mut colour);
    let whitened = vectors.clone().matmul(upload_matrix(&whiten.transpose(), device));
    Ok(&colour * cross_products(&whitened, &whitened, device)? * colour.transpose())
}

#[cfg(test)]
mod tests {
    use cubemend_compute::DeviceChoice;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::context::Rng;
    use crate::linalg::eigen;

    #[test]
    fn noise_of_a_ten_thousandth_is_still_measured() {
        let mut rng = Rng::seed_from_u64(1);
        let signal = |row: usize, col: usize| (0.01 * row as f64 + 0.1 * col as f64).sin();
        let vectors =
            Matrix::from_fn(5000, 30, |row, col| signal(row, col) + rng.random_range(-1e-4..1e-4));
        let vectors = vectors.cast::<f32>().cast::<f64>();
        let (wanted, _) = eigen(vectors.tr_mul(&vectors));
        let gpu = cubemend_testing::gpu_or_skip(Device::open(DeviceChoice::Gpu));
        for device in [Device::cpu()].into_iter().chain(gpu) {
            let (got, _) =
                eigen(second_moments(&upload_matrix(&vectors, &device), &device).unwrap());
            for (got, wanted) in got.iter().zip(&wanted) {
                assert!((got / wanted - 1.0).abs() < 0.01, "{device}: {got} is not {wanted}");
            }
        }
    }
}
