//! The scene as a Gaussian Markov random field: each spectrum, given those of the pixels beside it.
//!
//! The strongest components are turned so that they are uncorrelated both in themselves and in their
//! differences from their neighbours: the maximum autocorrelation factors of Switzer and Green (1984).
//! A pixel's factor is then ρ times the mean of its neighbours', plus an error of the variance v. The
//! other components have no order in space.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::covariance::Components;
use super::spectra::Spectra;
use crate::linalg::{self, Matrix, RUN, add_products, dot, narrow};

/// More factors than this have too little order in space to repay their time.
const MOST_FACTORS: usize = 24;
/// A factor is taken to be correlated over no more than this many pixels, which keeps ρ below 1.
const WIDEST_AREA: f64 = 20.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Field {
    pub mean: Vec<f32>,
    /// Bands × bands: the inverse of the covariance of a spectrum by itself.
    precision: Vec<f64>,
    /// Factors × bands: from a centred spectrum to its factors, each of the variance 1.
    pub(super) analysis: Vec<f32>,
    /// Bands × factors: the way back.
    loadings: Vec<f32>,
    /// ρ and v of each factor.
    pub(super) autocorrelations: Vec<f32>,
    pub(super) variances: Vec<f32>,
}

/// What the field cannot predict of each pixel of a tile.
pub(crate) struct Residuals {
    /// For each pixel, its factors.
    pub factors: Vec<f32>,
    /// For each pixel, the precision times its spectrum's difference from the prediction.
    pub gradients: Vec<f32>,
    /// For each pixel, the squared Mahalanobis distance of that difference.
    pub distances: Vec<f32>,
}

impl Field {
    /// Each pixel of the `crops` counts by its weight. `unseen` is as for the covariance.
    pub fn fit(
        components: &Components,
        crops: &[Spectra],
        weights: &[Vec<f32>],
        unseen: &Matrix,
    ) -> Self {
        let Components { mean, noise, vectors, variances, .. } = components;
        let (count, elsewhere) = (vectors.ncols().min(MOST_FACTORS), variances[vectors.ncols()]);
        let elsewhere = if vectors.ncols() < noise.len() { elsewhere.recip() } else { 0.0 };
        let directions = linalg::scale_rows(vectors, |band| noise[band].recip());
        let precision = linalg::scale_columns(&directions, |at| variances[at].recip() - elsewhere)
            * directions.transpose()
            + Matrix::from_diagonal(&noise.map(|noise| elsewhere / (noise * noise)));
        // A constant scene has no components, but the algebra needs a factor.
        let unit = Matrix::identity(noise.len(), 1);
        let leading = if count > 0 { vectors.columns(0, count).into_owned() } else { unit };
        let size = |band: usize, at: usize| variances[at].sqrt() * noise[band];
        let analysis =
            leading.map_with_location(|band, at, value| value / size(band, at)).transpose();
        let loadings = leading.map_with_location(|band, at, value| value * size(band, at));

        let mean: Vec<f32> = mean.iter().map(|&value| value as f32).collect();
        let lacking = &analysis * unseen;
        let [own, cross, around] = neighbour_moments(
            crops,
            weights,
            &narrow(&analysis),
            &mean,
            lacking * analysis.transpose(),
        );
        let (_, turn) = linalg::eigen(&own - &cross - cross.transpose() + &around);
        let [own, cross, around] =
            [own, cross, around].map(|it| (turn.transpose() * it * &turn).diagonal());
        let regress = |at: usize| {
            let rho = (cross[at] / around[at].max(1e-12)).clamp(0.0, 1.0);
            let variance = own[at] - 2.0 * rho * cross[at] + rho * rho * around[at];
            let variance = (variance / own[at].max(1e-12)).clamp(1e-6, 1.0);
            (rho.min(1.0 - variance / WIDEST_AREA) as f32, variance as f32)
        };
        let (autocorrelations, variances) = (0..own.len()).map(regress).unzip();
        Self {
            mean,
            precision: precision.data.into(),
            analysis: narrow(&(turn.transpose() * analysis)),
            loadings: narrow(&(loadings * turn)),
            autocorrelations,
            variances,
        }
    }

    pub fn factor_count(&self) -> usize {
        self.variances.len()
    }

    /// The inverse of the covariance of a spectrum by itself.
    pub fn marginal_precision(&self) -> Matrix {
        Matrix::from_column_slice(self.mean.len(), self.mean.len(), &self.precision)
    }

    /// The same, given the spectra beside it.
    pub fn conditional_precision(&self) -> Matrix {
        let analysis = linalg::widen(&self.analysis, self.factor_count());
        let gained =
            linalg::scale_rows(&analysis, |at| f64::from(self.variances[at]).recip() - 1.0);
        self.marginal_precision() + analysis.transpose() * gained
    }

    /// What a unit in `band` adds to each factor.
    pub fn factors_of_band(&self, band: usize) -> &[f32] {
        &self.analysis[band * self.factor_count()..][..self.factor_count()]
    }

    /// The residuals of each pixel by itself, which go with the marginal precision.
    pub fn residuals(&self, spectra: &Spectra) -> Residuals {
        let (bands, count, pixels) = (self.mean.len(), self.factor_count(), spectra.pixels.len());
        let precision: Vec<f32> = self.precision.iter().map(|&value| value as f32).collect();
        let synthesis = self.synthesis();
        let [mut factors, mut gradients, mut distances] =
            [count, bands, 1].map(|each| vec![0.0; pixels * each]);
        let runs = (
            spectra.cube.values().par_chunks(RUN * bands),
            factors.par_chunks_mut(RUN * count),
            gradients.par_chunks_mut(RUN * bands),
            distances.par_chunks_mut(RUN),
        );
        runs.into_par_iter().for_each(|(spectra, factors, gradients, distances)| {
            let mut rest = linalg::centred(spectra, &self.mean);
            add_products(factors, 1.0, &self.analysis, count, &rest);
            // What the factors hold is taken out first, since it would swamp the rest in `f32`.
            if count < bands {
                add_products(&mut rest, -1.0, &self.loadings, bands, factors);
                add_products(gradients, 1.0, &precision, bands, &rest);
            }
            for (pixel, distance) in distances.iter_mut().enumerate() {
                let (own, factors) =
                    (pixel * bands..(pixel + 1) * bands, &factors[pixel * count..][..count]);
                *distance =
                    dot(&rest[own.clone()], &gradients[own]).max(0.0) + dot(factors, factors);
            }
            add_products(gradients, 1.0, &synthesis, bands, factors);
        });
        Residuals { factors, gradients, distances }
    }

    /// Makes the `residuals` those of the conditional precision, given the factors `beside` each pixel.
    pub fn condition(&self, residuals: &mut Residuals, beside: &[f32]) {
        let (bands, count, synthesis) = (self.mean.len(), self.factor_count(), self.synthesis());
        let runs = (
            residuals.factors.par_chunks(RUN * count),
            beside.par_chunks(RUN * count),
            residuals.gradients.par_chunks_mut(RUN * bands),
            residuals.distances.par_chunks_mut(RUN),
        );
        runs.into_par_iter().for_each(|(factors, beside, gradients, distances)| {
            let mut changes = Vec::with_capacity(factors.len());
            for ((factors, beside), distance) in
                factors.chunks(count).zip(beside.chunks(count)).zip(distances)
            {
                for (at, factor) in factors.iter().enumerate() {
                    let error = factor - self.autocorrelations[at] * beside[at];
                    changes.push(error / self.variances[at] - factor);
                    *distance += error * error / self.variances[at] - factor * factor;
                }
            }
            add_products(gradients, 1.0, &synthesis, bands, &changes);
        });
    }

    /// The transpose of the analysis, which takes a gradient from the factors to the bands.
    fn synthesis(&self) -> Vec<f32> {
        narrow(&linalg::widen(&self.analysis, self.factor_count()).transpose())
    }

    /// For each pixel, the median of the `factors` of the measured pixels beside it, which one outlier
    /// among them does not move. A pixel that has none is its own guide.
    pub fn medians_beside(&self, spectra: &Spectra, factors: &[f32]) -> Vec<f32> {
        let (count, mut medians) = (self.factor_count(), factors.to_vec());
        medians.par_chunks_mut(count).enumerate().with_min_len(RUN).for_each(|(pixel, median)| {
            let mut beside = spectra
                .measured_at(pixel, &Spectra::SIDES)
                .map(|at| &factors[at * count..][..count]);
            let beside: [_; 4] = std::array::from_fn(|_| beside.next());
            for (at, median) in median.iter_mut().enumerate() {
                *median = match beside.map(|it| it.map(|it| it[at])) {
                    [Some(a), Some(b), Some(c), Some(d)] => {
                        (a.min(b).max(c.min(d)) + a.max(b).min(c.max(d))) / 2.0
                    }
                    [Some(a), Some(b), Some(c), None] => a.min(b).max(a.max(b).min(c)),
                    [Some(a), Some(b), ..] => (a + b) / 2.0,
                    [only, ..] => only.unwrap_or(*median),
                };
            }
        });
        medians
    }
}

/// Writes the mean of the `factors` of the measured pixels beside `pixel`, and says if there are any.
pub(super) fn mean_beside(
    spectra: &Spectra,
    factors: &[f32],
    pixel: usize,
    mean: &mut [f32],
) -> bool {
    let (count, mut found) = (mean.len(), 0);
    mean.fill(0.0);
    for other in spectra.measured_at(pixel, &Spectra::SIDES) {
        linalg::add_scaled(mean, 1.0, &factors[other * count..][..count]);
        found += 1;
    }
    mean.iter_mut().for_each(|sum| *sum /= found.max(1) as f32);
    found > 0
}

/// The mean products of the scores of a pixel and of the mean beside it: own × own, own × beside, and
/// beside × beside. `lacking` is the covariance that estimated samples do not show.
fn neighbour_moments(
    crops: &[Spectra],
    weights: &[Vec<f32>],
    analysis: &[f32],
    mean: &[f32],
    lacking: Matrix,
) -> [Matrix; 3] {
    let count = lacking.nrows();
    let (mut sums, mut total) = (Matrix::zeros(2 * count, 2 * count), 0.0);
    for (crop, weights) in crops.iter().zip(weights) {
        let scores = linalg::centred_products(analysis, mean, crop.cube.values());
        // A pixel counts no more than its neighbours do, or one outlier would spoil four means.
        let weight = |pixel: usize| {
            let beside = crop.measured_at(pixel, &Spectra::SIDES).map(|at| weights[at]);
            f64::from(beside.reduce(f32::min).map_or(0.0, |least| least.min(weights[pixel])))
        };
        total += (0..weights.len()).map(weight).sum::<f64>();
        sums += linalg::gram(weights.len(), 2 * count, |pixel, both| {
            let (mut beside, root) = ([0.0; MOST_FACTORS], weight(pixel).sqrt());
            mean_beside(crop, &scores, pixel, &mut beside[..count]);
            let values = scores[pixel * count..][..count].iter().chain(&beside);
            both.iter_mut().zip(values).for_each(|(to, &value)| *to = root * f64::from(value));
        });
    }
    let block = |row: usize, col: usize| sums.view((row, col), (count, count)) / total.max(1e-30);
    let faint = Matrix::identity(count, count) * 1e-9;
    [block(0, 0) + &lacking + faint, block(0, count), block(count, count) + lacking / 4.0]
}
