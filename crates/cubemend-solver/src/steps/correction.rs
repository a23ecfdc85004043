//! The default prior step of LRS-PnP-DIP: u = f_θ(z) = z + a small U-net's correction in the holes.
//!
//! The net starts from random weights, and learns from this scene alone what the loop gets wrong. It
//! goes on learning as the loop improves its input, so each iteration has weights of its own: see
//! `methods::subspace::training`. Observed pixels are left to the sparse step, which denoises them
//! better than a network can learn to from one image.

use burn::tensor::Tensor;
use cubemend_compute::Device;
use serde::{Deserialize, Serialize};

use super::step::Step;
use crate::context::Context;
use crate::error::Result;
use crate::net::{UNet, UNetConfig};
use crate::tensors::{along, box_sum};

/// A trained network, in host memory.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct CorrectionNet {
    /// For each eigenimage that it corrects, the usual error of the first guess: the net's unit.
    pub scales: Vec<f32>,
    /// What it had learned by each iteration.
    pub checkpoints: Vec<Checkpoint>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    pub weights: Vec<f32>,
    /// For each eigenimage, the share of the correction that pixels kept out of training bear out.
    pub gains: Vec<f32>,
}

impl CorrectionNet {
    /// Nearly all of a fill's error is in the strongest eigenimages. The sparse step carries a
    /// correction over to the others.
    pub const PLANES: usize = 4;

    pub fn config(planes: usize) -> UNetConfig {
        UNetConfig::small(2 * planes + 1, planes)
    }

    /// The net's input, for `images` in its units and the mask of their `holes`.
    ///
    /// Detail is tiny beside the image itself and is all that matters, so the net gets the detail
    /// at two scales and not the image.
    pub fn features(images: Tensor<3>, holes: Tensor<3>) -> Tensor<3> {
        let shares = box_sum(holes.ones_like(), 1).recip().expand(images.dims());
        let blur = |images: Tensor<3>| box_sum(images, 1) * shares.clone();
        let blurred = blur(images.clone());
        let fine = (images - blurred.clone()) * 2.0;
        let coarse = blurred.clone() - blur(blur(blurred));
        Tensor::cat(vec![fine, coarse, holes], 0)
    }

    /// What `net` would add to the `holes` of `planes` in this `iteration`. Both are in its units.
    ///
    /// Each iteration shows it another of the views that it was trained on. Their errors differ, and
    /// the loop averages them.
    pub fn predict(
        net: &UNet,
        planes: Tensor<3>,
        holes: &Tensor<3>,
        iteration: usize,
    ) -> Tensor<3> {
        let (sign, is_turned) =
            (if iteration % 2 == 1 { -1.0 } else { 1.0 }, matches!(iteration % 4, 1 | 2));
        let turn = |planes: Tensor<3>| if is_turned { planes.flip([1, 2]) } else { planes };
        let features = Self::features(turn(planes * sign), turn(holes.clone())).unsqueeze();
        turn(net.forward(features).squeeze_dim(0)) * (holes.clone() * sign)
    }

    /// The prior step for one tile. `holes` is one plane that is 1 in the holes and 0 elsewhere, and
    /// `weight` is w_lr.
    pub fn step(&self, holes: Tensor<3>, weight: f32) -> Correction<'_> {
        Correction { net: self, holes, weight, iteration: 0, fill: None }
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
    holes: Tensor<3>,
    weight: f32,
    iteration: usize,
    /// The strongest eigenimages, as it last corrected them.
    fill: Option<Tensor<3>>,
}

impl Correction<'_> {
    fn apply(
        &self,
        checkpoint: &Checkpoint,
        planes: Tensor<3>,
        mu: f32,
        device: &Device,
    ) -> Tensor<3> {
        if checkpoint.gains.iter().all(|&gain| gain == 0.0) {
            return planes;
        }
        let net = UNet::load(&CorrectionNet::config(planes.dims()[0]), &checkpoint.weights, device);
        let [scales, gains] =
            [&self.net.scales, &checkpoint.gains].map(|values| along::<3>(0, values, device));
        let correction = CorrectionNet::predict(
            &net,
            planes.clone() / scales.clone(),
            &self.holes,
            self.iteration,
        ) * (scales * gains);
        corrected(planes, correction, self.weight, mu)
    }
}

impl Step for Correction<'_> {
    fn estimate(&mut self, z: Tensor<3>, mu: f32, context: Context) -> Result<Tensor<3>> {
        let count = self.net.scales.len();
        let strongest = z.clone().narrow(0, 0, count);
        let fill = match self.net.checkpoints.get(self.iteration) {
            Some(checkpoint) => self.apply(checkpoint, strongest, mu, context.device),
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
