//! The variance of each score's error.
//!
//! From its neighbours alone, a score would have an error of the variance s. With its own evidence,
//! of the weight w, that falls to 1 / (1/s + w). This covers holes, observed pixels and all between.
//!
//! s is the roughness around the pixel, times a factor for each eigenimage and depth in a hole. The
//! factors come from hiding observed pixels. Let y be such a score, f its estimate, and h its estimate
//! when it is hidden: then (y − h)(f − h) is on average the squared error of h, with the noise of y
//! cancelled. Far from any observation there is no roughness to see, and s is what the scene varies by
//! over such a distance.

use burn::tensor::Tensor;
use cubemend_compute::Device;
use nalgebra::DVector;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::super::hiding::{Gaps, Holes};
use super::Estimator;
use crate::context::{Context, Rng};
use crate::error::Result;
use crate::linalg::Matrix;
use crate::spectral::Eigenimages;
use crate::tensors::{
    along, box_sum, cross_products, difference, download_vector, planes_matrix, total,
    upload_matrix,
};

/// A pixel's depth is how many others within this reach have no band at all.
const REACH: usize = 2;
const DEPTHS: usize = (2 * REACH + 1).pow(2);
/// A pixel with no observation within one of these reaches is far from any. The last is a tile's margin.
const FAR: [usize; 3] = [4, 8, 16];
/// Hiding goes on, crop after crop, until it has covered this many pixels or made this many rounds.
const ENOUGH_PIXELS: f64 = 1000.0;
const MOST_ROUNDS: usize = 4;
/// Fewer hidden pixels than this measure nothing.
const FEWEST_PIXELS: f64 = 8.0;
/// The share of the pixels that are hidden singly, to stand for those that are observed.
const SINGLES: f32 = 0.04;
/// Where the guess is flat, what denoising has removed is still missed. This much of the noise's
/// variance, and of the eigenimage's usual roughness, is taken to be there.
const LEAST_ROUGHNESS: f32 = 0.1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ScoreError {
    /// For each eigenimage, the least roughness.
    floor: Vec<f32>,
    /// Eigenimages × depths, column-major: s for a unit of roughness.
    factors: Vec<f32>,
    /// For each of the `FAR` reaches, and each eigenimage: the least s beyond it.
    far: [Vec<f32>; 3],
    hidden_pixels: f64,
}

impl ScoreError {
    /// `variances` are those of the eigenimages. `solve` is the method, and `guess` its first guess.
    pub fn fit(
        variances: &[f32],
        [guess, solve]: [Estimator; 2],
        crops: &[Eigenimages],
        gaps: &[Gaps],
        context: Context,
    ) -> Result<Self> {
        let (device, rank) = (context.device, variances.len());
        let guesses = crops.iter().map(guess).collect::<Result<Vec<_>>>()?;
        let variogram = |lag: usize| semivariance(&guesses, crops, lag, device);
        let usual = variogram(1)?.unwrap_or_else(|| vec![0.0; rank]);
        // A step down and a step across have four times the semivariance.
        let floor: Vec<f32> = usual.iter().map(|it| LEAST_ROUGHNESS * (1.0 + 4.0 * it)).collect();
        // Between one reach and the next, the nearest observation is half as far again.
        let [near, further] = [FAR[0], FAR[1]].map(|reach| variogram(reach * 3 / 2));
        let [near, further] = [near?, further?].map(|found| found.unwrap_or(variances.to_vec()));

        let holes = Holes::find(gaps, |lost| !lost.contains(&false));
        let mut rng = context.rng("error map");
        let [mut errors, mut roughnesses] = [(); 2].map(|()| Matrix::zeros(rank, DEPTHS));
        let (mut hidden_pixels, mut repairs) = (0.0, vec![None; crops.len()]);
        // Several crops differ more than rounds on one do, so each has its turn.
        for round in 0..MOST_ROUNDS {
            if hidden_pixels >= ENOUGH_PIXELS && round >= crops.len() {
                break;
            }
            let crop = round * crops.len().div_ceil(MOST_ROUNDS) % crops.len();
            let (images, gaps) = (&crops[crop], &gaps[crop]);
            let full = repairs[crop].take().map_or_else(|| solve(images), Ok)?;
            let hides = hide(gaps, holes.as_ref(), &mut rng);
            let hides = device.upload(hides, [1, gaps.shape.rows, gaps.shape.cols]) * images.seen();
            let stays: Tensor<3> = 1.0 - hides.clone();
            let rest = Eigenimages {
                scores: images.scores.clone() * stays.clone(),
                weight: images.weight.clone() * stays,
            };
            let blind = solve(&rest)?;
            let products = (images.scores.clone() - blind.clone()) * (full.clone() - blind);
            hidden_pixels += total(hides.clone(), device)?;
            let at_depth = planes_matrix(depths(&rest, device) * hides).transpose();
            let sums =
                |planes| cross_products(&planes_matrix(planes).transpose(), &at_depth, device);
            errors += sums(products)?;
            roughnesses += sums(roughness(&guess(&rest)?, &floor, device))?;
            repairs[crop] = Some(full);
            context.step(round, MOST_ROUNDS).done()?;
        }
        // Few pixels are hidden at some depths, so each borrows from those near it.
        let likeness = Matrix::from_fn(DEPTHS, DEPTHS, |a, b| 0.5_f64.powi(a.abs_diff(b) as i32));
        let factor = |error: f64, roughness: f64| {
            if roughness > 0.0 { error.max(0.0) / roughness } else { 1.0 }
        };
        let factors = (errors * &likeness).zip_map(&(roughnesses * likeness), factor);
        let factors = factors.iter().map(|&factor| factor as f32).collect();
        Ok(Self { floor, factors, far: [near, further, variances.to_vec()], hidden_pixels })
    }

    /// Whether enough pixels could be hidden.
    pub fn is_measured(&self) -> bool {
        self.hidden_pixels >= FEWEST_PIXELS
    }

    /// For each score of `images`, whose first guess is `x`.
    pub fn variances(&self, images: &Eigenimages, x: &Tensor<3>, device: &Device) -> Tensor<3> {
        let factors = nalgebra::DMatrix::from_column_slice(self.floor.len(), DEPTHS, &self.factors);
        let factors =
            upload_matrix(&factors.cast(), device).matmul(planes_matrix(depths(images, device)));
        let mut blind = factors.reshape(x.dims()) * roughness(x, &self.floor, device);
        let [near, further, variances] =
            self.far.each_ref().map(|each| along::<3>(0, each, device));
        // Where the scene is wholly unknown, a guess that strays from the mean only adds to the error.
        for (reach, least) in FAR.into_iter().zip([near, further, variances + x.clone().square()]) {
            let is_far = box_sum(images.seen(), reach).equal_elem(0.0).float();
            blind = blind.max_pair(is_far * least);
        }
        blind.clone() / (blind * images.weight.clone() + 1.0)
    }
}

/// 1 for each pixel to hide: single ones, and copies of the real `holes`. One pixel always stays.
fn hide(gaps: &Gaps, holes: Option<&Holes>, rng: &mut Rng) -> Vec<f32> {
    let mut hides: Vec<f32> =
        gaps.spectra().map(|_| f32::from(rng.random::<f32>() < SINGLES)).collect();
    if let Some(holes) = holes {
        holes.overlay([gaps.shape.rows, gaps.shape.cols], rng, |pixel, _| {
            1.0 - std::mem::replace(&mut hides[pixel], 1.0)
        });
    }
    if let Some(pixel) = gaps.spectra().position(|lost| lost.contains(&false)) {
        hides[pixel] = 0.0;
    }
    hides
}

/// A plane for each depth, which is 1 at the pixels of that depth.
fn depths(images: &Eigenimages, device: &Device) -> Tensor<3> {
    let seen_around = box_sum(images.seen(), REACH) - images.seen();
    let each: Vec<f32> = (0..DEPTHS).rev().map(|seen| seen as f32).collect();
    (seen_around - along(0, &each, device)).equal_elem(0.0).float()
}

/// The mean squared gradient of each plane of `x` around each pixel.
fn roughness(x: &Tensor<3>, floor: &[f32], device: &Device) -> Tensor<3> {
    let steps = difference(x, 1).square() + difference(x, 2).square();
    // Two boxes make a tent, which gives the nearest steps the most say.
    let tent = |planes| box_sum(box_sum(planes, 1), 1);
    tent(steps) / tent(x.clone().narrow(0, 0, 1).ones_like()) + along(0, floor, device)
}

/// Half the mean squared difference in each of the `planes` between observed pixels that are `lag`
/// apart. `None` if no two are.
fn semivariance(
    planes: &[Tensor<3>],
    crops: &[Eigenimages],
    lag: usize,
    device: &Device,
) -> Result<Option<Vec<f32>>> {
    let rank = planes[0].dims()[0];
    // The last sum counts the pairs.
    let mut sums = DVector::zeros(rank + 1);
    for (x, images) in planes.iter().zip(crops) {
        for axis in [1, 2].into_iter().filter(|&axis| x.dims()[axis] > lag) {
            let ends = |planes: Tensor<3>| {
                [0, lag].map(|start| planes.clone().narrow(axis, start, x.dims()[axis] - lag))
            };
            let ([a, b], [a_seen, b_seen]) = (ends(x.clone()), ends(images.seen()));
            let pairs = a_seen * b_seen;
            let terms = Tensor::cat(vec![(a - b).square() * pairs.clone(), pairs], 0);
            sums += download_vector(terms.sum_dim(2).sum_dim(1), device)?;
        }
    }
    let halves = || sums.iter().take(rank).map(|sum| (0.5 * sum / sums[rank]) as f32).collect();
    Ok((sums[rank] > 0.0).then(halves))
}
