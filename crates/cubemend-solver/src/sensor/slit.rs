//! Gains that a line has in all bands alike, as dust on the slit or an uneven one causes.
//!
//! A dimmer spectrum is still a spectrum of the scene, so only the neighbouring lines show these. A
//! step in brightness from one line to the next is a gain if the spectrum keeps its shape, which on a
//! road it does not, and if the brightness soon comes back, which at an edge it does not.

use burn::tensor::Tensor;
use cubemend_compute::{Device, Fit};

use super::pattern::{Direction, Pattern, Table};
use super::pilot::Pilot;
use crate::error::Result;
use crate::linalg::{self, MEDIAN_SQUARE, Matrix, median, running_median};
use crate::tensors::{mean, planes_matrix, upload_matrix};

/// A spectrum's shape is its direction among this many components.
const SHAPES: usize = 4;
/// Rounds of reweighting, for the step between two lines and for the gains.
const STEP_ROUNDS: usize = 5;
const GAIN_ROUNDS: usize = 12;
/// Fewer pairs of pixels than this say nothing of a step, nor fewer steps of a scene.
const FEWEST: usize = 8;
/// Neighbouring pixels are alike, so it takes about this many to count as one.
const PIXELS_PER_SAMPLE: f32 = 4.0;
/// Where the material changes, the logarithm of the brightness has about this many times the variance
/// of the shape.
const BRIGHTNESS_PER_SHAPE: f64 = 4.0;
/// The brightness must come back within this many lines.
const REACH: usize = 4;
/// The logarithm of a gain that matters to nobody, and of one that leaves too little to correct.
const LEAST_GAIN: f64 = 1e-3;
const MOST_GAIN: f64 = 1.0;

/// For each line of a tile that begins at the line `first`: the precision of the step to the next,
/// and that times the step and times the squared change of shape.
pub(super) fn sums(
    fit: &Fit,
    (along_rows, first): (bool, usize),
    pilot: &Pilot,
    device: &Device,
) -> Result<Table> {
    let orient = |planes: Tensor<3>| if along_rows { planes.swap_dims(1, 2) } else { planes };
    let (vectors, seen) = (orient(coordinates(fit, pilot, device)), orient(fit.seen()));
    let pairs = seen.dims()[2] - 1;
    if pairs == 0 {
        return Ok(Table::default());
    }
    let sides = |planes: Tensor<3>| [1, 0].map(|start| planes.clone().narrow(2, start, pairs));
    let lengths = (vectors.clone().square().sum_dim(0) + 1e-12).sqrt();
    let [steps, turns] = [lengths.clone().log(), vectors / lengths].map(sides).map(|[a, b]| a - b);
    let [a, b] = sides(seen);
    let (seen, angles) = (a * b, turns.clone().square().sum_dim(0) + 1e-12);

    // A pair counts for more the more alike its two spectra are, up to the usual likeness.
    let usual = (mean(angles.clone().log() * seen.clone()) / (mean(seen.clone()) + 1e-12)).exp();
    let likeness = seen.clone() / (angles / usual.reshape([1, 1, 1]) + 0.7);
    let average = |values: Tensor<3>, weights: &Tensor<3>| {
        (values * weights.clone()).sum_dim(1) / (weights.clone().sum_dim(1) + 1e-30)
    };
    let mut weights = likeness.clone();
    for _ in 0..STEP_ROUNDS {
        let misses = (steps.clone() - average(steps.clone(), &weights)).abs();
        let scale = (average(misses.clone().sqrt(), &seen) / cubemend_compute::MEAN_ROOT).square();
        weights = likeness.clone() / ((misses / (scale + 1e-9)).square() + 1.0);
    }
    let step = average(steps.clone(), &weights);
    let shares = weights.clone() / (weights.clone().sum_dim(1) + 1e-30);
    let variance = ((steps - step.clone()) * shares).square().sum_dim(1) * PIXELS_PER_SAMPLE;
    let precision = seen.sum_dim(1).greater_equal_elem(FEWEST as f32).float() / (variance + 1e-9);
    let terms = vec![step.ones_like(), step, average(turns, &weights).square().sum_dim(0)];
    let sums = planes_matrix(Tensor::cat(terms, 0) * precision).transpose();
    Ok(Table::new(first as i64, &device.download(sums)?, 3))
}

/// Planes of each spectrum's strongest coordinates about zero, not about the mean.
fn coordinates(fit: &Fit, pilot: &Pilot, device: &Device) -> Tensor<3> {
    let (basis, rank) = (pilot.basis(), pilot.rank());
    let loadings = Matrix::from_fn(basis.nrows(), rank + 1, |band, i| match i.checked_sub(1) {
        None => pilot.bands[band].mean.into(),
        Some(i) => basis[(band, i)] * f64::from(pilot.bands[band].noise),
    });
    let size = |i: usize| if i == 0 { 1.0 } else { f64::from(pilot.variances[i - 1]).sqrt() };
    let spread = loadings.map_with_location(|_, i, value| value * size(i));
    let (values, vectors) = linalg::eigen(spread.tr_mul(&spread));
    let mut axes = spread * vectors.columns(0, SHAPES.min(rank + 1));
    for (mut axis, value) in axes.column_iter_mut().zip(&values) {
        axis /= (value.max(1e-12 * values[0]) * values[0]).sqrt().max(f64::MIN_POSITIVE);
    }
    let scores = fit.scores(rank);
    let [_, rows, cols] = scores.dims();
    let terms = Tensor::cat(vec![fit.scores(1).ones_like(), scores], 0);
    let mixer = upload_matrix(&axes.tr_mul(&loadings), device);
    mixer.matmul(planes_matrix(terms)).reshape([axes.ncols(), rows, cols])
}

pub(super) fn fit(direction: Direction, table: &Table) -> Pattern {
    let lines = || table.0.keys().copied();
    let (first, last) = (lines().min().unwrap_or(0), lines().max().unwrap_or(0));
    let measured =
        |line: i64| match table.0.get(&line).map(|it| [0, 1, 2].map(|at| f64::from(it[at]))) {
            Some([precision, step, shape]) if precision > 0.0 => {
                (step / precision, (1.0 + BRIGHTNESS_PER_SHAPE * shape) / precision)
            }
            _ => (0.0, f64::INFINITY),
        };
    let (steps, variances): (Vec<f64>, Vec<f64>) = (first..=last).map(measured).unzip();
    let judged = variances.iter().filter(|variance| variance.is_finite()).count();
    let logs = if judged < FEWEST { Vec::new() } else { log_gains(&steps, variances) };
    let off = (first..).zip(logs).filter(|(_, log)| (LEAST_GAIN..MOST_GAIN).contains(&log.abs()));
    let lines = off.map(|(line, log)| (line, vec![[0.0, log.exp() as f32]])).collect();
    Pattern { direction, lines, judged: judged + 1 }
}

/// The logarithms of the gains, from the `steps` between them. All lines may be slightly off, and a
/// few by much.
fn log_gains(steps: &[f64], mut variances: Vec<f64>) -> Vec<f64> {
    let known = || (1..steps.len()).filter(|&at| (variances[at - 1] + variances[at]).is_finite());
    let [difference, sum, single] = [-1.0, 1.0, 0.0].map(|sign| {
        let squares = known().map(|at| (steps[at] + sign * steps[at - 1]).powi(2));
        median(squares).unwrap_or(0.0) / MEDIAN_SQUARE
    });
    let error = median(known().map(|at| variances[at])).unwrap_or(f64::INFINITY);
    // Gains of the variance v make consecutive steps differ by 6v, and add up to only 2v.
    let common = (difference - 2.0 * error) / 6.0;
    let (common, usual) =
        if common > error && difference > sum { (common, 0.0) } else { (0.0, single) };

    let mut profile = vec![0.0];
    steps.iter().for_each(|step| profile.push(profile[profile.len() - 1] + step));
    for (variance, trend) in variances.iter_mut().zip(running_median(&profile, REACH).windows(2)) {
        let lasting = (trend[1] - trend[0]).powi(2);
        *variance += usual + if lasting > 4.0 * common { lasting } else { 0.0 };
    }
    // A gain's prior is as wide as half its last estimate, which takes one under 4 standard errors
    // down to the common variance, and leaves a larger one whole.
    (0..GAIN_ROUNDS).fold(vec![0.2; profile.len()], |logs, _| {
        let priors: Vec<f64> =
            logs.iter().map(|log| (log * log / 4.0).max(common) + 1e-14).collect();
        integrate(steps, &variances, &priors)
    })
}

/// The x that minimises Σ (xᵢ₊₁ − xᵢ − stepᵢ)² / varianceᵢ + Σ xᵢ² / priorᵢ, by Thomas's algorithm.
fn integrate(steps: &[f64], variances: &[f64], priors: &[f64]) -> Vec<f64> {
    let mut diagonal: Vec<f64> = priors.iter().map(|prior| prior.recip()).collect();
    let mut x = vec![0.0; priors.len()];
    for (at, (step, variance)) in steps.iter().zip(variances).enumerate() {
        let weight = variance.recip();
        (diagonal[at], x[at]) = (diagonal[at] + weight, x[at] - weight * step);
        diagonal[at + 1] += weight - weight * weight / diagonal[at];
        x[at + 1] += weight * step + weight * x[at] / diagonal[at];
    }
    for at in (0..priors.len()).rev() {
        x[at] = (x[at] + variances.get(at).map_or(0.0, |it| x[at + 1] / it)) / diagonal[at];
    }
    x
}

#[cfg(test)]
mod tests {
    use nalgebra::DVector;

    use super::*;

    #[test]
    fn integration_solves_the_normal_equations() {
        let (steps, variances) = ([0.3, -0.5, 7.0, 0.1], [0.1, 0.02, f64::INFINITY, 0.4]);
        let priors = [1.0, 0.5, 0.01, 2.0, 0.3];
        let x = DVector::from_vec(integrate(&steps, &variances, &priors));
        let differences = Matrix::from_fn(4, 5, |i, j| f64::from(j == i + 1) - f64::from(j == i));
        let misses = (&differences * &x - DVector::from_row_slice(&steps))
            .component_div(&DVector::from_row_slice(&variances));
        let gradient =
            differences.tr_mul(&misses) + x.component_div(&DVector::from_row_slice(&priors));
        assert!(gradient.norm() < 1e-12, "{gradient}");
    }
}
