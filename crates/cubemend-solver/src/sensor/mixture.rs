//! How far the lines of one band are off, as two Gaussians: all of them slightly, or a few by much.
//!
//! Either is taken only if the lines show it, so a band without stripes is left as it is.

use crate::linalg::{MEDIAN_SQUARE, median, running_median};

/// Rounds of expectation maximisation. The two Gaussians are far apart, so a few will do.
const ROUNDS: usize = 4;
/// The wide Gaussian has at least this many times the variance of the narrow one.
const WIDER: f64 = 9.0;
/// It is taken if it raises the log-likelihood by this much, which noise does in one band of 200.
const LEAST_EVIDENCE: f64 = 5.0;
/// What a line shares with most of those within this reach belongs to the scene.
const REACH: usize = 7;

/// What was measured of a line, and the variance of its error.
#[derive(Clone, Copy)]
pub(super) struct Measured {
    pub value: f64,
    pub variance: f64,
}

#[derive(Clone, Copy)]
struct Mixture {
    narrow: f64,
    wide: f64,
    /// The share of the lines that come from the wide one.
    share: f64,
}

/// For each of the `lines`, the inverse of its value's variance: that of its error, and that of its
/// stripe. The expected stripe is value · (1 − variance · precision). Also returns the narrow variance.
pub(super) fn precisions(lines: &[Measured]) -> (Vec<f64>, f64) {
    let Some(usual) = median(lines.iter().map(|line| line.variance)) else {
        return (Vec::new(), 0.0);
    };
    let mut mixture = Mixture::fit(lines, usual);
    if lines.iter().map(|&line| mixture.evidence(line)).sum::<f64>() < LEAST_EVIDENCE {
        mixture.share = 0.0;
    }
    mixture.narrow = independent_variance(lines, mixture.narrow, usual);

    let values: Vec<f64> = lines.iter().map(|line| line.value).collect();
    let trend = if mixture.share > 0.0 { running_median(&values, REACH) } else { values };
    let precision = |(&line, trend): (&Measured, f64)| {
        let own = line.value.abs().min((line.value - trend).abs());
        let wide = mixture.posterior(Measured { value: own, ..line });
        wide / (mixture.wide + line.variance) + (1.0 - wide) / (mixture.narrow + line.variance)
    };
    (lines.iter().zip(trend).map(precision).collect(), mixture.narrow)
}

/// What is left of the `narrow` variance without what neighbouring lines have in common, or zero if
/// that is within three standard errors of it.
fn independent_variance(lines: &[Measured], narrow: f64, usual: f64) -> f64 {
    let (count, limit) = (lines.len() as f64, 3.0 * (narrow + usual).sqrt());
    let values: Vec<f64> = lines.iter().map(|line| line.value.clamp(-limit, limit)).collect();
    let [square, product] = [0, 1]
        .map(|lag| values.iter().zip(&values[lag..]).map(|(a, b)| a * b).sum::<f64>() / count);
    let own = narrow - 2.0 * (product - square / count.sqrt()).max(0.0);
    if own > 3.0 * (2.0 / count).sqrt() * usual { own } else { 0.0 }
}

impl Mixture {
    fn fit(lines: &[Measured], usual: f64) -> Self {
        let excesses = lines.iter().map(|line| line.value.powi(2) / MEDIAN_SQUARE - line.variance);
        let narrow = median(excesses).unwrap_or(0.0).max(0.0);
        let largest = lines.iter().map(|line| line.value.powi(2)).fold(0.0, f64::max);
        let start =
            Self { narrow, wide: (largest / 2.0).max(WIDER * (narrow + usual)), share: 0.05 };
        (0..ROUNDS).fold(start, |old, _| {
            // For each Gaussian: the weighted excess of the squares over their error, and the weight.
            let (mut sums, mut count) = ([[0.0, f64::MIN_POSITIVE]; 2], 0.0);
            for &line in lines {
                let wide = old.posterior(line);
                count += wide;
                for (sums, (share, variance)) in
                    sums.iter_mut().zip([(1.0 - wide, old.narrow), (wide, old.wide)])
                {
                    let weight = share / (variance + line.variance).powi(2);
                    *sums =
                        [sums[0] + weight * (line.value.powi(2) - line.variance), sums[1] + weight];
                }
            }
            let [narrow, wide] = sums.map(|[excess, weight]| (excess / weight).max(0.0));
            let share = (count / lines.len() as f64).clamp(1e-3, 0.3);
            Self { narrow, wide: wide.max(WIDER * (narrow + usual)), share }
        })
    }

    /// How much likelier `line` is under the wide Gaussian than under the narrow one.
    fn ratio(self, line: Measured) -> f64 {
        let [narrow, wide] = [self.narrow, self.wide].map(|variance| variance + line.variance);
        let exponent = line.value.powi(2) / 2.0 * (narrow.recip() - wide.recip());
        (narrow / wide).sqrt() * exponent.min(100.0).exp()
    }

    fn posterior(self, line: Measured) -> f64 {
        let wide = self.share * self.ratio(line);
        wide / (wide + 1.0 - self.share)
    }

    fn evidence(self, line: Measured) -> f64 {
        (1.0 - self.share + self.share * self.ratio(line)).ln()
    }
}
