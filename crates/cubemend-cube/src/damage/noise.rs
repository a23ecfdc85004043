//! Noise: of the photons, and of the electronics.

use rand::RngExt;
use rand_distr::{Poisson, StandardNormal};

use super::random::Stream;
use crate::Shape;

/// The correlation of the Gaussian noise between neighbours, as resampling leaves it. Each is from
/// 0 to [`MOST`](Self::MOST). The noise's level stays as it is.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Correlation {
    /// Between neighbouring bands.
    pub bands: f64,
    /// Between neighbouring pixels, along rows and along columns.
    pub pixels: f64,
}

impl Correlation {
    /// A filter of three taps can give no more than 1/√2.
    pub const MOST: f64 = 0.7;
}

/// One draw of Gaussian noise.
#[derive(Clone, Debug)]
pub struct Gaussian {
    shape: Shape,
    seed: u64,
    levels: Vec<f64>,
    spectral: [f64; 3],
    spatial: [f64; 3],
}

impl Gaussian {
    pub fn draw([least, most]: [f64; 2], shared: Correlation, shape: Shape, seed: u64) -> Self {
        let mut rng = Stream::Levels.rng(seed, 0);
        let levels = (0..shape.bands).map(|_| least + (most - least) * rng.random::<f64>());
        let [spectral, spatial] = [shared.bands, shared.pixels].map(taps);
        Self { shape, seed, levels: levels.collect(), spectral, spatial }
    }

    pub fn add(&self, row: usize, col: usize, spectrum: &mut [f64]) {
        let mut sums = vec![0.0; spectrum.len() + 2];
        for (down, across) in (0..3).flat_map(|down| (0..3).map(move |across| (down, across))) {
            let weight = self.spatial[down] * self.spatial[across];
            if weight > 0.0 {
                let mut rng = Stream::Noise.rng(self.seed, self.index(row + down, col + across));
                sums.iter_mut()
                    .for_each(|sum| *sum += weight * rng.sample::<f64, _>(StandardNormal));
            }
        }
        // The last number lies before the first band, so that sharing moves no band's own.
        sums.rotate_right(1);
        for ((value, level), near) in spectrum.iter_mut().zip(&self.levels).zip(sums.windows(3)) {
            *value += level * near.iter().zip(self.spectral).map(|(a, b)| a * b).sum::<f64>();
        }
    }

    /// The number of a pixel in the image with a rim of one around it. The rim's come last.
    fn index(&self, row: usize, col: usize) -> usize {
        let Shape { rows, cols, .. } = self.shape;
        match (1..=rows).contains(&row) && (1..=cols).contains(&col) {
            true => (row - 1) * cols + col - 1,
            false => rows * cols + row * (cols + 2) + col,
        }
    }
}

/// The filter ∝ (a, 1, a) that keeps the level of white noise, and gives it this `correlation`,
/// which is 2a / (1 + 2a²).
fn taps(correlation: f64) -> [f64; 3] {
    let side = correlation / (1.0 + (1.0 - 2.0 * correlation.powi(2)).sqrt());
    [side, 1.0, side].map(|tap| tap / (1.0 + 2.0 * side * side).sqrt())
}

/// Turns each value into a Poisson count of photons, each of which is worth `photon`. A value that
/// is not above zero has no photons to count, and stays.
pub fn count_photons(spectrum: &mut [f64], photon: f64, mut rng: impl RngExt) {
    for value in spectrum {
        if let Ok(photons) = Poisson::new(*value / photon) {
            *value = photon * rng.sample(photons);
        }
    }
}
