//! Which of the bounds on a band's noise is believed.

use super::{State, values};
use crate::auto::Auto;
use crate::linalg::Vector;
use crate::sensor::levels::Levels;
use crate::settings::Fault;
use crate::spectral::Covariance;
use crate::spectral::noise::{Correlation, Lags, Regression, finest_detail};

/// Noise that pixels share is believed only if the scene takes up less than this share of the bands.
const MOST_LEVERAGE: f64 = 0.25;

impl State {
    /// No band has less noise than its rounding, nor than what leaves `f32` room to work in.
    pub fn least_noise(&self, covariance: &Covariance) -> Vector {
        // A hundredth of the mean counts too, since rounding goes by the values and not by their spread.
        let sizes = covariance
            .matrix
            .diagonal()
            .zip_map(&covariance.mean, |variance, mean| variance.sqrt() + 0.01 * mean.abs());
        let least = Some(1e-6 * sizes.max()).filter(|&size| size > 0.0).unwrap_or(1e-6);
        let steps = self.steps();
        Vector::from_fn(sizes.len(), |band, _| {
            let rounding = if self.sensor.levels[band].is_repeated {
                0.0
            } else {
                f64::from(steps[band]) / 12_f64.sqrt()
            };
            (1e-4 * sizes[band].max(least)).max(rounding)
        })
    }

    /// The least difference between two screened values of each band, at its usual level.
    fn steps(&self) -> Vec<f32> {
        let stabilise = |value: f32| self.sensor.stabilised(value);
        let step = |it: &Levels| match self.sensor.photon_noise {
            Some(_) => (stabilise(it.median + it.step) - stabilise(it.median)).max(1e-12),
            None => it.step,
        };
        self.sensor.levels.iter().map(step).collect()
    }

    /// What regression on the other bands leaves of each, and its noise.
    pub fn noise(&mut self, covariance: &Covariance) -> (Vector, Vector) {
        let regression = Regression::new(covariance);
        let plain = regression.variances().map(f64::sqrt);
        if let Auto::Fixed(level) = self.given_noise {
            return (plain.clone(), plain.map(|_| level.into()));
        }
        let (seeks_shared, steps) = (!self.ignored.contains(Fault::SharedNoise), self.steps());
        let detail = || finest_detail(&self.crops, &values(&self.crops), &steps);
        if let Some((variances, correlation)) = regression.correlated().filter(|_| seeks_shared) {
            let noise = variances.map(f64::sqrt).inf(&detail());
            self.sensor.correlation = correlation;
            return (plain, noise);
        }
        let own = self.leverages.map(own_share);
        let (mut noise, mut correlation) = (plain.component_mul(&own), Correlation::default());
        if let Some(residuals) = &self.residuals {
            let lags = Lags::of(&self.crops, residuals, &self.weights);
            // With few bands to spare, what regression leaves may be a scene of coarser pixels.
            correlation = if self.leverages.mean() < MOST_LEVERAGE {
                lags.correlation()
            } else {
                correlation
            };
            let images: Vec<&[f32]> = residuals.iter().map(Vec::as_slice).collect();
            let bound =
                detail().inf(&finest_detail(&self.crops, &images, &steps).component_mul(&own));
            noise = noise.inf(
                &(bound / correlation.share_in_detail())
                    .sup(&noise.component_mul(&lags.whiteness())),
            );
        }
        self.sensor.correlation = if seeks_shared { correlation } else { Correlation::default() };
        (plain, noise)
    }
}

/// The share of what regression leaves of a band that is its own noise, and not that of the others. The
/// cap keeps a band that only it can explain from being driven to no noise at all.
pub(super) fn own_share(leverage: f64) -> f64 {
    (1.0 - leverage.min(0.5)).sqrt()
}
