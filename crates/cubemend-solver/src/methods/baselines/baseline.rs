//! Any one of the baselines.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::{deepred, dip, fasthyin, lrtv, pnp_dip};
use crate::context::Context;
use crate::error::Result;
use crate::methods::problem::{Measurements, UnitRange};
use crate::net::{Training, UNetConfig};
use crate::spectral::SpectralModel;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Config {
    Lrtv(lrtv::Config),
    FastHyIn,
    Dip(Training),
    DeepRed(deepred::Config),
    PnpDip(pnp_dip::Config),
}

/// What the baselines need to know of a scene.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Baseline {
    range: UnitRange,
    /// FastHyIn's subspace. The others use its rank at most.
    subspace: SpectralModel,
}

impl Baseline {
    pub fn new(measured: &Measurements, noise: &[f32], rank: usize) -> Self {
        Self { range: measured.range, subspace: fasthyin::subspace(&measured.moments, noise, rank) }
    }

    pub fn repair(
        &self,
        config: &Config,
        spectra: &Tensor<3>,
        background: &[bool],
        context: Context,
    ) -> Result<Tensor<3>> {
        let (problem, net) =
            (|| self.range.pose(spectra), UNetConfig::published(spectra.dims()[2]));
        let planes = match config {
            Config::FastHyIn => {
                return fasthyin::solve(&self.subspace, spectra, background, context);
            }
            Config::Lrtv(config) => config.solve(&problem(), self.subspace.rank(), context)?,
            Config::Dip(training) => dip::solve(&problem(), &net, *training, context)?,
            Config::DeepRed(config) => config.solve(&problem(), &net, context)?,
            Config::PnpDip(config) => config.solve(&problem(), &net, context)?,
        };
        Ok(self.range.restore(planes))
    }
}
