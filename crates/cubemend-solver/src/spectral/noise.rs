//! The noise of each band: the least that can be shown.
//!
//! Signal is what other bands or neighbouring pixels can predict, and noise is the rest. Either
//! prediction leaves some signal behind, so each gives an upper bound, and the lower one is taken.
//! Correlated noise is predicted too, and hides from one of the bounds. It is told from the scene by
//! its short reach.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::covariance::Covariance;
use super::spectra::{LOST, Spectra};
use crate::linalg::{self, MEDIAN_SQUARE, Matrix, Vector, factorise, median};

/// Noise counts as correlated from here on. What the model misses of a scene can cause half as much.
const LEAST_CORRELATION: f64 = 0.2;
/// Resampling spreads noise over two bands each way at most.
const REACH: usize = 2;

/// The correlation of the noise with that of the next band, row and column. Zero unless it is shown.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Correlation {
    pub bands: f64,
    /// With the band after the next.
    second_band: f64,
    pub rows: f64,
    pub cols: f64,
}

/// What regression on the other bands leaves of each band.
pub(crate) struct Regression {
    /// For each run of adjacent bands, their precision.
    runs: Vec<Matrix>,
}

impl Correlation {
    /// The share of such noise that the [finest detail](finest_detail) shows.
    pub fn share_in_detail(self) -> f64 {
        [self.rows, self.cols]
            .map(|it| (1.0 - 4.0 / 3.0 * it).max(0.1))
            .iter()
            .product::<f64>()
            .sqrt()
    }

    /// The level of white noise that hides as much of a scene as this noise does at the level 1.
    pub fn white_equivalent(self) -> f64 {
        /// The sparse step sees low frequencies, where such noise is strongest, and high ones too. It
        /// does best when told this power of the gain at the lowest; ½ would be all of it.
        const SPATIAL_EXPONENT: f64 = 0.375;
        let spatial = (1.0 + 2.0 * self.rows) * (1.0 + 2.0 * self.cols);
        (1.0 + 2.0 * (self.bands + self.second_band)).sqrt() * spatial.powf(SPATIAL_EXPONENT)
    }
}

/// For each band, the correlations of its residual with that of the pixels one and two further on.
pub(crate) struct Lags {
    down: [Vector; 2],
    across: [Vector; 2],
}

impl Lags {
    pub fn of(crops: &[Spectra], residuals: &[Vec<f32>], weights: &[Vec<f32>]) -> Self {
        let bands = crops[0].shape().bands;
        let correlations = |step: [isize; 2]| {
            let [mut products, mut squares] = [(); 2].map(|()| vec![0.0_f32; bands]);
            for ((crop, residuals), weights) in crops.iter().zip(residuals).zip(weights) {
                let of = |pixel: usize| &residuals[pixel * bands..][..bands];
                for pixel in linalg::spread_sample(weights.len(), 4096 / crops.len()) {
                    let Some(other) = crop.step(pixel, step) else { continue };
                    let (weight, sums) =
                        (weights[pixel].min(weights[other]), products.iter_mut().zip(&mut squares));
                    for ((product, square), (a, b)) in sums.zip(of(pixel).iter().zip(of(other))) {
                        *product += weight * a * b;
                        // A lost sample has no residual, and so is no partner.
                        *square += weight * f32::from(a * b != 0.0) * (a * a + b * b) / 2.0;
                    }
                }
            }
            // With no pair to tell, nothing is shown to be white.
            Vector::from_fn(bands, |at, _| {
                if squares[at] > 0.0 { (products[at] / squares[at]).into() } else { 1.0 }
            })
        };
        Self {
            down: [[1, 0], [2, 0]].map(correlations),
            across: [[0, 1], [0, 2]].map(correlations),
        }
    }

    /// Noise that was resampled reaches the next pixel and no further, whereas what is left of a scene goes on.
    pub fn correlation(&self) -> Correlation {
        let [rows, cols] = [&self.down, &self.across].map(|lags| {
            let [next, second] =
                lags.each_ref().map(|it| median(it.iter().copied()).unwrap_or(0.0));
            if next > LEAST_CORRELATION && second < next / 5.0 { next } else { 0.0 }
        });
        Correlation { rows, cols, ..Correlation::default() }
    }

    /// For each band, 1 if its residual has no order in space and so is noise, however uneven. It falls
    /// to 0 as the scene begins to show in it.
    pub fn whiteness(&self) -> Vector {
        self.down[0].zip_map(&self.across[0], |a, b| {
            let order = (a + b) / 2.0 / LEAST_CORRELATION;
            (1.5 * (1.0 - order)).clamp(0.0, 1.0).sqrt()
        })
    }
}

impl Regression {
    pub fn new(covariance: &Covariance) -> Self {
        /// Keeps the regression defined when some bands are exact blends of others.
        const RIDGE: f64 = 1e-11;
        /// More terms than this predict no better, and their time grows with the cube.
        const MOST_TERMS: usize = 256;
        let (bands, pixels) = (covariance.mean.len(), covariance.pixels);
        // A regression needs a few pixels for each term, so a small cube uses shorter runs.
        let count = bands.div_ceil(((pixels / 3.0) as usize).clamp(1, MOST_TERMS));
        let invert = |run: usize| {
            let (start, end) = (run * bands / count, (run + 1) * bands / count);
            let mut block = covariance.matrix.view_range(start..end, start..end).into_owned();
            block.set_diagonal(&block.diagonal().map(|it| it * (1.0 + RIDGE) + 1e-60));
            let whitening = linalg::whitening(block);
            let freedom = (1.0 - (end - start) as f64 / pixels).max(0.5);
            whitening.transpose() * whitening * freedom
        };
        Self { runs: (0..count).into_par_iter().map(invert).collect() }
    }

    /// The variance that is left of each band.
    pub fn variances(&self) -> Vector {
        let each =
            self.runs.iter().flat_map(|run| (0..run.nrows()).map(|at| run[(at, at)].recip()));
        Vector::from_vec(each.collect())
    }

    /// If neighbouring bands share their noise: its variance in each band, and its correlation.
    ///
    /// A band is then regressed only on those beyond the noise's reach. Leaving out still more of them
    /// adds little to such noise, but much to what is left of a smooth scene.
    pub fn correlated(&self) -> Option<(Vector, Correlation)> {
        /// The most that the variance may grow when the reach is doubled.
        const MOST_GROWTH: f64 = 1.5;
        /// The scene adds to the correlation here, so it takes more to show.
        const LEAST: f64 = 1.75 * LEAST_CORRELATION;
        if self.runs[0].nrows() <= 8 * REACH {
            return None;
        }
        // The covariance of a band with itself and the next two, given all bands beyond `reach`.
        let given_far = |reach: usize| -> Vec<[f64; 3]> {
            let of = |run: &Matrix, band: usize| {
                let start = band.saturating_sub(reach).min(run.nrows() - 2 * reach - 1);
                let block = run.view((start, start), (2 * reach + 1, 2 * reach + 1));
                let (covariance, at) = (factorise(block.into_owned()).inverse(), band - start);
                [0, 1, 2].map(|lag| covariance[(at, if at <= reach { at + lag } else { at - lag })])
            };
            self.runs.iter().flat_map(|run| (0..run.nrows()).map(move |at| of(run, at))).collect()
        };
        let (near, far) = (given_far(REACH), given_far(2 * REACH));
        let [bands, second_band] = [1, 2].map(|lag| median(near.iter().map(|it| it[lag] / it[0])));
        let growth = median(near.iter().zip(&far).map(|(near, far)| far[0] / near[0]))?;
        let correlation = Correlation {
            bands: bands?,
            second_band: second_band?.max(0.0),
            ..Correlation::default()
        };
        let variances = Vector::from_iterator(near.len(), near.iter().map(|it| it[0]));
        // Given all others, bands that share noise are alike only with the next. In a smooth scene that goes on.
        let partial = |lag: usize| {
            let each = self.runs.iter().flat_map(|run| {
                (lag..run.nrows()).map(move |at| {
                    -run[(at, at - lag)] / (run[(at, at)] * run[(at - lag, at - lag)]).sqrt()
                })
            });
            median(each)
        };
        (correlation.bands > LEAST && growth < MOST_GROWTH && partial(2)? < partial(1)? / 5.0)
            .then_some((variances, correlation))
    }
}

/// The standard deviation of the white noise that would give each band of `images` its finest detail,
/// or a little more. `images` are laid out as the `crops`, and `steps` are the least differences
/// between two values of each band. It is zero where too few samples lie side by side.
pub(crate) fn finest_detail(crops: &[Spectra], images: &[&[f32]], steps: &[f32]) -> Vector {
    /// Differences that a smooth image hardly excites, best first: two-dimensional ones, and then
    /// those that a thin or much damaged image still allows.
    const STENCILS: [(&[f32], &[f32]); 6] = [
        (&[1.0, -2.0, 1.0], &[1.0, -2.0, 1.0]),
        (&[1.0, -1.0], &[1.0, -1.0]),
        (&[1.0], &[1.0, -2.0, 1.0]),
        (&[1.0, -2.0, 1.0], &[1.0]),
        (&[1.0], &[1.0, -1.0]),
        (&[1.0, -1.0], &[1.0]),
    ];
    /// A better stencil is passed over if it has fewer responses than this.
    const ENOUGH: usize = 32;
    let mut best: Vec<Vec<f32>> = vec![Vec::new(); steps.len()];
    for stencil in STENCILS {
        if best.iter().any(|squares| squares.len() < ENOUGH) {
            let mut found = vec![Vec::new(); steps.len()];
            for (crop, image) in crops.iter().zip(images) {
                respond(crop, image, stencil, 2048 / crops.len(), &mut found);
            }
            let pairs = best.iter_mut().zip(found);
            pairs
                .filter(|(best, new)| best.len() < ENOUGH.min(new.len()))
                .for_each(|(best, new)| *best = new);
        }
    }
    let level = |(mut squares, &step): (Vec<f32>, &f32)| {
        let Some(middle) = squares.len().checked_sub(1).map(|last| last / 2) else { return 0.0 };
        let count = squares.len() as f64;
        let mean = squares.iter().map(|&square| f64::from(square)).sum::<f64>() / count;
        // The median ignores edges, but it is zero for sparse counts, which are all noise.
        let usual =
            f64::from(*squares.select_nth_unstable_by(middle, f32::total_cmp).1) / MEDIAN_SQUARE;
        usual.max(mean.min(f64::from(1.5 * step).powi(2))).sqrt() * (1.0 + 3.0 / count.sqrt())
    };
    Vector::from_vec(best.into_par_iter().zip(steps).map(level).collect())
}

/// Adds to the `squares` of each band those of the `stencil`'s responses at about `wanted` places.
fn respond(
    crop: &Spectra,
    image: &[f32],
    (down, across): (&[f32], &[f32]),
    wanted: usize,
    squares: &mut [Vec<f32>],
) {
    let bands = squares.len();
    let taps = (0..)
        .zip(down)
        .flat_map(|(row, a)| (0..).zip(across).map(move |(col, b)| ([row, col], a * b)));
    let taps: Vec<([isize; 2], f32)> = taps.collect();
    let energy: f32 = taps.iter().map(|(_, tap)| tap * tap).sum();
    let fits = |&pixel: &usize| {
        taps.iter().all(|&(step, _)| crop.step(pixel, step).is_some_and(|at| crop.is_measured(at)))
    };
    let places: Vec<usize> = (0..crop.pixels.len()).filter(fits).collect();
    for index in linalg::spread_sample(places.len(), wanted) {
        let (mut response, mut flags) = (vec![0.0; bands], vec![0; bands]);
        for &(step, tap) in &taps {
            let pixel = crop.step(places[index], step).expect("the stencil fits");
            linalg::add_scaled(&mut response, tap, &image[pixel * bands..][..bands]);
            flags.iter_mut().zip(crop.flags(pixel)).for_each(|(all, own)| *all |= own);
        }
        for band in (0..bands).filter(|&band| flags[band] & LOST == 0) {
            squares[band].push(response[band].powi(2) / energy);
        }
    }
}
