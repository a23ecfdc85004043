//! The loop, made ready for one stack of eigenimages.

use burn::tensor::Tensor;
use cubemend_compute::{DataTerm, Device, NlBayes};

use super::config::Config;
use super::first_guess::FirstGuess;
use crate::admm::State;
use crate::context::Context;
use crate::error::Result;
use crate::spectral::Eigenimages;
use crate::steps::Step;
use crate::steps::sparse::{Atoms, NonLocalCoder, SpatialCoder};

/// All that the loop needs but its prior step.
pub(super) struct Setup {
    pub state: State,
    pub data: DataTerm,
    pub sparse: Box<dyn Step>,
}

impl Setup {
    pub fn new(
        images: &Eigenimages,
        atoms: Option<&Atoms>,
        config: &Config,
        context: Context,
    ) -> Result<Self> {
        let x = FirstGuess { sparse: config.sparse, atoms }.of(images, context)?;
        Ok(Self::starting_at(x, images, atoms, config, context.device))
    }

    /// The same from the first guess `x`.
    pub fn starting_at(
        x: Tensor<3>,
        images: &Eigenimages,
        atoms: Option<&Atoms>,
        config: &Config,
        device: &Device,
    ) -> Self {
        let ([_, rows, cols], weight) = (x.dims(), config.sparse.weight);
        let coder = SpatialCoder::new(config.sparse, &images.weight, atoms, device);
        let sparse: Box<dyn Step> =
            if config.is_non_local && weight > 0.0 && NlBayes::suits(rows, cols) {
                Box::new(NonLocalCoder::new(coder, images.seen(), weight))
            } else {
                Box::new(coder)
            };
        let data = DataTerm {
            observed: images.scores.clone(),
            weight: images.weight.clone(),
            gamma: config.gamma,
        };
        // At a fixed point the multipliers balance the data's pull. Starting them so saves most of
        // the iterations.
        let multiplier = (data.observed.clone() - x.clone()) * data.weight.clone() * data.gamma;
        Self { state: config.admm.start(x, multiplier), data, sparse }
    }
}
