//! The pilot: a probabilistic PCA of few components, which says what each sample should have been.

use burn::tensor::Tensor;
use cubemend_compute::{BandLevels, BandSum, Device, Screen};
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::levels::Levels;
use super::noise::{Photons, Residuals};
use crate::error::Result;
use crate::linalg::{self, Matrix};
use crate::moments::cross_products;
use crate::tensors::{along, download_vector, spectra_matrix, upload_matrix};

/// A first fit takes no value for further from the mean than this many spreads.
const RANGE: f32 = 8.0;

/// With fewer bands than this for each component, a fit would follow its outliers.
const BANDS_PER_COMPONENT: usize = 4;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Pilot {
    pub bands: Vec<Band>,
    /// Orthonormal whitened spectra, end to end. Those beyond the rank are tracked but not used.
    components: Vec<f32>,
    /// The variance of the signal in each component that is used.
    pub variances: Vec<f32>,
    /// The eigenvalue of the last component that is tracked.
    weakest: f64,
    wild: f32,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Band {
    levels: Levels,
    pub mean: f32,
    /// The standard deviation of a sample about what the other bands predict. That exceeds the
    /// noise, and so no band has more than half the say in its own fit.
    pub noise: f32,
    threshold: f32,
    /// How much the noise's variance grows with the value, relative to its mean.
    growth: f32,
    /// The whitened variance of the outliers that are not yet rejected. As in a factor analysis, what
    /// one band has alone makes no component.
    excess: f32,
}

impl Pilot {
    /// One with no components, which rejects wild values and nothing else.
    pub fn blind(levels: &[Levels], wild: f32) -> Self {
        let band = |&levels: &Levels| Band {
            levels: Levels { rails: [f32::MAX; 2], ..levels },
            mean: levels.median,
            noise: levels.spread,
            threshold: 1e9,
            growth: 0.0,
            excess: 0.0,
        };
        let bands = levels.iter().map(band).collect();
        Self { bands, components: Vec::new(), variances: Vec::new(), weakest: 0.0, wild }
    }

    /// One to start learning from.
    pub fn new(levels: &[Levels], wild: f32) -> Self {
        let mut pilot = Self::blind(levels, wild);
        for (band, &levels) in pilot.bands.iter_mut().zip(levels) {
            (band.levels, band.threshold) = (levels, threshold(0.01));
        }
        let tracked = Screen::MAX_RANK.min(levels.len() / BANDS_PER_COMPONENT);
        let cosines = linalg::cosines(levels.len());
        pilot.components = cosines.columns(0, tracked).iter().map(|&value| value as f32).collect();
        pilot
    }

    pub fn rank(&self) -> usize {
        self.variances.len()
    }

    /// Whether it has components to spare, so that what it leaves is noise and not more scene.
    pub fn is_complete(&self, noise_edge: f64) -> bool {
        self.weakest < noise_edge
    }

    /// What an incomplete pilot leaves of a scene has long tails, so a band with few outliers then
    /// gives up only the plain ones.
    pub fn allow_for_misfit(&mut self) {
        const PLAIN: f32 = 10.0;
        for band in self.bands.iter_mut().filter(|band| band.threshold > threshold(0.05)) {
            band.threshold = PLAIN;
        }
    }

    /// The standard deviation of the noise over that of the scene, in whitened bands.
    pub fn noise_share(&self) -> f64 {
        (self.bands.len() as f64 / f64::from(self.variances.iter().sum::<f32>())).sqrt()
    }

    /// Bands × rank.
    pub fn basis(&self) -> Matrix {
        self.tracked().columns(0, self.rank()).into_owned()
    }

    fn tracked(&self) -> Matrix {
        let (bands, values) = (self.bands.len(), self.components.iter());
        Matrix::from_iterator(bands, values.len() / bands, values.map(|&value| value.into()))
    }

    pub fn each_band(&self, field: impl Fn(&Band) -> f32) -> Vec<f32> {
        self.bands.iter().map(field).collect()
    }

    pub fn screen(&self, device: &Device) -> Screen {
        let levels = |&Band { levels, mean, noise, threshold, growth, .. }: &Band| BandLevels {
            mean,
            noise,
            range: RANGE * levels.spread / noise,
            threshold,
            slope: growth * noise,
            rails: levels.rails,
            rail_thresholds: levels.rail_thresholds,
        };
        let bands: Vec<_> = self.bands.iter().map(levels).collect();
        let components = &self.components[..self.rank() * bands.len()];
        Screen::new(&bands, components, &self.variances, self.wild, device)
    }

    /// The share of each band's fit that comes from the band itself.
    pub fn leverages(&self) -> DVector<f64> {
        let gains = self.variances.iter().map(|&variance| f64::from(variance / (variance + 1.0)));
        let leverages = self.basis().map(|u| u * u) * DVector::from_iterator(self.rank(), gains);
        leverages.map(|leverage| leverage.min(0.9))
    }

    /// Takes the noise, and the thresholds for outliers, from the `residuals` of its own fit. Returns
    /// the factor by which the noise has fallen in the median band, if it has.
    pub fn learn_noise(&mut self, residuals: &Residuals, photons: Option<Photons>) -> f64 {
        let mut falls = Vec::new();
        let (leverages, mut tracked) = (self.leverages(), self.tracked());
        for (index, band) in self.bands.iter_mut().enumerate() {
            let Levels { spread, step, .. } = band.levels;
            // One count is never an outlier, and nor is what `f32` rounds.
            let least = (step / 2.0).max(1e-4 * spread).max(1e-6 * band.mean.abs());
            let factor = residuals.robust_scale(index) / (1.0 - leverages[index]);
            let noise = (band.noise * factor as f32).max(least);
            falls.push(f64::from(band.noise / noise));
            tracked.row_mut(index).scale_mut(falls[index]);
            band.excess = (residuals.mean(BandSum::Square, index) * falls[index].powi(2) - 1.0)
                .max(0.0) as f32;
            (band.noise, band.threshold) = (noise, threshold(residuals.outlier_share(index)));
            band.growth = photons.map_or(0.0, |photons| (band.mean + photons.shift).recip());
        }
        self.components = tracked.iter().map(|&value| value as f32).collect();
        linalg::median(falls.into_iter()).unwrap_or(1.0).max(1.0)
    }

    /// Takes the mean, and two steps of subspace iteration, from `spectra` that lack no sample. Those
    /// of `pixels` of them are real, and the rest are the mean. No whitened value counts for more
    /// than `clip`.
    ///
    /// Up to `most` components are then used: those whose eigenvalues exceed the noise's `edge`.
    pub fn learn_basis(
        &mut self,
        spectra: impl Iterator<Item = Tensor<3>>,
        [pixels, edge]: [f64; 2],
        (most, clip): (usize, f32),
        device: &Device,
    ) -> Result<()> {
        let (mean, whiten) = (self.each_band(|it| it.mean), self.each_band(|it| it.noise.recip()));
        let whitened = |spectra: Tensor<3>| {
            let centred = spectra_matrix(spectra) - along(1, &mean, device);
            (centred * along(1, &whiten, device)).clamp(-clip, clip)
        };
        let whitened = Tensor::cat(spectra.map(whitened).collect(), 0);
        let shift = download_vector(whitened.clone().sum_dim(0), device)? / pixels;
        for (band, shift) in self.bands.iter_mut().zip(&shift) {
            band.mean += band.noise * *shift as f32;
        }
        let mut images = self.tracked();
        for _ in 0..2 {
            let basis = images.qr().q();
            let scores = whitened.clone().matmul(upload_matrix(&basis, device));
            images = cross_products(&whitened, &scores, device)? / pixels
                - &shift * shift.tr_mul(&basis)
                - basis.map_with_location(|band, _, u| u * f64::from(self.bands[band].excess));
        }
        let (span, inside) = images.qr().unpack();
        let (squares, rotation) = linalg::eigen(&inside * inside.transpose());
        self.components = (span * rotation).iter().map(|&value| value as f32).collect();

        self.weakest = squares[squares.len() - 1].max(0.0).sqrt();
        let rank =
            squares.iter().take_while(|&&square| square > edge * edge).count().clamp(1, most);
        let variance = |square: &f64| (square.max(0.0).sqrt() - 1.0).max(0.05) as f32;
        self.variances = squares[..rank].iter().map(variance).collect();
        Ok(())
    }
}

/// The distance at which a sample is as likely an outlier as noise, if that `share` of samples are
/// outliers, spread over some 20 standard deviations. It is 2.7 for a fifth, and at most 5.6.
fn threshold(share: f64) -> f32 {
    (2.0 * (8.0 / share.max(1e-6)).ln()).sqrt() as f32
}
