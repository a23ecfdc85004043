//! What the pilot's residual says of the noise: how it grows with the signal, and how it is shared.

use cubemend_compute::{BandSum, MEAN_ROOT};
use serde::{Deserialize, Serialize};

use super::pilot::Pilot;
use crate::linalg::{Matrix, median, noise_edge};

/// Photon noise is taken if it explains this share of how the variance follows the signal…
const LEAST_EXPLAINED: f64 = 0.5;
/// …and makes the variance differ by this share within a band. Less would cost under 0.05 dB.
const LEAST_GROWTH: f64 = 0.15;
/// Noise is shared from this correlation on. What the pilot misses of a scene can cause half as much.
const LEAST_CORRELATION: f64 = 0.2;
/// The sparse step sees low frequencies, where shared noise is strongest, and high ones too. It does
/// best when told this power of the gain at the lowest; ½ would be all of it.
const SPATIAL_EXPONENT: f64 = 0.375;

/// Sums of the whitened residual: each [`BandSum`] × bands.
pub(super) struct Residuals(pub Matrix);

/// Noise of the variance gain · (value + shift).
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Photons {
    pub gain: f32,
    pub shift: f32,
}

/// The correlations of the noise with that of its neighbours. They are zero unless it is shared.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Sharing {
    pub bands: f64,
    pub rows: f64,
    pub cols: f64,
    /// How much more power the noise has in a smooth spectrum than white noise would.
    excess: f64,
}

impl Residuals {
    pub fn total(&self, sum: BandSum) -> f64 {
        self.0.row(sum as usize).sum()
    }

    pub fn mean(&self, sum: BandSum, band: usize) -> f64 {
        self.0[(sum as usize, band)] / self.0[(BandSum::Count as usize, band)].max(1.0)
    }

    /// The scale of a band's residual. Where outliers are so many that they hide behind it, the samples
    /// that lie near their fit give a much smaller one, and in a few rounds that of the noise.
    pub fn robust_scale(&self, band: usize) -> f64 {
        /// The mean of √|z| for a standard normal z within ±2.
        const NEAR_MEAN_ROOT: f64 = 0.788;
        /// The long tails of a real scene's residual do not lower the scale this far.
        const MUCH_SMALLER: f64 = 0.7;
        if self.mean(BandSum::Count, band) == 0.0 {
            return 1.0;
        }
        let all = (self.mean(BandSum::Root, band) / f64::from(MEAN_ROOT)).powi(2);
        let near = self.mean(BandSum::NearRoot, band) / self.mean(BandSum::Near, band);
        let near = (near / NEAR_MEAN_ROOT).powi(2);
        if near < MUCH_SMALLER * all { near } else { all }
    }

    pub fn outlier_share(&self, band: usize) -> f64 {
        let odds = self.mean(BandSum::Outliers, band);
        odds / (1.0 + odds)
    }

    /// The standard deviation of the noise in each band.
    pub fn levels(&self, pilot: &Pilot) -> Vec<f32> {
        let leverages = pilot.leverages();
        let level =
            |band: usize| (self.mean(BandSum::Square, band) / (1.0 - leverages[band])).sqrt();
        pilot.bands.iter().enumerate().map(|(band, it)| it.noise * level(band) as f32).collect()
    }

    /// In each band, the squared residual is regressed on the estimate. Relative to its mean, its
    /// slope is 1 / (mean + shift) if the noise is that of photons, and one shift must suit all bands.
    pub fn photons(&self, pilot: &Pilot) -> Option<Photons> {
        let regress = |band: usize| {
            let [x, xx, rr, rrx] = [
                BandSum::Estimate,
                BandSum::EstimateSquared,
                BandSum::Square,
                BandSum::SquareByEstimate,
            ]
            .map(|sum| self.mean(sum, band));
            let (variance, own) = (xx - x * x, pilot.bands[band]);
            let [noise, mean] = [own.noise, own.mean].map(f64::from);
            let slope = (rrx / rr - x) / variance / noise;
            (rr > 0.0 && variance > 0.0).then_some([
                mean,
                variance * noise * noise,
                slope,
                rr * noise * noise,
            ])
        };
        let bands: Vec<[f64; 4]> = (0..pilot.bands.len()).filter_map(regress).collect();
        let average = |term: &dyn Fn([f64; 4]) -> f64| {
            bands.iter().map(|&band| term(band)).sum::<f64>() / bands.len() as f64
        };
        let misfit = |shift: f64| {
            average(&|[mean, variance, slope, _]| {
                variance * (slope - (mean + shift).recip()).powi(2)
            })
        };
        // From just above the darkest band to far above the brightest, in quarters of an octave.
        let darkest = pilot.bands.iter().map(|band| f64::from(band.mean)).reduce(f64::min)?;
        let size =
            average(&|[mean, ..]| mean - darkest) + average(&|[_, variance, ..]| variance).sqrt();
        let shifts = (-48..32).map(|quarters| size * (f64::from(quarters) / 4.0).exp2() - darkest);
        let shift = shifts.min_by(|&a, &b| misfit(a).total_cmp(&misfit(b)))?;

        let explained = 1.0 - misfit(shift) / misfit(f64::INFINITY);
        let growth = average(&|[mean, variance, ..]| variance / (mean + shift).powi(2)).sqrt();
        let gain = median(bands.iter().map(|[mean, _, _, noise]| noise / (mean + shift)))? as f32;
        let is_shown = explained > LEAST_EXPLAINED && growth > LEAST_GROWTH && gain.is_normal();
        is_shown.then_some(Photons { gain, shift: shift as f32 })
    }

    pub fn sharing(&self, pilot: &Pilot) -> Sharing {
        let bands = pilot.bands.len();
        let correlation = |sum: BandSum, lag: usize| {
            let square = |band: usize| self.mean(BandSum::Square, band);
            let each =
                (0..bands - lag).map(|b| self.mean(sum, b) / (square(b) * square(b + lag)).sqrt());
            median(each.filter(|value| value.is_finite())).unwrap_or(0.0)
        };
        let [next, rows, cols] =
            [(BandSum::NextBand, 1), (BandSum::NextRow, 0), (BandSum::NextColumn, 0)]
                .map(|(sum, lag)| correlation(sum, lag))
                .map(|correlation| if correlation > LEAST_CORRELATION { correlation } else { 0.0 });
        // The fit has taken its share, rank / bands, out of each of the five lags.
        let left = 1.0 - (5.0 * pilot.rank() as f64 / bands as f64).min(0.5);
        let power = (1.0 + 2.0 * (next + correlation(BandSum::SecondBand, 2))) / left;
        let excess = if next > 0.0 { power.max(1.0) - 1.0 } else { 0.0 };
        Sharing { bands: next, rows, cols, excess }
    }
}

impl Photons {
    /// The change in a value near `mean` for a unit change in its stabilised one.
    pub fn slope(self, mean: f32) -> f32 {
        self.gain * ((mean + self.shift).max(0.0) / self.gain + 0.375).sqrt()
    }
}

impl Sharing {
    pub fn is_some(self) -> bool {
        self.bands + self.rows + self.cols > 0.0
    }

    /// The largest eigenvalue that such noise gives the whitened covariance of so many `pixels`.
    pub fn edge(self, bands: usize, pixels: f64) -> f64 {
        /// The eigenvalues scatter about their edge, and the noise is known only roughly here.
        const MARGIN: f64 = 1.1;
        // By Bartlett's formula, this many pixels count as one.
        let alike = (1.0 + 2.0 * self.rows.powi(2)) * (1.0 + 2.0 * self.cols.powi(2));
        MARGIN * (1.0 + self.excess) * noise_edge(bands, pixels / alike)
    }

    /// The level of white noise that hides as much of a scene as this does at the level 1.
    pub fn white_equivalent(self) -> f32 {
        let spatial = (1.0 + 2.0 * self.rows) * (1.0 + 2.0 * self.cols);
        ((1.0 + self.excess).sqrt() * spatial.powf(SPATIAL_EXPONENT)) as f32
    }
}
