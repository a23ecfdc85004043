//! Denoising along the spectrum, for the estimated mean and basis.

use nalgebra::DVector;

use crate::linalg::{self, Matrix};

/// Wide enough to average over, and narrow beside the features of a spectrum of 100 bands or more.
pub(super) const WINDOW: usize = 16;
/// The usual hard threshold of sliding-transform denoisers, in standard deviations.
const THRESHOLD: f64 = 2.7;

/// Denoises `values`, whose entries have independent errors of size `errors`. Also returns the
/// share of their variance that is left.
///
/// A sliding DCT is thresholded, and the result steers a Wiener pass. Sharp features that stand
/// above their error survive.
pub(super) fn denoise(values: &DVector<f64>, errors: &DVector<f64>) -> (DVector<f64>, f64) {
    let cosines = linalg::cosines(WINDOW);
    let coefficients = cosines.tr_mul(&windows(values));
    let variances = cosines.map(|c| c * c).tr_mul(&windows(&errors.map(|error| error * error)));
    let shrink = |mut gains: Matrix| {
        gains.row_mut(0).fill(1.0);
        let estimates = &cosines * gains.component_mul(&coefficients);
        // A window counts for more the less noise it lets through.
        let weights =
            gains.component_mul(&gains).component_mul(&variances).row_sum().map(f64::recip);
        DVector::from_fn(values.len(), |band, _| {
            let covering = || (0..WINDOW).map(|at| (at, band + WINDOW - 1 - at));
            let sum: f64 =
                covering().map(|(at, window)| weights[window] * estimates[(at, window)]).sum();
            sum / covering().map(|(_, window)| weights[window]).sum::<f64>()
        })
    };
    let pilot =
        shrink(coefficients.zip_map(&variances, |c, variance| {
            f64::from(c * c > THRESHOLD * THRESHOLD * variance)
        }));
    let gains = cosines
        .tr_mul(&windows(&pilot))
        .zip_map(&variances, |c, variance| c * c / (c * c + variance));
    // A Wiener filter's error is its gain times the variance.
    let left = gains.mean();
    (shrink(gains), left)
}

/// Every window that touches `values`, as a column. The ends are mirrored.
fn windows(values: &DVector<f64>) -> Matrix {
    let len = values.len() as isize;
    Matrix::from_fn(WINDOW, values.len() + WINDOW - 1, |at, window| {
        let folded = ((window + at) as isize - (WINDOW - 1) as isize).rem_euclid(2 * len);
        values[folded.min(2 * len - 1 - folded) as usize]
    })
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn noise_falls_and_a_sharp_line_stays() {
        let mut rng = crate::context::Rng::seed_from_u64(1);
        let clean =
            DVector::from_fn(200, |band, _| (band as f64 / 15.0).sin() - f64::from(band == 77));
        let noisy =
            clean.map(|value| value + 0.05 * rng.sample::<f64, _>(rand_distr::StandardNormal));
        let (denoised, _) = denoise(&noisy, &DVector::repeat(200, 0.05));
        assert!((&denoised - &clean).norm() < 0.6 * (&noisy - &clean).norm());
        assert!((denoised[77] - clean[77]).abs() < 0.2);
    }
}
