//! The expected error of the fill, with no clean cube.
//!
//! Let y be an observed sample, f its estimate, and h its estimate when it is hidden. (y − h)²
//! holds the error of h and the noise of y. For an estimator that weighs y as it deserves,
//! (y − h)(y − f) has the mean σ², so (y − h)(f − h) is the error alone, whatever the noise.
//!
//! Hidden holes are not quite the real ones: they fall on other ground, and some merge with their
//! neighbours. So their error is carried over by how deep each pixel lies and how rough it is there.

use burn::tensor::{IndexingUpdateOp, Tensor};
use cubemend_compute::{Device, Eigenimages};
use cubemend_cube::Shape;

use super::hiding::{Gaps, Hidden, Holes};
use crate::context::Context;
use crate::error::Result;
use crate::findings::FillError;
use crate::linalg::Matrix;
use crate::moments::cross_products;
use crate::spectral::SpectralModel;
use crate::tensors::{along, box_sum, difference, indices, planes_matrix, spectra_matrix};

/// Hiding goes on until it has covered this many pixels' worth of samples, or has done every crop.
const ENOUGH_PIXELS: usize = 1000;
const MOST_ROUNDS: usize = 8;
const FEWEST_SAMPLES: f64 = 32.0;
/// A pixel's depth is how many pixels within this reach have no band at all.
const REACH: usize = 2;
const DEPTHS: usize = (2 * REACH + 1).pow(2) + 1;

/// Tallies have a row for each depth. Their columns are sums over the missing samples at that depth:
/// of 1, of the roughness, and of the squared error.
const SAMPLES: usize = 0;
const ROUGHNESS: usize = 1;
const ERROR: usize = 2;

/// The error of the fill that `solve` makes of eigenimages.
pub(super) fn fill_error(
    spectral: &SpectralModel,
    solve: impl Fn(&Eigenimages) -> Result<Tensor<3>>,
    crops: &[Tensor<3>],
    gaps: &[Gaps],
    context: Context,
) -> Result<FillError> {
    let Some(holes) = Holes::find(gaps, |lost| lost.contains(&true)) else {
        return Ok(FillError::NothingMissing);
    };
    // Errors are in units of the largest noise level, where their squares fit in `f32`.
    let (device, unit) = (context.device, spectral.noise.iter().copied().fold(0.0, f32::max));
    let costs: Vec<f32> = spectral
        .error_weights()
        .iter()
        .map(|&cost| (cost / f64::from(unit).powi(2)) as f32)
        .collect();
    // Both estimates share the spectral model, so its own error is added.
    let model_error: Vec<f32> =
        spectral.noise.iter().map(|noise| spectral.uncertainty * (noise / unit).powi(2)).collect();
    let fill = |spectra: &Tensor<3>| -> Result<(Tensor<3>, Difficulty)> {
        let images = spectral.project(spectra, device);
        let planes = solve(&images)?;
        Ok((planes.clone(), Difficulty::of(&planes, images.seen(), &costs, device)))
    };
    let mut rng = context.rng("error estimate");
    let [mut real, mut hidden] = [(); 2].map(|()| Matrix::zeros(DEPTHS, 3));
    for (index, (y, gaps)) in crops.iter().zip(gaps).enumerate() {
        let Shape { rows, cols, bands } = gaps.shape;
        let (planes, difficulty) = fill(y)?;
        let full = spectra_matrix(spectral.reconstruct(&planes, y, device)?);
        let wanted = gaps
            .spectra()
            .zip(&gaps.background)
            .map(|(lost, &outside)| lost.iter().filter(|&&lost| lost && !outside).count() as f32);
        let missing = device.upload(wanted.collect(), [rows * cols, 1]);
        real += difficulty.tally(missing.clone(), missing.zeros_like(), device)?;

        for _ in 0..MOST_ROUNDS.div_ceil(crops.len()) {
            let Hidden { pixels, samples } = holes.hide_samples(gaps, &mut rng);
            if pixels.is_empty() {
                continue;
            }
            // All but the projection works on these pixels alone.
            let (count, pixels) = (pixels.len(), indices(pixels, device));
            let of_hidden = |matrix: &Tensor<2>| matrix.clone().select(0, pixels.clone());
            let observed = of_hidden(&spectra_matrix(y.clone()));
            // An outlier is no hole, but nor is it a sample to check a fill against.
            let hides =
                device.upload(samples, [count, bands]).mask_fill(observed.clone().is_nan(), 0.0);
            let losses = hides.clone().mask_fill(hides.clone().greater_elem(0.0), f32::NAN);
            let rest = spectra_matrix(y.clone()).select_assign(
                0,
                pixels.clone(),
                losses,
                IndexingUpdateOp::Add,
            );
            let (planes, difficulty) = fill(&rest.reshape(y.dims()))?;
            let scores = planes_matrix(planes).select(1, pixels.clone()).unsqueeze_dim(1);
            let blind = spectra_matrix(spectral.synthesise(&scores, device));
            let from_y = (observed - blind.clone()).mask_fill(hides.clone().equal_elem(0.0), 0.0);
            let products = (from_y / unit * ((of_hidden(&full) - blind) / unit)).sum_dim(1);
            let errors = products + hides.clone().matmul(along(0, &model_error, device));
            let [depth, roughness] = [&difficulty.depth, &difficulty.roughness].map(of_hidden);
            hidden += Difficulty { depth, roughness }.tally(hides.sum_dim(1), errors, device)?;
            if hidden.column(SAMPLES).sum() >= (ENOUGH_PIXELS * bands) as f64 {
                break;
            }
        }
        context.step(index, crops.len()).done()?;
    }
    if hidden.column(SAMPLES).sum() < FEWEST_SAMPLES {
        return Ok(FillError::TooFewSamples);
    }
    Ok(FillError::Rmse(unit * carry_over(&hidden, &real).max(0.0).sqrt() as f32))
}

/// What makes each pixel hard to fill, as columns. Both are known for real and hidden holes alike.
struct Difficulty {
    depth: Tensor<2>,
    roughness: Tensor<2>,
}

impl Difficulty {
    /// `costs` are the squared errors in the cube that a unit error in each plane of `guess` causes.
    fn of(guess: &Tensor<3>, seen: Tensor<3>, costs: &[f32], device: &Device) -> Self {
        let steps = difference(guess, 1).square() + difference(guess, 2).square();
        let slopes = (steps * along(0, costs, device)).sum_dim(0);
        // Where the guess is flat, what denoising has removed is still missed.
        let floor = 0.1 * costs.iter().sum::<f32>();
        let roughness = box_sum(slopes, REACH) / box_sum(seen.ones_like(), REACH) + floor;
        let depth = (DEPTHS - 1) as f32 - box_sum(seen, REACH);
        Self { depth: depth.reshape([-1, 1]), roughness: roughness.reshape([-1, 1]) }
    }

    /// Adds up by depth, given each pixel's missing `samples` and their squared `errors`.
    fn tally(&self, samples: Tensor<2>, errors: Tensor<2>, device: &Device) -> Result<Matrix> {
        let depths: Vec<f32> = (0..DEPTHS).map(|depth| depth as f32).collect();
        let is_at_depth = (self.depth.clone() - along(1, &depths, device)).equal_elem(0.0).float();
        let terms = Tensor::cat(vec![samples.clone(), samples * self.roughness.clone(), errors], 1);
        cross_products(&is_at_depth, &terms, device)
    }
}

/// The mean squared error of the `real` holes, if it is to their roughness as that of the `hidden`
/// ones of about the same depth is.
fn carry_over(hidden: &Matrix, real: &Matrix) -> f64 {
    let likeness = Matrix::from_fn(DEPTHS, DEPTHS, |a, b| 0.5_f64.powi(a.abs_diff(b) as i32));
    let near = likeness * hidden;
    let per_roughness = near.column(ERROR).component_div(&near.column(ROUGHNESS));
    real.column(ROUGHNESS).dot(&per_roughness) / real.column(SAMPLES).sum()
}
