//! The robust mean and covariance of a scene's spectra, and their principal components.

use super::spectra::{LOST, Spectra};
use crate::linalg::{self, Matrix, Vector, noise_edge};

/// The weighted moments of some crops.
pub(crate) struct Covariance {
    pub mean: Vector,
    pub matrix: Matrix,
    /// The weighted share of the pixels in which each band is observed.
    pub coverage: Vector,
    /// How many pixels of equal weight would tell as much.
    pub pixels: f64,
    /// If there are fewer of them than bands: the weighted deviations from the mean, as columns.
    deviations: Option<Matrix>,
}

/// The principal components of spectra that are divided by their noise.
pub(crate) struct Components {
    pub mean: Vector,
    /// The standard deviation of each band's noise.
    pub noise: Vector,
    pub coverage: Vector,
    pub pixels: f64,
    /// Orthonormal columns, the strongest first. There are no more of them than pixels.
    pub vectors: Matrix,
    /// The variance of the crops along each.
    pub values: Vec<f64>,
    /// The variance that other pixels would have along each, and last that in any other direction.
    pub variances: Vec<f64>,
}

impl Covariance {
    /// `weights` has one for each pixel of each crop. `unseen` is the covariance that estimated
    /// samples do not show.
    pub fn of(crops: &[Spectra], weights: &[Vec<f32>], unseen: &Matrix) -> Self {
        let (bands, mut pixels) = (unseen.nrows(), Vec::new());
        let (mut mean, mut coverage) = (Vector::zeros(bands), Vector::zeros(bands));
        let (mut total, mut squares) = (0.0, 0.0);
        for (crop, weights) in crops.iter().zip(weights) {
            for (pixel, &weight) in weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0)
            {
                let (weight, spectrum) = (f64::from(weight), crop.spectrum(pixel));
                let sums = mean.as_mut_slice().iter_mut().zip(coverage.as_mut_slice());
                for ((mean, coverage), (&value, flag)) in
                    sums.zip(spectrum.iter().zip(crop.flags(pixel)))
                {
                    *mean += weight * f64::from(value);
                    *coverage += if flag & LOST == 0 { weight } else { 0.0 };
                }
                (total, squares) = (total + weight, squares + weight * weight);
                pixels.push((spectrum, weight));
            }
        }
        let (mean, coverage) = (mean / total, (coverage / total).map(|share| share.max(1e-6)));
        let deviate = |index: usize, deviation: &mut [f64]| {
            let (spectrum, weight): (&[f32], f64) = pixels[index];
            let root = (weight / total).sqrt();
            for ((deviation, &value), mean) in
                deviation.iter_mut().zip(spectrum).zip(mean.as_slice())
            {
                *deviation = root * (f64::from(value) - mean);
            }
        };
        let seen = linalg::gram(pixels.len(), bands, deviate);
        // A lost sample is no less certain than any sample of its band. Without this bound, the fit of a cube that
        // lacks most of its samples could grow from round to round.
        let share = |at: usize| {
            (seen[(at, at)] * (1.0 / coverage[at] - 1.0).max(0.0) / unseen[(at, at)])
                .min(1.0)
                .sqrt()
        };
        let shares: Vec<f64> = (0..bands)
            .map(|band| if unseen[(band, band)] > 0.0 { share(band) } else { 0.0 })
            .collect();
        let matrix = unseen.map_with_location(|i, j, value| value * shares[i] * shares[j]) + seen;
        let deviations = (pixels.len() <= bands).then(|| {
            let mut deviations = Matrix::zeros(bands, pixels.len());
            let columns = deviations.as_mut_slice().chunks_exact_mut(bands);
            columns.enumerate().for_each(|(index, column)| deviate(index, column));
            deviations
        });
        Self { mean, matrix, coverage, pixels: total * total / squares, deviations }
    }

    /// The components, in units of this `noise`. No band counts as varying by less than its `floor`.
    pub fn components(&self, noise: Vector, floor: &Vector) -> Components {
        // A covariance is measured only in the pixels that have both of its bands.
        // But estimates tell something too, and shrinkage is unsteady with about as many pixels as bands.
        let bands = noise.len();
        let pixels =
            (self.pixels * self.coverage.mean().powi(2)).max(self.pixels.min(8.0 * bands as f64));
        let (values, vectors) = match &self.deviations {
            // The eigenvectors lie in the span of the pixels, which is the smaller problem.
            Some(deviations) => {
                let white = linalg::scale_rows(deviations, |band| noise[band].recip());
                let (mut values, mixes) = linalg::eigen(white.transpose() * &white);
                values.truncate(values.len() - 1);
                values.retain(|&value| value > 1e-3);
                let vectors = white * mixes.columns(0, values.len());
                let vectors = linalg::scale_columns(&vectors, |at| values[at].sqrt().recip());
                (values, vectors)
            }
            None => linalg::eigen(self.matrix.map_with_location(|i, j, value| {
                let value = if i == j { value.max(floor[i].powi(2)) } else { value };
                value / (noise[i] * noise[j])
            })),
        };
        // Bands that are exact blends of others would otherwise be believed to the last bit.
        let least = floor.zip_map(&noise, |floor, noise| (floor / noise).powi(2)).min().max(1e-6);
        let values: Vec<f64> = values.into_iter().map(|value| value.max(least)).collect();
        let mut variances = linalg::shrink_eigenvalues(&values, bands, pixels);
        variances.iter_mut().for_each(|variance| *variance = variance.max(least));
        // With few pixels, what they never showed is at least noise.
        variances[values.len()] = variances[values.len()].clamp(1.0, 1e6);
        let (mean, coverage) = (self.mean.clone(), self.coverage.clone());
        Components { mean, noise, coverage, pixels, vectors, values, variances }
    }
}

impl Components {
    /// How many stand out of noise of this `level`.
    pub fn above_noise(&self, level: f64) -> usize {
        let bands = self.noise.len();
        let edge = noise_edge(bands, self.pixels);
        // The largest noise eigenvalue scatters about the edge (Tracy and Widom); this is two spreads.
        let spread = edge.powf(2.0 / 3.0) / self.pixels.sqrt() / (bands as f64).powf(1.0 / 6.0);
        self.values
            .iter()
            .take_while(|&&value| value > (edge + 2.0 * spread) * level * level)
            .count()
    }

    /// For each band, the share of its own noise that a fit of the scene to a spectrum would take in.
    /// The scene is what stands out of this `level`.
    pub fn leverages(&self, level: f64) -> Vector {
        let signal = self.vectors.columns(0, self.above_noise(level));
        let gains = Vector::from_fn(signal.ncols(), |at, _| 1.0 - level * level / self.values[at]);
        signal.map(|value| value * value) * gains
    }
}
