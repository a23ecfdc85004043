//! Choosing the eigenimages: the components that stand out of the noise, and then better ones.

use burn::tensor::Tensor;
use cubemend_cube::Cube;

use super::covariance::Components;
use super::eigenimages::{Eigenimages, SpectralModel, download_planes};
use super::residual::Shrinkage;
use super::smooth;
use super::spectra::Spectra;
use crate::auto::Auto;
use crate::context::Context;
use crate::error::Result;
use crate::linalg::{self, Matrix, Vector, narrow, noise_edge};

/// Bounds the time of the iteration. Further components get a Wiener gain instead.
const MOST_RANK: usize = 40;
/// With few bands, a component that the noise hides is a large part of the spectrum. So all of up to
/// half this many bands are worked on, and ever fewer of more.
const FEW_BANDS: usize = 24;
/// A component with no spatial structure is denoised away. This share of the noisy scores keeps it
/// defined, as the best estimate of such a one is a multiple of them. It lets in 1% of the noise.
const NOISY_SHARE: f32 = 0.1;

/// What the user has said of the spectra.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SpectralConfig {
    /// The standard deviation of the noise in every band.
    pub noise: Auto<f32>,
    pub rank: Auto<usize>,
}

/// A basis that is being fitted to some crops.
struct Draft<'a> {
    components: &'a Components,
    crops: &'a [Spectra],
    weights: &'a [Vec<f32>],
    /// The level of the white noise that is as bad as the true one, as a multiple of that.
    level: f64,
    /// Orthonormal columns, in whitened units.
    basis: Matrix,
}

impl SpectralModel {
    /// From the `components` of `crops` whose pixels have these `weights`. Their noise is as bad as
    /// white noise of `level` times its size. `denoise` cleans eigenimages.
    pub fn fit(
        components: &Components,
        (crops, weights): (&[Spectra], &[Vec<f32>]),
        level: f64,
        rank: Auto<usize>,
        denoise: impl Fn(&Eigenimages) -> Result<Tensor<3>>,
        context: Context,
    ) -> Result<Self> {
        let (bands, signal) = (components.noise.len(), components.above_noise(level));
        let found = signal.min(MOST_RANK).max(FEW_BANDS.saturating_sub(bands));
        let basis = match rank.or(found).max(1).min(components.vectors.ncols()) {
            0 => Matrix::identity(bands, 1),
            count => components.vectors.columns(0, count).into_owned(),
        };
        let mut draft = Draft { components, crops, weights, level, basis };
        if bands < smooth::WINDOW || draft.basis.ncols() == bands {
            return Ok(draft.model(&components.mean).calibrated(crops));
        }
        if rank == Auto::FromData {
            draft.add_coherent_components();
        }
        let model = draft.model(&components.mean);
        let denoised = crops.iter().map(|crop| {
            let noisy = model.project(crop, context.device);
            let clean = denoise(&noisy)? * (1.0 - NOISY_SHARE) + noisy.scores * NOISY_SHARE;
            download_planes(clean, context.device)
        });
        let denoised = denoised.collect::<Result<Vec<_>>>()?;
        let pixels = components.pixels;
        let errors = components
            .noise
            .zip_map(&components.coverage, |noise, share| level * noise / (share * pixels).sqrt());
        let left_in_basis = draft.refit(&denoised, &errors);
        let (mean, left_in_mean) = smooth::denoise(&components.mean, &errors);
        let uncertainty = ((left_in_basis + left_in_mean) / pixels).min(1.0) as f32;
        context.done()?;
        Ok(Self { uncertainty, ..draft.model(&mean) }.calibrated(crops))
    }
}

impl Draft<'_> {
    /// Adds components that are too weak to show in the covariance of single pixels.
    ///
    /// Signal is smooth across pixels and along the spectrum, and noise is not. Averaging in both
    /// therefore lowers the noise edge, and what then stands above it is real.
    fn add_coherent_components(&mut self) {
        /// Sums over 3 × 3 pixels overlap, so it takes about this many to count as one sample.
        const SUMS_PER_SAMPLE: f64 = 6.0;
        /// They are sought among the slowest cosines along the spectrum: one in four, up to this many.
        const MOST_COSINES: usize = 128;
        let Components { mean, noise, pixels, .. } = self.components;
        let (room, count) =
            (MOST_RANK.saturating_sub(self.basis.ncols()), MOST_COSINES.min(noise.len() / 4));
        if room == 0 {
            return;
        }
        let smooth = linalg::cosines(noise.len()).columns(0, count).into_owned();
        let outside = &smooth - &self.basis * (self.basis.transpose() * &smooth);
        let analysis = linalg::scale_rows(&outside, |band| (self.level * noise[band]).recip());
        let (analysis, mean) = (narrow(&analysis.transpose()), mean.clone().cast::<f32>());
        let (mut moments, mut sums) = (Matrix::zeros(count, count), 0.0);
        for (crop, weights) in self.crops.iter().zip(self.weights) {
            let scores = linalg::centred_products(&analysis, mean.as_slice(), crop.cube.values());
            let window = |pixel: usize| {
                crop.measured_at(pixel, &Spectra::AROUND)
                    .chain([pixel])
                    .filter(|&at| weights[at] > 0.0)
            };
            sums +=
                (0..weights.len()).filter(|&pixel| window(pixel).next().is_some()).count() as f64;
            moments += linalg::gram(weights.len(), count, |pixel, sum| {
                // Scaled so that each sum of white noise has unit variance.
                let size = window(pixel).map(|at| weights[at].powi(2)).sum::<f32>().sqrt();
                for at in window(pixel) {
                    let terms = sum.iter_mut().zip(&scores[at * count..]);
                    terms.for_each(|(sum, score)| *sum += f64::from(weights[at] / size * score));
                }
            });
        }
        let (values, vectors) = linalg::eigen(moments / sums);
        // However many sums they appear in, scattered pixels are no more samples than they are.
        let edge = noise_edge(count, (sums / SUMS_PER_SAMPLE).min(*pixels));
        let found = outside
            * vectors.columns(0, values.iter().take(room).take_while(|&&it| it > edge).count());
        let columns: Vec<_> = self.basis.column_iter().chain(found.column_iter()).collect();
        self.basis = Matrix::from_columns(&columns).qr().q();
    }

    /// Regresses the bands on the denoised `scores`, and denoises the result along the spectrum.
    /// `errors` is the standard error of each band's mean. Returns the basis's variance, in units of
    /// the mean's.
    fn refit(&mut self, scores: &[Cube], errors: &Vector) -> f64 {
        let Components { mean, noise, .. } = self.components;
        let (bands, rank) = self.basis.shape();
        let (mut moments, mut products) = (Matrix::zeros(rank, rank), Matrix::zeros(bands, rank));
        let total: f64 = self.weights.iter().flatten().map(|&weight| f64::from(weight)).sum();
        for ((crop, weights), scores) in self.crops.iter().zip(self.weights).zip(scores) {
            let runs = crop
                .cube
                .values()
                .chunks(linalg::RUN * bands)
                .zip(scores.values().chunks(linalg::RUN * rank));
            for ((spectra, scores), weights) in runs.zip(weights.chunks(linalg::RUN)) {
                let scores = linalg::widen(scores, rank);
                let weighed =
                    linalg::scale_columns(&scores, |at| f64::from(weights[at]) / total).transpose();
                let spectra =
                    linalg::widen(spectra, bands).map_with_location(|band, _, it| it - mean[band]);
                moments.gemm(1.0, &scores, &weighed, 1.0);
                products.gemm(1.0, &spectra, &weighed, 1.0);
            }
        }
        // With scores of unit variance and no correlation, a loading has the mean's standard error.
        let solved =
            moments.cholesky().and_then(|it| it.l().solve_lower_triangular(&products.transpose()));
        let Some(loadings) = solved else { return rank as f64 };

        // Absorption by the atmosphere scales all spectra alike. Relative to a band's brightness a
        // loading is then smoother; without it, it is smoother as it is. Both views are averaged.
        let brightness = Vector::from_fn(bands, |band, _| {
            (mean[band].powi(2) + loadings.column(band).norm_squared() + errors[band].powi(2))
                .sqrt()
        });
        let mut variance = 0.0;
        let denoised = loadings.row_iter().map(|loading| {
            let loading = loading.transpose();
            let (relative, _) = smooth::denoise(
                &loading.component_div(&brightness),
                &errors.component_div(&brightness),
            );
            let (absolute, left) = smooth::denoise(&loading, errors);
            variance += left;
            (absolute + relative.component_mul(&brightness)).component_div(noise)
        });
        let (span, inside) = Matrix::from_columns(&denoised.collect::<Vec<_>>()).qr().unpack();
        self.basis = span * linalg::eigen(&inside * inside.transpose()).1;
        variance
    }

    fn model(&self, mean: &Vector) -> SpectralModel {
        /// The signal variance of a component that the covariance cannot tell from noise. Any
        /// positive value would do that is well below the noise's 1.
        const FAINT: f64 = 0.05;
        let Components { noise, coverage, vectors, values, .. } = self.components;
        let values = Vector::from_column_slice(values) / (self.level * self.level);
        let (mut basis, mut variances) = (Vec::new(), Vec::new());
        for direction in self.basis.column_iter() {
            // Scaled so that the score of a pixel with the usual share of bands has unit noise.
            let share = direction.map(|value| value * value).dot(coverage);
            let variance = vectors.tr_mul(&direction).map(|it| it * it).dot(&values) - 1.0;
            basis.extend(direction.iter().map(|value| (value / share.sqrt()) as f32));
            variances.push((variance.max(FAINT) * share) as f32);
        }
        // With few bands to spare, the scene's own faint patches would pass for features.
        let spare = (1.0 - variances.len() as f32 / mean.len() as f32).powi(2);
        let faint = basis.chunks(mean.len()).zip(&variances).flat_map(|(direction, variance)| {
            direction.iter().map(move |value| value * spare / (1.0 + variance))
        });
        let shrinkage = self.shrinkage(faint.collect());
        SpectralModel {
            mean: mean.iter().map(|&value| value as f32).collect(),
            noise: noise.iter().map(|&noise| (noise * self.level) as f32).collect(),
            basis,
            variances,
            uncertainty: 0.0,
            shrinkage,
        }
    }

    fn shrinkage(&self, faint: Vec<f32>) -> Shrinkage {
        /// Whatever the scene, it is shrunk by no more than this, which `f32` can still undo.
        const LEAST: f64 = 0.003;
        /// It keeps this share if it shows this many components, each counted by its Wiener gain.
        const MOST: f64 = 0.45;
        const MANY: f64 = 40.0;
        let Components { vectors, variances, .. } = self.components;
        let (rank, signal) = (self.basis.ncols(), self.components.above_noise(self.level));
        let weak = (rank..signal).flat_map(|at| {
            let gain = (1.0 - self.level * self.level / variances[at]).max(0.0);
            vectors.column(at).into_iter().map(move |value| (value * gain.sqrt()) as f32)
        });
        // A scene that shows many components has more that it does not show. One that shows few is far
        // below its noise, and would be buried again by a large share.
        let least = (self.components.leverages(self.level).sum() / MANY).powi(4).min(1.0) * MOST;
        Shrinkage {
            least: least.max(LEAST) as f32,
            weak: weak.collect(),
            faint,
            scatters: Vec::new(),
        }
    }
}
