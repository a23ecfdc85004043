//! Heavy tails for the Wiener filter: bands in which a few lines are off by much, and the rest hardly.
//!
//! A filter with one variance for all lines cannot tell the level of such a band, nor its slow changes,
//! since steps hardly show them. Knowing that most lines are right pins both down.

use super::steps::Steps;
use crate::linalg::{MEDIAN_SQUARE, Matrix, median};

const ROUNDS: usize = 8;
/// A band has heavy tails if its stripes' variance is this many times that of the usual one.
const HEAVY: f64 = 4.0;
/// A line is off by much from this many standard deviations on.
const THRESHOLD: f64 = 3.0;

/// Estimates the `independent` part of the stripes anew in each band that has heavy tails, given all
/// else. `left` is what all parts leave of the `steps`, and has the covariance `precision`⁻¹ times the
/// `variances` of the gaps.
pub(super) fn sharpen(
    independent: &mut Matrix,
    mut left: Matrix,
    precision: &Matrix,
    variances: &[f64],
    steps: &Steps,
) {
    let lines = independent.ncols();
    let is_seen = |line: usize| {
        [line.wrapping_sub(1), line]
            .iter()
            .any(|&gap| steps.weights.get(gap).is_some_and(|it| *it > 0.0))
    };
    for _ in 0..ROUNDS {
        for band in 0..independent.nrows() {
            let before: Vec<f64> = independent.row(band).iter().copied().collect();
            let seen = || (0..lines).filter(|&line| is_seen(line)).map(|line| before[line]);
            let level = median(seen()).unwrap_or(0.0);
            let usual =
                median(seen().map(|it| (it - level).powi(2))).unwrap_or(0.0) / MEDIAN_SQUARE;
            let variance = seen().map(|it| it * it).sum::<f64>() / seen().count() as f64;
            if variance <= HEAVY * usual {
                continue;
            }
            // The steps of this band's stripes as the other bands' leave them, and their precisions.
            let errors = precision.column(band).transpose() * &left / precision[(band, band)];
            let data: Vec<f64> =
                (0..lines - 1).map(|gap| before[gap + 1] - before[gap] + errors[gap]).collect();
            let weights: Vec<f64> =
                variances.iter().map(|variance| precision[(band, band)] / variance).collect();
            let weight = |gap: usize| weights.get(gap).copied().unwrap_or(0.0);
            let pull = |gap: usize, of: &[f64]| of.get(gap).map_or(0.0, |step| step * weights[gap]);
            let prior = |line: usize| {
                let (last, errors) = (line.wrapping_sub(1), errors.as_slice());
                let weight = (weight(last) + weight(line)).max(1e-300);
                let size =
                    before[line] - level + (pull(last, errors) - pull(line, errors)) / weight;
                let is_large = size * size > THRESHOLD.powi(2) * (usual + weight.recip());
                if is_large { size * size } else { usual.max(1e-3 / weight).min(variance) }
            };
            // The normal equations are tridiagonal.
            let mut pivots: Vec<f64> = (0..lines)
                .map(|line| prior(line).recip() + weight(line.wrapping_sub(1)) + weight(line))
                .collect();
            let mut after: Vec<f64> = (0..lines)
                .map(|line| pull(line.wrapping_sub(1), &data) - pull(line, &data))
                .collect();
            for line in 1..lines {
                let share = weights[line - 1] / pivots[line - 1];
                pivots[line] -= share * weights[line - 1];
                after[line] += share * after[line - 1];
            }
            for line in (0..lines).rev() {
                after[line] = (after[line] + weight(line) * after.get(line + 1).unwrap_or(&0.0))
                    / pivots[line];
            }
            (0..lines - 1).for_each(|gap| {
                left[(band, gap)] += before[gap + 1] - before[gap] - after[gap + 1] + after[gap]
            });
            independent.row_mut(band).copy_from_slice(&after);
        }
    }
}
