//! The gain and offset of each line in each band, from sums along the lines.
//!
//! A line's mean spectrum is the scene's, plus its offsets, plus a little noise. The scene's lies in
//! the pilot's subspace and is like its neighbours'. The offsets are a `mixture` in each band. Each
//! is estimated in turn, given the other.

use cubemend_compute::LineSum;
use nalgebra::DVector;
use rayon::prelude::*;

use super::broad_stripes;
use super::mixture::{self, Measured};
use super::pattern::{Direction, Pattern, Table};
use super::pilot::Pilot;
use crate::linalg::{Matrix, median};

/// The first rounds minimise absolute deviations. That has one minimum, so a large stripe cannot be
/// mistaken for small ones in the bands around it. The later ones use the priors.
const CONVEX_ROUNDS: usize = 5;
const ROUNDS: usize = 9;
/// The degrees of freedom of Student's t, which lets a road or an edge differ from its neighbours.
const FREEDOM: f64 = 4.0;
/// Fewer lines than this have no statistics.
const FEWEST_LINES: usize = 8;
/// A line that is off to one side in more bands in a row than this may be a road…
const WIDEST_STRIPE: usize = 8;
/// …unless more than this share of the lines are.
const MOST_ROADS: f64 = 0.1;
/// A gain is taken if the scene varies enough along the line to give it this standard error, and
/// only within these bounds. Beyond them, too little of the scene is left to correct.
const GAIN_ERROR: f64 = 0.1;
const GAINS: [f64; 2] = [0.5, 2.0];
/// Stripes that are below this share of the noise would cost under 0.05 dB.
const LEAST_SIZE: f64 = 0.05;

/// What was measured of each line, as bands × lines in whitened units.
struct Means {
    spectra: Matrix,
    /// Infinite where a line has no samples in a band.
    variances: Matrix,
    /// The regression of the residual on the estimate, and the estimate's mean.
    slopes: Matrix,
    slope_variances: Matrix,
    centres: Matrix,
}

/// `table` has the [`LineSum`]s of the lines in `direction`. After the fit that `is_last`, the pilot
/// learns no more, so the stripes that it has learned as components are sought too.
pub(super) fn fit(direction: Direction, table: &Table, pilot: &Pilot, is_last: bool) -> Pattern {
    let bands = pilot.bands.len();
    let is_seen =
        |sums: &[f32]| sums[LineSum::W as usize * bands..][..bands].iter().any(|&w| w > 1.0);
    let (numbers, sums): (Vec<i64>, Vec<&Vec<f32>>) =
        table.0.iter().filter(|(_, it)| is_seen(it)).unzip();
    if numbers.len() < FEWEST_LINES {
        return Pattern::level(direction);
    }
    let means = Means::of(&sums, bands);
    let (mut offsets, spreads) = means.offsets(&pilot.basis());
    let mut gains = expected(&means.slopes, &means.slope_variances);
    for band in (0..bands).filter(|&band| offsets.row(band).iter().all(|&offset| offset == 0.0)) {
        gains.row_mut(band).fill(0.0);
    }
    for road in roads(&offsets, &means.variances, &spreads) {
        offsets.column_mut(road).fill(0.0);
        gains.column_mut(road).fill(0.0);
    }
    // Along an axis, rows of crops or streets could pass for those. At the very slope of other stripes,
    // that is unlikely.
    if is_last && direction.slope != 0.0 {
        let length = |sums: &&Vec<f32>| f64::from(sums[LineSum::Pixels as usize * bands]);
        let lengths: Vec<f64> = sums.iter().map(length).collect();
        offsets += broad_stripes::find(&(&means.spectra - &offsets), &lengths, pilot);
    }
    if offsets.norm() < LEAST_SIZE * (offsets.len() as f64).sqrt() {
        return Pattern::level(direction);
    }

    let element = |at @ (band, _): (usize, usize)| {
        let [mean, noise] = [pilot.bands[band].mean, pilot.bands[band].noise].map(f64::from);
        let is_known = means.slope_variances[at] < GAIN_ERROR.powi(2);
        let gain = if is_known { (1.0 + gains[at]).clamp(GAINS[0], GAINS[1]) } else { 1.0 };
        let offset = noise * offsets[at] - (gain - 1.0) * (mean + noise * means.centres[at]);
        [offset as f32, gain as f32]
    };
    let line = |(line, &number)| (number, (0..bands).map(|band| element((band, line))).collect());
    Pattern {
        direction,
        lines: numbers.iter().enumerate().map(line).collect(),
        judged: numbers.len(),
    }
}

impl Means {
    fn of(sums: &[&Vec<f32>], bands: usize) -> Self {
        let element = |band: usize, line: usize| {
            let sum = |sum: LineSum| f64::from(sums[line][sum as usize * bands + band]);
            let (weight, scene) = (sum(LineSum::W), sum(LineSum::X) / sum(LineSum::Pixels));
            if weight <= 1.0 {
                return [scene, f64::INFINITY, 0.0, f64::INFINITY, 0.0];
            }
            let [r, x, xx, rx, rr] =
                [LineSum::Wr, LineSum::Wx, LineSum::Wxx, LineSum::Wrx, LineSum::Wrr]
                    .map(|it| sum(it) / weight);
            // The floor is what rounding leaves of the difference.
            let spread = (xx - x * x).max(1e-6 * xx + 1e-9);
            let slope = (rx - r * x) / spread;
            let variance = (rr - r * r - slope * slope * spread).max(1.0) / weight;
            [scene + r, variance, slope, variance / spread, x]
        };
        let [spectra, variances, slopes, slope_variances, centres] = std::array::from_fn(|field| {
            Matrix::from_fn(bands, sums.len(), |band, line| element(band, line)[field])
        });
        Self { spectra, variances, slopes, slope_variances, centres }
    }

    /// The expected offsets, and in each band the variance of those that all lines have.
    fn offsets(&self, basis: &Matrix) -> (Matrix, Vec<f64>) {
        let (bands, lines) = self.spectra.shape();
        let mut prior = ScenePrior::flat(basis.ncols(), lines);
        let (mut precisions, mut level) = (self.variances.map(f64::recip), DVector::zeros(bands));
        let mut found = (Matrix::zeros(bands, lines), Vec::new());
        for round in 0..CONVEX_ROUNDS + ROUNDS {
            let (scores, errors) = prior.solve(basis, &self.spectra, &level, &precisions);
            let mut rest = &self.spectra - basis * &scores;
            // What all lines share is the band's level, and no stripe.
            for (band, mut row) in rest.row_iter_mut().enumerate() {
                let weights = precisions.row(band);
                let seen = row.iter().zip(&weights).filter(|(_, weight)| **weight > 0.0);
                level[band] = match round <= CONVEX_ROUNDS {
                    true => median(seen.map(|(value, _)| *value)).unwrap_or(0.0),
                    false => row.dot(&weights) / weights.sum().max(f64::MIN_POSITIVE),
                };
                row.add_scalar_mut(-level[band]);
            }
            if round < CONVEX_ROUNDS {
                let absolute =
                    |rest: f64, variance: f64| variance.max(rest.abs() * variance.sqrt());
                precisions = rest.zip_map(&self.variances, absolute).map(f64::recip);
            } else {
                let spreads;
                (precisions, spreads) = mixture_precisions(&rest, &self.variances);
                found = (shrink(&rest, &self.variances, &precisions), spreads);
                prior.learn(scores, &errors);
            }
        }
        found
    }
}

/// Each line's scores are near the mean of its neighbours'. All matrices are rank × lines.
struct ScenePrior {
    means: Matrix,
    precisions: Matrix,
    /// The weights that make the prior Student's t, and the last scores.
    weights: Matrix,
    scores: Option<Matrix>,
}

impl ScenePrior {
    fn flat(rank: usize, lines: usize) -> Self {
        let all = |value: f64| Matrix::repeat(rank, lines, value);
        Self { means: all(0.0), precisions: all(1e-9), weights: all(1.0), scores: None }
    }

    /// The posterior means and variances of the scores of `spectra` less their `level`.
    fn solve(
        &self,
        basis: &Matrix,
        spectra: &Matrix,
        level: &DVector<f64>,
        precisions: &Matrix,
    ) -> (Matrix, Matrix) {
        let of_line = |line: usize| {
            let weighted =
                basis.map_with_location(|band, _, u| u * precisions[(band, line)]).transpose();
            let (mean, own) = (self.means.column(line), self.precisions.column(line));
            let system = &weighted * basis + Matrix::from_diagonal(&own);
            let Some(covariance) = system.cholesky().map(|factors| factors.inverse()) else {
                return (mean.into_owned(), own.map(f64::recip));
            };
            let evidence = weighted * (spectra.column(line) - level) + own.component_mul(&mean);
            (&covariance * evidence, covariance.diagonal())
        };
        let (scores, errors): (Vec<_>, Vec<_>) =
            (0..spectra.ncols()).into_par_iter().map(of_line).unzip();
        (Matrix::from_columns(&scores), Matrix::from_columns(&errors))
    }

    /// Each component's variance is by MacKay's update, which reaches zero sooner than EM does.
    fn learn(&mut self, scores: Matrix, errors: &Matrix) {
        // Without this damping, odd and even lines would swap their scores for ever.
        let damped = self.scores.as_ref().map_or(scores.clone(), |last| (last + &scores) / 2.0);
        let last = scores.ncols() - 1;
        self.means = damped.map_with_location(|i, line, _| {
            (damped[(i, line.abs_diff(1))] + damped[(i, last - last.abs_diff(line + 1))]) / 2.0
        });
        let squares = (&scores - &self.means).map(|miss| miss * miss);
        for i in 0..scores.nrows() {
            let determined = (last + 1) as f64 - errors.row(i).dot(&self.precisions.row(i));
            let variance = squares.row(i).dot(&self.weights.row(i)) / determined.max(1.0) + 1e-6;
            let weight = |square: f64| (FREEDOM + 1.0) / (FREEDOM + square / variance);
            self.weights.set_row(i, &(squares.row(i) + errors.row(i)).map(weight));
            self.precisions.set_row(i, &(self.weights.row(i) / variance));
        }
        self.scores = Some(scores);
    }
}

fn mixture_precisions(values: &Matrix, variances: &Matrix) -> (Matrix, Vec<f64>) {
    let of_band = |band: usize| {
        let seen = || (0..values.ncols()).filter(|&line| variances[(band, line)].is_finite());
        let measured =
            |line| Measured { value: values[(band, line)], variance: variances[(band, line)] };
        let (precisions, narrow) = mixture::precisions(&seen().map(measured).collect::<Vec<_>>());
        let mut row = DVector::zeros(values.ncols());
        seen().zip(precisions).for_each(|(line, precision)| row[line] = precision);
        (row, narrow)
    };
    let (rows, spreads): (Vec<_>, _) = (0..values.nrows()).into_par_iter().map(of_band).unzip();
    (Matrix::from_columns(&rows).transpose(), spreads)
}

fn expected(values: &Matrix, variances: &Matrix) -> Matrix {
    shrink(values, variances, &mixture_precisions(values, variances).0)
}

/// A line that keeps under a hundredth of its value is left exactly as it is.
fn shrink(values: &Matrix, variances: &Matrix, precisions: &Matrix) -> Matrix {
    values.zip_zip_map(variances, precisions, |value, variance, precision| {
        let share = 1.0 - variance * precision;
        if share > 0.01 { share * value } else { 0.0 }
    })
}

/// The few lines whose `offsets` are as broad as a material's spectrum. Left alone, they reach the
/// pilot in its next round.
fn roads(offsets: &Matrix, variances: &Matrix, spreads: &[f64]) -> Vec<usize> {
    let is_broad = |&line: &usize| {
        let side = |(band, spread): (usize, &f64)| {
            let (offset, limit) =
                (offsets[(band, line)], 3.0 * (variances[(band, line)] + spread).sqrt());
            i8::from(offset > limit) - i8::from(offset < -limit)
        };
        let sides: Vec<i8> = spreads.iter().enumerate().map(side).collect();
        sides.chunk_by(|a, b| a == b).any(|run| run[0] != 0 && run.len() > WIDEST_STRIPE)
    };
    let broad: Vec<usize> = (0..offsets.ncols()).filter(is_broad).collect();
    if broad.len() as f64 > MOST_ROADS * offsets.ncols() as f64 { Vec::new() } else { broad }
}
