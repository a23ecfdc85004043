//! Fitting the default method to a scene, and running it on a tile.

use burn::tensor::Tensor;
use cubemend_compute::{Eigenimages, MAX_GUIDES, Threshold, spline};
use serde::{Deserialize, Serialize};

use super::config::{Config, Prior};
use super::error_map::{Calibration, ModelError, ScoreError, patchy_bands};
use super::fill_error::fill_error;
use super::first_guess::FirstGuess;
use super::hiding::Gaps;
use super::setup::Setup;
use super::training;
use crate::admm::Residuals;
use crate::context::Context;
use crate::error::Result;
use crate::findings::FillError;
use crate::settings::Dictionary;
use crate::spectral::{self, SpectralConfig, SpectralModel};
use crate::steps::correction::CorrectionNet;
use crate::steps::low_rank::Svt;
use crate::steps::sparse::{self, Atoms, SpatialCoder, SpatialConfig};
use crate::steps::{NoPrior, Step};
use crate::tensors::total;

/// What the iteration needs to know of a scene.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Subspace {
    pub spectral: SpectralModel,
    atoms: Option<Atoms>,
    /// `None` for LRS-PnP, and for a scene with no holes to learn the filling of.
    net: Option<CorrectionNet>,
}

impl Subspace {
    /// The spectral model alone.
    pub fn spectral(
        crops: &[Tensor<3>],
        known: SpectralConfig,
        sparse: SpatialConfig,
        context: Context,
    ) -> Result<SpectralModel> {
        spectral::fit(
            crops,
            known,
            |images| FirstGuess { sparse, atoms: None }.of(images, context),
            context,
        )
    }

    /// `gaps` says what each of the `crops` lacks.
    pub fn fit(
        crops: &[Tensor<3>],
        gaps: &[Gaps],
        known: SpectralConfig,
        config: &Config,
        context: Context,
    ) -> Result<(Self, FillError)> {
        let trains = config.prior == Prior::Network;
        let training = context.part(0.1..0.9);
        let (context, estimating) = match trains {
            true => (context.part(0.0..0.1), context.part(0.9..1.0)),
            false => (context.part(0.0..0.5), context.part(0.5..1.0)),
        };
        let spectral = Self::spectral(crops, known, config.sparse, context.part(0.0..0.8))?;
        let images: Vec<Eigenimages> =
            crops.iter().map(|crop| spectral.project(crop, context.device)).collect();
        let atoms = match config.dictionary {
            Dictionary::Learned => {
                Some(learn_atoms(&images, config.sparse.patch, context.part(0.8..1.0))?)
            }
            Dictionary::Dct => None,
        };
        let net = match trains {
            true => training::train(&spectral, atoms.as_ref(), &images, gaps, config, training)?,
            false => None,
        };
        let solver = Self { spectral, atoms, net };
        let solve =
            |images: &Eigenimages| Ok(solver.iterate(images, config, estimating.silent())?.0);
        let mut error = fill_error(&solver.spectral, solve, crops, gaps, estimating)?;
        if let (FillError::Rmse(rmse), false) = (&mut error, patchy_bands(gaps).is_empty()) {
            let (_, besides) =
                solver.model_error(crops, gaps, (known, config), estimating.silent())?;
            *rmse = f64::from(*rmse).hypot(besides.sqrt()) as f32;
        }
        Ok((solver, error))
    }

    pub fn has_network(&self) -> bool {
        self.net.is_some()
    }

    pub fn repair(
        &self,
        spectra: &Tensor<3>,
        config: &Config,
        context: Context,
    ) -> Result<(Tensor<3>, Vec<Residuals>)> {
        let images = self.spectral.project(spectra, context.device);
        let (x, history) = self.iterate(&images, config, context.part(0.0..0.95))?;
        Ok((self.spectral.reconstruct(&x, spectra, context.device)?, history))
    }

    fn iterate(
        &self,
        images: &Eigenimages,
        config: &Config,
        context: Context,
    ) -> Result<(Tensor<3>, Vec<Residuals>)> {
        let Setup { state, data, mut sparse } =
            Setup::new(images, self.atoms.as_ref(), config, context)?;
        context.part(0.0..0.2).done()?;
        let holes: Tensor<3> = 1.0 - images.seen();
        // Unit noise gives a plane the squared singular value `pixels`.
        let pixels = holes.shape().num_elements() as f32;
        let low_rank = Svt(Threshold::Reweighted((config.svt_weight * pixels).sqrt()));
        let mut prior: Box<dyn Step> = match &self.net {
            Some(net) if total(holes.clone(), context.device)? > 0.0 => {
                Box::new((net.step(holes, config.network.weight), low_rank))
            }
            _ if config.prior == Prior::None => Box::new(NoPrior),
            _ => Box::new(low_rank),
        };
        config.admm.solve(
            state,
            (&data, 1.0),
            [sparse.as_mut(), prior.as_mut()],
            context.part(0.2..1.0),
        )
    }
}

/// How far to trust a repair.
impl Subspace {
    pub fn calibrate(
        &self,
        crops: &[Tensor<3>],
        gaps: &[Gaps],
        (known, config): (SpectralConfig, &Config),
        context: Context,
    ) -> Result<Calibration> {
        let (spectral, quiet) = (&self.spectral, context.silent());
        let guess = |images: &Eigenimages| self.guess(images, config, quiet);
        let solve = |images: &Eigenimages| Ok(self.iterate(images, config, quiet)?.0);
        let images: Vec<_> =
            crops.iter().map(|crop| spectral.project(crop, context.device)).collect();
        let scores = ScoreError::fit(&spectral.variances, [&guess, &solve], &images, gaps, quiet)?;
        let (model, _) = self.model_error(crops, gaps, (known, config), context)?;
        Ok(Calibration { scores, model })
    }

    /// See [`Calibration::errors`].
    pub fn errors(
        &self,
        calibration: &Calibration,
        (spectra, kept): (&Tensor<3>, Option<f32>),
        config: &Config,
        context: Context,
    ) -> Result<[Tensor<3>; 2]> {
        let guess = |images: &Eigenimages| self.guess(images, config, context);
        calibration.errors(&self.spectral, &guess, spectra, kept, context.device)
    }

    /// The error of the spectral model, and the mean square that it adds to the fill's.
    fn model_error(
        &self,
        crops: &[Tensor<3>],
        gaps: &[Gaps],
        (known, config): (SpectralConfig, &Config),
        context: Context,
    ) -> Result<(ModelError, f64)> {
        let (device, spectral) = (context.device, &self.spectral);
        let guess = |model: &SpectralModel, crop: &Tensor<3>| {
            self.guess(&model.project(crop, device), config, context.silent())
        };
        let refit = |crops: &[Tensor<3>], context: Context| {
            let model = Self::spectral(crops, known, config.sparse, context)?;
            crops.iter().map(|crop| Ok(model.synthesise(&guess(&model, crop)?, device))).collect()
        };
        let guesses = crops.iter().map(|crop| guess(spectral, crop)).collect::<Result<Vec<_>>>()?;
        let error = ModelError::fit(spectral, &refit, [crops, &guesses], gaps, context)?;
        let in_holes = error.in_holes(spectral, [crops, &guesses], gaps, device)?;
        Ok((error, in_holes))
    }

    fn guess(&self, images: &Eigenimages, config: &Config, context: Context) -> Result<Tensor<3>> {
        FirstGuess { sparse: config.sparse, atoms: self.atoms.as_ref() }.of(images, context)
    }
}

fn learn_atoms(images: &[Eigenimages], side: usize, context: Context) -> Result<Atoms> {
    let [_, rows, cols] = images[0].scores.dims();
    // Weak eigenimages have little but noise to teach.
    let strongest = images.iter().map(|images| {
        let images = images.leading(MAX_GUIDES);
        Ok([spline(images.scores.clone(), &images.seen(), context.device)?, images.weight])
    });
    let start = Atoms::cosines([side.min(rows), side.min(cols)]);
    sparse::learn(
        start,
        &strongest.collect::<Result<Vec<_>>>()?,
        2.0 * SpatialCoder::THRESHOLD,
        context,
    )
}
