//! The variance that errors in the mean and the basis give each sample.
//!
//! A band is a regression on the scores, over the pixels that have it. So its error grows with a
//! pixel's leverage: how far its scores lie from those pixels' own.
//!
//! For a band that most pixels have, the size of that error is known from the fit. A band that is lost
//! over much of the scene is extrapolated to other ground, where it fares worse than any hole beside
//! its samples would show. So half of its samples are hidden in one piece, and the model is fitted
//! again without them. Samples that are hidden amid the other half tell how much of their error is not
//! due to the distance.

use burn::tensor::Tensor;
use cubemend_compute::{Device, synthesise};
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::super::hiding::Gaps;
use crate::context::Context;
use crate::error::Result;
use crate::linalg::{Matrix, eigen};
use crate::moments::cross_products;
use crate::spectral::SpectralModel;
use crate::tensors::{
    along, download_vector, indices, planes_matrix, spectra_matrix, upload_matrix,
};

/// A band is patchy if it has less than this share of the samples of the best one.
const PATCHY: f64 = 0.6;
/// Half of this many samples still give a band a mean and a noise level.
const FEWEST_SAMPLES: usize = 16;

/// The marks of hidden samples: amid those that stay, and in the half that is hidden whole.
const NEAR: f32 = 1.0;
const FAR: f32 = 2.0;
/// One in this many samples of the half that stays is hidden too.
const NEAR_STEP: usize = 5;

/// Fits a spectral model to crops, and gives each as that model has it.
pub type Refit<'a> = &'a dyn Fn(&[Tensor<3>], Context) -> Result<Vec<Tensor<3>>>;

/// Variances are in units of each band's noise.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ModelError {
    leverage: Leverage,
    /// What every sample has for each unit of leverage.
    of_fit: Vec<f32>,
    /// What a missing sample has besides, wherever it lies.
    of_guessing: Vec<f32>,
    /// And what it has for each unit of leverage.
    of_extrapolation: Vec<f32>,
}

impl ModelError {
    /// `guesses` are the eigenimages of the `crops`.
    pub fn fit(
        spectral: &SpectralModel,
        refit: Refit,
        [crops, guesses]: [&[Tensor<3>]; 2],
        gaps: &[Gaps],
        context: Context,
    ) -> Result<Self> {
        let (device, counts, patchy) = (context.device, counts(gaps), patchy_bands(gaps));
        let (bands, most) = (counts.len(), counts.iter().copied().max().unwrap_or(1));
        // A component whose variance is below √(bands / pixels) cannot be told from noise (Baik, Ben
        // Arous and Péché). One of that size is taken to have been missed.
        let missed = f32::from(spectral.rank() < bands) / ((bands * most) as f32).sqrt();
        let of_fit =
            counts.iter().map(|&count| missed + spectral.uncertainty * most as f32 / count as f32);
        // For each band, sums over its hidden samples: of 1, of the squared error, and of the leverage.
        let mut sums = [NEAR, FAR].map(|_| Matrix::zeros(bands, 3));
        for half in (0..2).filter(|_| !patchy.is_empty()) {
            let hides = hide_half(gaps, &patchy, half).into_iter().zip(crops);
            let hides: Vec<_> = hides.map(|(hides, y)| device.upload(hides, y.dims())).collect();
            let rest = crops
                .iter()
                .zip(&hides)
                .map(|(y, hides)| y.clone().mask_fill(hides.clone().greater_elem(0.0), f32::NAN));
            let rest: Vec<_> = rest.collect();
            let leverage = Leverage::of([&rest, guesses], &patchy, device)?;
            let blind = refit(&rest, context.step(half, 2))?;
            for (((y, x), blind), hides) in crops.iter().zip(guesses).zip(blind).zip(hides) {
                let squares = ((y.clone() - blind) / along(2, &spectral.noise, device)).square();
                let (terms, hides) = (
                    [y.ones_like(), squares, leverage.at(x, device)],
                    hides.mask_fill(y.clone().is_nan(), 0.0),
                );
                for (sums, kind) in sums.iter_mut().zip([NEAR, FAR]) {
                    let is_spared = hides.clone().not_equal_elem(kind);
                    for (mut sums, terms) in sums.column_iter_mut().zip(&terms) {
                        sums += band_sums(terms.clone().mask_fill(is_spared.clone(), 0.0), device)?;
                    }
                }
            }
        }
        let ([near, far], mut of_guessing, mut of_extrapolation) = (sums, Vec::new(), Vec::new());
        for (near, far) in near.row_iter().zip(far.row_iter()) {
            // A hidden sample's own noise is no error of the guess.
            let usual = (near[1] / near[0].max(1.0)).max(1.0);
            of_guessing.push((usual - 1.0) as f32);
            of_extrapolation.push(((far[1] - usual * far[0]).max(0.0) / far[2].max(1.0)) as f32);
        }
        let leverage = Leverage::of([crops, guesses], &patchy, device)?;
        Ok(Self { leverage, of_fit: of_fit.collect(), of_guessing, of_extrapolation })
    }

    /// For each sample of `spectra`, whose eigenimages are `x`.
    pub fn variances(&self, x: &Tensor<3>, spectra: &Tensor<3>, device: &Device) -> Tensor<3> {
        let leverage = self.leverage.at(x, device);
        let [of_guessing, of_extrapolation] =
            [&self.of_guessing, &self.of_extrapolation].map(|each| along::<3>(2, each, device));
        (leverage.clone() * of_extrapolation + of_guessing) * spectra.clone().is_nan().float()
            + leverage * along(2, &self.of_fit, device)
    }

    /// The mean squared error that the model adds to the holes of `crops`, in their units.
    pub fn in_holes(
        &self,
        spectral: &SpectralModel,
        [crops, guesses]: [&[Tensor<3>]; 2],
        gaps: &[Gaps],
        device: &Device,
    ) -> Result<f64> {
        let (mut sum, mut holes) = (0.0, 0.0);
        let units =
            DVector::from_column_slice(&spectral.noise).map(|noise| f64::from(noise).powi(2));
        for ((y, x), gaps) in crops.iter().zip(guesses).zip(gaps) {
            let wanted = gaps.background.iter().map(|&outside| f32::from(!outside)).collect();
            let is_hole = y.clone().is_nan().float()
                * device.upload(wanted, [gaps.shape.rows, gaps.shape.cols, 1]);
            let variances = self.variances(x, y, device);
            sum += band_sums(variances * is_hole.clone(), device)?.dot(&units);
            holes += band_sums(is_hole, device)?.sum();
        }
        Ok(sum / holes.max(1.0))
    }
}

/// The bands that are lost over much of the scene.
pub fn patchy_bands(gaps: &[Gaps]) -> Vec<usize> {
    let counts = counts(gaps);
    let enough = PATCHY * counts.iter().copied().max().unwrap_or(0) as f64;
    (0..counts.len())
        .filter(|&band| (FEWEST_SAMPLES..enough as usize).contains(&counts[band]))
        .collect()
}

fn band_sums(spectra: Tensor<3>, device: &Device) -> Result<DVector<f64>> {
    download_vector(spectra.sum_dim(0).sum_dim(1), device)
}

/// How many samples each band has.
fn counts(gaps: &[Gaps]) -> Vec<usize> {
    let mut counts = vec![0; gaps[0].shape.bands];
    for lost in gaps.iter().flat_map(Gaps::spectra) {
        counts.iter_mut().zip(lost).for_each(|(count, &lost)| *count += usize::from(!lost));
    }
    counts
}

/// For each crop, the marks that hide the first or the second `half` of each `patchy` band. A
/// pixel that has no other bands is spared, since it would become a hole of another kind.
fn hide_half(gaps: &[Gaps], patchy: &[usize], half: usize) -> Vec<Vec<f32>> {
    let counts = counts(gaps);
    let mut passed = vec![0; counts.len()];
    let mut of_crop = |gaps: &Gaps| {
        let mut hides = vec![0.0; gaps.shape.samples()];
        for (hides, lost) in hides.chunks_exact_mut(counts.len()).zip(gaps.spectra()) {
            let seen = || patchy.iter().copied().filter(|&band| !lost[band]);
            let has_others = lost.iter().filter(|&&lost| !lost).count() > seen().count();
            for band in seen() {
                hides[band] = match passed[band] {
                    _ if !has_others => 0.0,
                    place if 2 * place / counts[band] == half => FAR,
                    place if place % NEAR_STEP == 0 => NEAR,
                    _ => 0.0,
                };
                passed[band] += 1;
            }
        }
        hides
    };
    gaps.iter().map(&mut of_crop).collect()
}

/// 1 + Σₖ (xₖ − mean)² / variance, for each band, with the moments of the pixels that have that band.
/// It is scaled to a mean of 1 over those.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Leverage {
    /// Rank × rank and column-major: to the axes in which the scores are uncorrelated where the patchy
    /// bands are. Without it, a new mix of known materials would seem near.
    rotation: Vec<f32>,
    /// The weights of x² and of x for each band, as a column-major matrix of 2·rank × bands.
    weights: Vec<f32>,
    constants: Vec<f32>,
}

impl Leverage {
    fn of([crops, guesses]: [&[Tensor<3>]; 2], patchy: &[usize], device: &Device) -> Result<Self> {
        let (rank, bands) = (guesses[0].dims()[0], crops[0].dims()[2]);
        let rotation = match patchy {
            [] => Matrix::identity(rank, rank),
            _ => principal_axes([crops, guesses], patchy, device)?.transpose(),
        };
        let rotation: Vec<f32> = rotation.iter().map(|&value| value as f32).collect();
        let mut sums = Matrix::zeros(2 * rank + 1, bands);
        for (y, x) in crops.iter().zip(guesses) {
            let terms = Tensor::cat(
                vec![powers(x, &rotation, device), x.clone().narrow(0, 0, 1).ones_like()],
                0,
            );
            let is_observed = spectra_matrix(y.clone()).is_nan().bool_not().float();
            sums += cross_products(&planes_matrix(terms).transpose(), &is_observed, device)?;
        }
        let (mut weights, mut constants) = (Vec::new(), Vec::new());
        for sums in sums.column_iter() {
            let moments = sums / sums[2 * rank].max(1.0);
            let means = moments.rows(rank, rank);
            let spreads =
                (moments.rows(0, rank) - means.component_mul(&means)).map(|it| it.max(0.0));
            // The scores that the band was regressed on had noise of unit variance too.
            let precisions = spreads.map(|spread| (spread + 1.0).recip());
            let (usual, linear) =
                (1.0 + precisions.dot(&spreads), precisions.component_mul(&means));
            let terms = precisions.iter().copied().chain(linear.iter().map(|it| -2.0 * it));
            weights.extend(terms.map(|weight| (weight / usual) as f32));
            constants.push(((1.0 + linear.dot(&means)) / usual) as f32);
        }
        Ok(Self { rotation, weights, constants })
    }

    /// For each sample of the spectra whose eigenimages are `x`.
    fn at(&self, x: &Tensor<3>, device: &Device) -> Tensor<3> {
        let weights = self.weights.iter().map(|&weight| f64::from(weight));
        let weights = Matrix::from_iterator(2 * x.dims()[0], self.constants.len(), weights);
        let constants = along(0, &self.constants, device);
        synthesise(&powers(x, &self.rotation, device), &upload_matrix(&weights, device), &constants)
            .clamp_min(0.0)
    }
}

/// The principal axes of the scores of the pixels that have these `bands`.
fn principal_axes(
    [crops, guesses]: [&[Tensor<3>]; 2],
    bands: &[usize],
    device: &Device,
) -> Result<Matrix> {
    let rank = guesses[0].dims()[0];
    let mut sums = Matrix::zeros(rank + 1, rank + 1);
    for (y, x) in crops.iter().zip(guesses) {
        let chosen = spectra_matrix(y.clone()).select(1, indices(bands.iter().copied(), device));
        let weights = chosen.is_nan().bool_not().float().sum_dim(1);
        let terms = Tensor::cat(vec![planes_matrix(x.clone()).transpose(), weights.ones_like()], 1);
        sums += cross_products(&(terms.clone() * weights), &terms, device)?;
    }
    let totals = sums.view((0, rank), (rank, 1));
    let centring = totals * totals.transpose() / sums[(rank, rank)].max(1.0);
    Ok(eigen(sums.view((0, 0), (rank, rank)) - centring).1)
}

/// The planes x², and then x, after the `rotation`.
fn powers(x: &Tensor<3>, rotation: &[f32], device: &Device) -> Tensor<3> {
    let rank = x.dims()[0];
    let rotation = device.upload(rotation.to_vec(), [rank, rank]).transpose();
    let turned = rotation.matmul(planes_matrix(x.clone())).reshape(x.dims());
    Tensor::cat(vec![turned.clone().square(), turned], 0)
}
