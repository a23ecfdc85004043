//! Fitting the default method to a scene, and running it on a tile.

use burn::tensor::Tensor;
use cubemend_compute::{MAX_GUIDES, spline};
use serde::{Deserialize, Serialize};

use super::config::{Config, Prior};
use super::first_guess::{FirstGuess, keep_rare};
use super::hiding::Gaps;
use super::setup::Setup;
use super::training;
use super::uncertainty::Calibration;
use crate::admm::Residuals;
use crate::context::Context;
use crate::error::Result;
use crate::findings::{FillError, NetworkOutcome};
use crate::sensor::{self, Sensor};
use crate::settings::{Dictionary, Faults};
use crate::spectral::{
    Eigenimages, Field, Mixture, Spectra, SpectralConfig, SpectralModel, download_planes,
};
use crate::steps::correction::CorrectionNet;
use crate::steps::low_rank::SceneSvt;
use crate::steps::sparse::{self, Atoms, SpatialCoder, SpatialConfig};
use crate::steps::{NoPrior, Step};
use crate::tensors::total;

/// What the default method knows of a scene.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Subspace {
    pub sensor: Sensor,
    pub field: Field,
    pub spectral: SpectralModel,
    atoms: Option<Atoms>,
    /// `None` unless the sparse step is non-local.
    mixture: Option<Mixture>,
    /// `None` for LRS-PnP, and for a scene with no holes to learn the filling of.
    net: Option<CorrectionNet>,
    /// `None` until it is needed, if the crops had nothing to fill.
    pub(super) calibration: Option<Calibration>,
}

/// The scene's model and the sensor's, and the eigenimages that follow from them.
pub(crate) fn fit_scene(
    crops: Vec<Spectra>,
    known: SpectralConfig,
    (ignored, sparse): (Faults, SpatialConfig),
    context: Context,
) -> Result<(sensor::Fit, SpectralModel)> {
    let fit = sensor::fit(crops, known.noise, ignored, context.part(0.0..0.8))?;
    let context = context.part(0.8..1.0);
    let denoise =
        |images: &Eigenimages| FirstGuess { sparse, atoms: None }.of(images, context.silent());
    let (weighed, level) = ((&fit.crops[..], &fit.weights[..]), fit.sensor.white_equivalent());
    let spectral =
        SpectralModel::fit(&fit.components, weighed, level, known.rank, denoise, context)?;
    Ok((fit, spectral))
}

impl Subspace {
    /// `gaps` says what each of the `crops` lacks.
    pub fn fit(
        crops: Vec<Spectra>,
        gaps: &[Gaps],
        known: SpectralConfig,
        config: &Config,
        context: Context,
    ) -> Result<(Self, FillError)> {
        let trains = config.prior == Prior::Network;
        let training = context.part(0.2..0.9);
        let (context, checking) = match trains {
            true => (context.part(0.0..0.2), context.part(0.9..1.0)),
            false => (context.part(0.0..0.6), context.part(0.6..1.0)),
        };
        let (sensor::Fit { sensor, field, crops, .. }, spectral) =
            fit_scene(crops, known, (config.ignored, config.sparse), context.part(0.0..0.9))?;
        let images: Vec<Eigenimages> =
            crops.iter().map(|crop| spectral.project(crop, context.device)).collect();
        let atoms = match config.dictionary {
            Dictionary::Learned => {
                Some(learn_atoms(&images, config.sparse.patch, context.part(0.9..1.0))?)
            }
            Dictionary::Dct => None,
        };
        let net = match trains {
            true => training::train(&spectral, atoms.as_ref(), &images, gaps, config, training)?,
            false => None,
        };
        let mixture = match config.is_non_local && config.sparse.weight > 0.0 {
            true => fit_mixture(&spectral, &crops, &images, config.sparse, checking.silent())?,
            false => None,
        };
        drop(images);
        let mut solver = Self { sensor, field, spectral, atoms, mixture, net, calibration: None };
        if !gaps.iter().any(Gaps::has_holes) {
            return Ok((solver, FillError::NothingMissing));
        }
        let calibration = solver.check(&crops, gaps, config, checking)?;
        solver.sensor.interpolates = calibration.fills.prefers_interpolation;
        let error = solver.fill_error(&calibration, crops, gaps, config, checking.silent())?;
        Ok((Self { calibration: Some(calibration), ..solver }, error))
    }

    pub fn network(&self) -> Option<NetworkOutcome> {
        self.net.as_ref().map(|net| net.outcome)
    }

    /// Samples that are sound keep the share `kept_noise` of their noise.
    pub fn repair(
        &self,
        spectra: Spectra,
        config: &Config,
        kept_noise: f32,
        context: Context,
    ) -> Result<(Spectra, Vec<Residuals>)> {
        let mut screened = self.sensor.screen(&self.field, spectra);
        context.part(0.0..0.15).done()?;
        let images = self.spectral.project(&screened.spectra, context.device);
        let (x, history) = self.iterate(&images, config, context.part(0.15..0.9))?;
        drop(images);
        let mut x = download_planes(x, context.device)?;
        if let Some(mixture) = self.mixture.as_ref().filter(|_| kept_noise < 1.0) {
            x = mixture.refine(
                &screened.spectra,
                &self.spectral.scores(&screened.spectra.cube),
                &x,
            );
        }
        self.spectral.reconstruct(&x, &mut screened.spectra);
        Ok((self.sensor.restore(screened, kept_noise), history))
    }

    pub(super) fn iterate(
        &self,
        images: &Eigenimages,
        config: &Config,
        context: Context,
    ) -> Result<(Tensor<3>, Vec<Residuals>)> {
        let Setup { state, data, mut sparse } =
            Setup::new(images, self.atoms.as_ref(), config, context)?;
        context.part(0.0..0.2).done()?;
        let net = self.net.as_ref().filter(|net| net.outcome.used);
        // One dictionary for all patches fills holes by the spline, as the first guess does.
        let guess = (config.is_non_local || net.is_some()).then(|| state.x.clone());
        let net: Option<(_, Tensor<3>)> = net.map(|net| (net, 1.0 - images.seen()));
        let low_rank = SceneSvt::new(self.spectral.variances.clone(), config.svt_weight);
        let mut prior: Box<dyn Step> = match net {
            Some((net, holes)) if total(holes.clone(), context.device)? > 0.0 => {
                Box::new((net.step(images.scores.clone(), holes, config.network.weight), low_rank))
            }
            _ if config.prior == Prior::None => Box::new(NoPrior),
            _ => Box::new(low_rank),
        };
        let (x, history) = config.admm.solve(
            state,
            (&data, 1.0),
            [sparse.as_mut(), prior.as_mut()],
            context.part(0.2..1.0),
        )?;
        let Some(guess) = guess else { return Ok((x, history)) };
        Ok((
            keep_rare(x, guess, 1.0 - images.seen(), self.spectral.variances.iter().sum()),
            history,
        ))
    }

    pub(super) fn guess(
        &self,
        images: &Eigenimages,
        config: &Config,
        context: Context,
    ) -> Result<Tensor<3>> {
        FirstGuess { sparse: config.sparse, atoms: self.atoms.as_ref() }.of(images, context)
    }
}

fn fit_mixture(
    spectral: &SpectralModel,
    crops: &[Spectra],
    images: &[Eigenimages],
    sparse: SpatialConfig,
    context: Context,
) -> Result<Option<Mixture>> {
    let denoise = |images: &Eigenimages| {
        let guess =
            FirstGuess { sparse, atoms: None }.of(&images.leading(Mixture::GUIDES), context)?;
        download_planes(guess, context.device)
    };
    let denoised = images.iter().map(denoise).collect::<Result<Vec<_>>>()?;
    Ok(Mixture::fit(
        crops.iter().zip(denoised).map(|(crop, it)| (crop, spectral.scores(&crop.cube), it)),
    ))
}

fn learn_atoms(images: &[Eigenimages], side: usize, context: Context) -> Result<Atoms> {
    let [_, rows, cols] = images[0].scores.dims();
    // Weak eigenimages have little but noise to teach.
    let strongest = images.iter().map(|images| {
        let images = images.leading(MAX_GUIDES);
        [spline(images.scores.clone(), &images.seen()), images.weight]
    });
    let start = Atoms::cosines([side.min(rows), side.min(cols)]);
    sparse::learn(start, &strongest.collect::<Vec<_>>(), 2.0 * SpatialCoder::THRESHOLD, context)
}
