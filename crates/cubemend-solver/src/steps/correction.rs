//! The default prior step of LRS-PnP-DIP: u = f_θ(z) = z + a network's correction in the holes.
//!
//! The net starts from random weights, and learns from this scene alone: see
//! `methods::subspace::training`. Observed pixels are left to the sparse step, which denoises them
//! better than a network can learn to from one image.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::corrector::Corrector;
use super::inpainter::Inpainter;
use super::step::Step;
use crate::context::Context;
use crate::error::Result;
use crate::findings::NetworkOutcome;
use crate::tensors::along;

/// A trained network, and how far to trust it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct CorrectionNet {
    pub learned: Learned,
    /// For each iteration and eigenimage, the share of the correction that held-out pixels bear out.
    pub gains: Vec<Vec<f32>>,
    pub outcome: NetworkOutcome,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Learned {
    Corrector(Corrector),
    Inpainter(Inpainter),
}

impl CorrectionNet {
    /// Nearly all of a fill's error is in the strongest eigenimages. The sparse step carries a
    /// correction over to the others.
    pub const PLANES: usize = 4;

    /// The prior step for one tile of `observed` scores. `holes` is one plane that is 1 in the holes
    /// and 0 elsewhere, and `weight` is w_lr.
    pub fn step(&self, observed: Tensor<3>, holes: Tensor<3>, weight: f32) -> Correction<'_> {
        Correction { net: self, observed, holes, weight, iteration: 0, inpainted: None, fill: None }
    }
}

/// `planes` with w_lr/μ of the `correction`, and no more than all of it. That is a gradient step on
/// a prior whose gradient is −w_lr times the correction.
pub(crate) fn corrected(
    planes: Tensor<3>,
    correction: Tensor<3>,
    weight: f32,
    mu: f32,
) -> Tensor<3> {
    planes + correction * (weight / mu).min(1.0)
}

/// A [`CorrectionNet`] at work on one tile.
pub(crate) struct Correction<'a> {
    net: &'a CorrectionNet,
    observed: Tensor<3>,
    holes: Tensor<3>,
    weight: f32,
    iteration: usize,
    /// An inpainter's fill, which is the same in every iteration.
    inpainted: Option<Tensor<3>>,
    /// The strongest eigenimages, as it last corrected them.
    fill: Option<Tensor<3>>,
}

impl Correction<'_> {
    /// What the net would add to the strongest `planes`.
    fn correction(&mut self, planes: Tensor<3>, context: Context) -> Result<Tensor<3>> {
        match &self.net.learned {
            Learned::Corrector(net) => {
                Ok(net.correction(planes, &self.holes, self.iteration, context.device))
            }
            Learned::Inpainter(net) => {
                let fill = || net.fill(&self.observed, &self.holes, context);
                let inpainted = self.inpainted.take().map_or_else(fill, Ok)?;
                self.inpainted = Some(inpainted.clone());
                Ok((inpainted - planes) * self.holes.clone())
            }
        }
    }
}

impl Step for Correction<'_> {
    fn estimate(&mut self, z: Tensor<3>, mu: f32, context: Context) -> Result<Tensor<3>> {
        let count = self.net.gains[0].len();
        let strongest = z.clone().narrow(0, 0, count);
        let fill = match self.net.gains.get(self.iteration) {
            Some(gains) if gains.iter().all(|&gain| gain == 0.0) => strongest,
            Some(gains) => {
                let correction = self.correction(strongest.clone(), context)?;
                corrected(strongest, correction * along(0, gains, context.device), self.weight, mu)
            }
            // Nothing is known of how it does on later iterates, so there its last fill stands.
            None => {
                let last = self.fill.take().expect("there is a checkpoint");
                (last - strongest.clone()) * self.holes.clone() + strongest
            }
        };
        (self.iteration, self.fill) = (self.iteration + 1, Some(fill.clone()));
        Ok(z.slice_assign(0..count, fill))
    }
}
