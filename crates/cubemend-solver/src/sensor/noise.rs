//! Noise that grows with the signal, and the transform that evens it out.

use serde::{Deserialize, Serialize};

use crate::linalg::median;

/// It is taken if it explains this share of how the variance follows the signal…
const LEAST_EXPLAINED: f64 = 0.5;
/// …and makes the variance differ by this share within a band. Less would cost under 0.05 dB.
const LEAST_GROWTH: f64 = 0.15;
/// Anscombe's offset, in photons.
const OFFSET: f32 = 0.375;

/// Poisson–Gaussian noise, of the variance gain · (value + shift).
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct PoissonGaussian {
    pub gain: f32,
    pub shift: f32,
    /// Below this many photons the noise falls no further.
    knee: f32,
}

/// The sums for a regression of one band's squared residual on its predicted value.
#[derive(Clone, Copy, Default)]
pub(super) struct GrowthSums {
    count: f64,
    values: f64,
    value_squares: f64,
    squares: f64,
    products: f64,
}

/// What one band says of its noise.
struct Growth {
    mean: f64,
    /// Of the signal, and of the noise.
    variance: f64,
    noise: f64,
    /// How the noise's variance follows the signal, as a share of that variance.
    slope: f64,
}

impl GrowthSums {
    pub fn add(&mut self, predicted: f32, residual: f32) {
        let (value, square) = (f64::from(predicted), f64::from(residual).powi(2));
        self.count += 1.0;
        self.values += value;
        self.value_squares += value * value;
        self.squares += square;
        self.products += square * value;
    }

    fn growth(&self) -> Option<Growth> {
        let (mean, noise) = (self.values / self.count, self.squares / self.count);
        let variance = self.value_squares / self.count - mean * mean;
        let slope = (self.products / self.squares - mean) / variance;
        (noise > 0.0 && variance > 0.0).then_some(Growth { mean, variance, noise, slope })
    }
}

impl PoissonGaussian {
    /// For such noise a band's slope is 1 / (mean + shift), and one shift must suit all bands.
    /// The noise is the `share` of the residuals' variance, and the rest is the error of the prediction.
    pub fn fit(sums: &[GrowthSums], share: f64) -> Option<Self> {
        /// The curve is not trusted down to no noise at all. That would stretch negative values a hundredfold.
        const KNEE: f32 = 1.0 / 16.0;
        let bands: Vec<Growth> = sums.iter().filter_map(GrowthSums::growth).collect();
        let average = |term: &dyn Fn(&Growth) -> f64| {
            bands.iter().map(term).sum::<f64>() / bands.len() as f64
        };
        let misfit = |shift: f64| {
            average(&|it| it.variance * (it.slope - (it.mean + shift).recip()).powi(2))
        };
        // From just above the darkest band to far above the brightest, in quarters of an octave.
        let darkest = bands.iter().map(|band| band.mean).reduce(f64::min)?;
        let size = average(&|it| it.mean - darkest) + average(&|it| it.variance).sqrt();
        let shifts = (-48..32).map(|quarters| size * (f64::from(quarters) / 4.0).exp2() - darkest);
        let shift = shifts.min_by(|&a, &b| misfit(a).total_cmp(&misfit(b)))?;

        let explained = 1.0 - misfit(shift) / misfit(f64::INFINITY);
        let growth = average(&|it| it.variance / (it.mean + shift).powi(2)).sqrt();
        let gain = median(bands.iter().map(|it| share * it.noise / (it.mean + shift)))? as f32;
        let is_shown = explained > LEAST_EXPLAINED && growth > LEAST_GROWTH && gain.is_normal();
        let knee = (darkest + shift) as f32 / gain * KNEE;
        is_shown.then_some(Self { gain, shift: shift as f32, knee })
    }

    /// The generalised Anscombe transform, after which the noise is about 1. Below the knee it goes
    /// on in a straight line, so that no value is lost.
    pub fn stabilise(self, value: f32) -> f32 {
        let photons = (value + self.shift) / self.gain;
        2.0 * (photons.max(self.knee) + OFFSET).sqrt()
            + (photons - self.knee).min(0.0) / (self.knee + OFFSET).sqrt()
    }

    /// The exact inverse.
    pub fn destabilise(self, value: f32) -> f32 {
        let knee = 2.0 * (self.knee + OFFSET).sqrt();
        let photons =
            (value.max(knee) / 2.0).powi(2) - OFFSET + (value - knee).min(0.0) * knee / 2.0;
        photons * self.gain - self.shift
    }

    /// The expected value, given the expected stabilised one. The root bends noise downwards: by a
    /// quarter of a photon if they are many, and by a share of them if they are few.
    pub fn unbiased(self, stabilised: f32) -> f32 {
        /// Makes the slope at zero that of Poisson counts, of which a lone one adds 1.12 when stabilised.
        const HALF_WAY: f32 = 0.55;
        let value = self.destabilise(stabilised);
        let photons = ((value + self.shift) / self.gain).max(0.0);
        value + self.gain * 0.25 * photons / (photons + HALF_WAY)
    }

    /// The change in a value near `value` for a unit change in its stabilised one.
    pub fn slope(self, value: f32) -> f32 {
        self.gain * (((value + self.shift) / self.gain).max(self.knee) + OFFSET).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mean_of_stabilised_counts_leads_back_to_their_rate() {
        let noise = PoissonGaussian { gain: 1.0, shift: 0.0, knee: 0.0 };
        for rate in [0.01_f32, 0.3, 1.0, 4.0, 30.0] {
            let (mut chance, mut mean) = ((-rate).exp(), 0.0);
            for count in 0..100 {
                mean += chance * noise.stabilise(count as f32);
                chance *= rate / (count + 1) as f32;
            }
            assert!((noise.unbiased(mean) / rate - 1.0).abs() < 0.04, "{rate}");
        }
        for value in [-50.0, -0.1, 0.0, 7.0] {
            for noise in [noise, PoissonGaussian { knee: 3.0, ..noise }] {
                assert!(
                    (noise.destabilise(noise.stabilise(value)) - value).abs() < 1e-5,
                    "{value}"
                );
                let step = noise.stabilise(value + 0.01) - noise.stabilise(value);
                assert!((step * noise.slope(value) / 0.01 - 1.0).abs() < 0.01, "{value}");
            }
        }
    }
}
