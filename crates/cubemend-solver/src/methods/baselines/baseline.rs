//! Any one of the baselines.

use cubemend_cube::Cube;
use serde::{Deserialize, Serialize};

use super::{deepred, dip, fasthyin, lrtv, pnp_dip};
use crate::context::Context;
use crate::error::Result;
use crate::methods::problem::{Measurements, UnitRange};
use crate::net::{Training, UNetConfig};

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
    subspace: fasthyin::Subspace,
}

impl Baseline {
    pub fn new(measured: &Measurements, noise: &[f32], rank: usize) -> Self {
        Self {
            range: measured.range,
            subspace: fasthyin::Subspace::new(&measured.moments, noise, rank),
        }
    }

    pub fn repair(
        &self,
        config: &Config,
        cube: &Cube,
        background: &[bool],
        context: Context,
    ) -> Result<Cube> {
        let (problem, net) =
            (|| self.range.pose(cube, context.device), UNetConfig::published(cube.shape().bands));
        let planes = match config {
            Config::FastHyIn => {
                return self.subspace.solve(cube, background, context);
            }
            Config::Lrtv(config) => config.solve(&problem(), self.subspace.rank(), context)?,
            Config::Dip(training) => dip::solve(&problem(), &net, *training, context)?,
            Config::DeepRed(config) => config.solve(&problem(), &net, context)?,
            Config::PnpDip(config) => config.solve(&problem(), &net, context)?,
        };
        self.range.restore(planes, context.device)
    }
}
