//! Fitting the spectral model: a factor analysis, and then a better basis from denoised scores.

use burn::tensor::Tensor;
use cubemend_compute::Eigenimages;
use nalgebra::DVector;

use super::model::SpectralModel;
use super::noise;
use super::training_set::TrainingSet;
use super::{smooth, weak};
use crate::auto::Auto;
use crate::context::Context;
use crate::error::Result;
use crate::linalg::{self, Matrix, noise_edge};
use crate::moments::cross_products;
use crate::tensors::planes_matrix;

/// Bounds the time. What lies beyond it is not lost: what is not noise is put back at the end.
const MAX_RANK: usize = 40;
/// With fewer bands than the window that smooths along the spectrum, nothing is dropped or smoothed.
const FEW_BANDS: usize = smooth::WINDOW;
/// A component with no spatial structure is denoised away. This share of the noisy scores keeps it
/// defined, as the best estimate of such a one is a multiple of them. It lets in 1% of the noise.
const NOISY_SHARE: f32 = 0.1;

/// What is known of the spectra beforehand.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SpectralConfig<'a> {
    /// The standard deviation of the noise in every band, or else in each.
    pub noise: Auto<f32>,
    pub band_noise: Option<&'a [f32]>,
    /// No band has less than this.
    pub least_noise: f32,
    pub rank: Auto<usize>,
}

/// The noise, and the directions that stand out of it.
struct Factors {
    noise: DVector<f64>,
    /// Orthonormal columns, in whitened units.
    basis: Matrix,
    /// The covariance of the whitened spectra.
    covariance: Matrix,
}

/// Fits the model on `crops`, in which every band has samples. `denoise` cleans eigenimages.
pub(crate) fn fit(
    crops: &[Tensor<3>],
    config: SpectralConfig,
    denoise: impl Fn(&Eigenimages) -> Result<Tensor<3>>,
    context: Context,
) -> Result<SpectralModel> {
    let mut set = TrainingSet::new(crops, context.device)?;
    let mut factors = Factors::fit(&mut set, config, context.part(0.0..0.7))?;
    if set.bands < FEW_BANDS || config.rank.or(0) >= set.bands {
        return Ok(factors.model(&set, &set.mean));
    }
    if config.rank == Auto::FromData {
        factors.add_weak_components(&set)?;
    }

    let model = factors.model(&set, &set.mean);
    let denoised = crops.iter().map(|crop| {
        let noisy = model.project(crop, context.device);
        let clean = denoise(&noisy)? * (1.0 - NOISY_SHARE);
        Ok(planes_matrix(clean * noisy.seen() + noisy.scores * NOISY_SHARE))
    });
    let scores = Tensor::cat(denoised.collect::<Result<_>>()?, 1).transpose();
    let pixels = set.pixels as f64;
    let errors =
        factors.noise.zip_map(&set.coverage, |noise, share| noise / (share * pixels).sqrt());
    let left_in_basis = factors.refit(&set, &scores, &errors)?;
    let (mean, left_in_mean) = smooth::denoise(&set.mean, &errors);
    let uncertainty = ((left_in_basis + left_in_mean) / pixels).min(1.0) as f32;
    context.done()?;
    Ok(SpectralModel { uncertainty, ..factors.model(&set, &mean) })
}

impl Factors {
    /// Alternates between the noise, the subspace, and the guesses for missing values.
    fn fit(set: &mut TrainingSet, config: SpectralConfig, context: Context) -> Result<Self> {
        let (bands, pixels) = (set.bands, set.pixels);
        // The second round corrects the first for leverage, and later ones let the guesses settle.
        // A few outliers are too few to matter.
        let rounds = if set.coverage.min() > 0.999 { 2 } else { 5 };
        let mut covariance = set.covariance(&DVector::zeros(bands))?;
        let [floor, ceiling] = noise_bounds(set, &covariance, config)?;
        let mut leverage = DVector::<f64>::zeros(bands);
        let mut put_back = DVector::<f64>::zeros(bands);
        let mut round = 0;
        loop {
            let left = noise::across_bands(&covariance, pixels);
            let noise = DVector::from_fn(bands, |band, _| {
                // Regressing on noisy bands inflates what is left by 1 / (1 − leverage). Guessed
                // values tell nothing, so the noise that was put back for them is taken out again.
                // One round may at most halve a level, which keeps it from overshooting to zero.
                let (variance, share) = (left[band] * (1.0 - leverage[band]), set.coverage[band]);
                let variance = ((variance - (1.0 - share) * put_back[band].powi(2)) / share)
                    .max(variance / 4.0);
                let variance = if round == 0 { left[band] } else { variance };
                variance.sqrt().min(ceiling[band]).max(floor[band])
            });
            let whitened =
                covariance.map_with_location(|i, j, value| value / (noise[i] * noise[j]));
            let (values, vectors) = linalg::eigen(whitened.clone());
            let rank = config.rank.or(rank(&values, pixels)).min(bands);
            let factors =
                Self { noise, basis: vectors.columns(0, rank).into_owned(), covariance: whitened };
            // A band that only it can explain would have its noise driven to zero without the cap.
            let explained = DVector::from_fn(rank, |i, _| 1.0 - values[i].max(1.0).recip());
            leverage =
                (factors.basis.map(|value| value * value) * explained).map(|share| share.min(0.5));
            if bands < FEW_BANDS {
                leverage.fill(0.0);
            }

            context.step(round, rounds).done()?;
            round += 1;
            if round == rounds {
                return Ok(factors);
            }
            if !set.is_complete() {
                set.impute(&factors.model(set, &set.mean))?;
                put_back = factors.noise;
                covariance = set.covariance(&put_back)?;
            }
        }
    }

    fn add_weak_components(&mut self, set: &TrainingSet) -> Result<()> {
        let room = MAX_RANK.min(set.bands).saturating_sub(self.basis.ncols());
        let weak = weak::find(set, &self.noise, &self.basis, room)?;
        let columns: Vec<_> = self.basis.column_iter().chain(weak.column_iter()).collect();
        self.basis = Matrix::from_columns(&columns).qr().q();
        Ok(())
    }

    /// Regresses the bands on `scores`, and denoises the result along the spectrum. `errors` is the
    /// standard error of each band's mean. Returns the basis's variance, in units of the mean's.
    fn refit(
        &mut self,
        set: &TrainingSet,
        scores: &Tensor<2>,
        errors: &DVector<f64>,
    ) -> Result<f64> {
        // With scores of unit variance and no correlation, a loading has the mean's standard error.
        let products = set.cross_covariance(scores)?;
        let factors = (cross_products(scores, scores, set.device)? / set.pixels as f64).cholesky();
        let Some(loadings) = factors.and_then(|f| f.l().solve_lower_triangular(&products)) else {
            return Ok(self.basis.ncols() as f64);
        };

        // Absorption by the atmosphere scales all spectra alike. Relative to a band's brightness a
        // loading is then smoother; without it, it is smoother as it is. Both views are averaged.
        let brightness = DVector::from_fn(set.bands, |band, _| {
            (set.mean[band].powi(2) + loadings.column(band).norm_squared() + errors[band].powi(2))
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
            (absolute + relative.component_mul(&brightness)).component_div(&self.noise)
        });
        let (span, inside) = Matrix::from_columns(&denoised.collect::<Vec<_>>()).qr().unpack();
        self.basis = span * linalg::eigen(&inside * inside.transpose()).1;
        Ok(variance)
    }

    fn model(&self, set: &TrainingSet, mean: &DVector<f64>) -> SpectralModel {
        /// The signal variance of a component that the covariance cannot tell from noise. Any
        /// positive value would do that is well below the noise's 1.
        const FAINT: f64 = 0.05;
        let (mut basis, mut variances) = (Vec::new(), Vec::new());
        for direction in self.basis.column_iter() {
            // Scaled so that the score of a pixel with the usual share of bands has unit noise.
            let share = direction.map(|value| value * value).dot(&set.coverage);
            let variance = (&self.covariance * direction).dot(&direction) - 1.0;
            basis.extend(direction.iter().map(|value| (value / share.sqrt()) as f32));
            variances.push((variance.max(FAINT) * share) as f32);
        }
        let narrow = |values: &DVector<f64>| values.iter().map(|&value| value as f32).collect();
        SpectralModel {
            mean: narrow(mean),
            noise: narrow(&self.noise),
            basis,
            uncertainty: ((variances.len() + 1) as f32 / set.pixels as f32).min(1.0),
            variances,
        }
    }
}

/// How many of the whitened `eigenvalues` are signal.
fn rank(eigenvalues: &[f64], pixels: usize) -> usize {
    let bands = eigenvalues.len();
    let edge = noise_edge(bands, pixels as f64);
    // The largest noise eigenvalue scatters about the edge (Tracy and Widom); this is two spreads.
    let spread = edge.powf(2.0 / 3.0) / (pixels as f64).sqrt() / (bands as f64).powf(1.0 / 6.0);
    let above = eigenvalues.iter().take_while(|&&value| value > edge + 2.0 * spread).count();
    if bands < FEW_BANDS { bands } else { above.clamp(1, MAX_RANK) }
}

/// The least and the most that each band's noise level can be.
fn noise_bounds(
    set: &TrainingSet,
    covariance: &Matrix,
    known: SpectralConfig,
) -> Result<[DVector<f64>; 2]> {
    // A hundredth of the mean counts too, since rounding goes by the values and not by their spread.
    let sizes = DVector::from_fn(set.bands, |band, _| {
        covariance[(band, band)].sqrt() + 0.01 * set.mean[band].abs()
    });
    let size = Some(sizes.max()).filter(|&size| size > 0.0).unwrap_or(1.0);
    // A clean cube is given the least noise that leaves f32 room to work in.
    let floor =
        sizes.map(|own| (1e-4 * own.max(1e-6 * size)).max(1e-35).max(known.least_noise.into()));
    let given = match known.noise {
        Auto::Fixed(level) => Some(DVector::repeat(set.bands, level)),
        Auto::FromData => known.band_noise.map(DVector::from_column_slice),
    };
    if let Some(levels) = given {
        return Ok([floor.sup(&levels.cast()), DVector::zeros(set.bands)]);
    }
    // A few bands do not predict each other well, and then the image itself tells more.
    if set.bands.min(set.pixels / 3) >= FEW_BANDS {
        return Ok([floor, DVector::repeat(set.bands, f64::INFINITY)]);
    }
    let levels = noise::across_pixels(set)?;
    // A band that is too broken up to tell is taken to be like the quietest of the others.
    let least = levels.iter().flatten().copied().reduce(f64::min).unwrap_or(0.0);
    Ok([floor, DVector::from_fn(set.bands, |band, _| levels[band].unwrap_or(least))])
}
