//! The default prior step of LRS-PnP-DIP: a small U-net that corrects the fill of the holes.
//!
//! It starts from random weights, and learns from this scene alone what a first guess gets wrong:
//! see `methods::subspace::training`. Observed pixels are left to the sparse step, which denoises them
//! better than a network can learn to from one image.

use burn::tensor::Tensor;
use burn::tensor::module::avg_pool2d;
use burn::tensor::ops::AvgPoolOptions;
use serde::{Deserialize, Serialize};

use super::step::Step;
use crate::context::Context;
use crate::error::Result;
use crate::net::{UNet, UNetConfig};
use crate::tensors::along;

/// A trained network, in host memory.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct CorrectionNet {
    pub weights: Vec<f32>,
    /// For each eigenimage that it corrects, the usual error of the first guess: the net's unit.
    pub scales: Vec<f32>,
    /// For each, the share of the correction that pixels kept out of training bear out.
    pub gains: Vec<f32>,
}

impl CorrectionNet {
    /// Nearly all of a fill's error is in the strongest eigenimages. The sparse step carries a
    /// correction over to the others.
    pub const PLANES: usize = 4;

    pub fn config(planes: usize) -> UNetConfig {
        UNetConfig::small(2 * planes + 1, planes)
    }

    /// The net's input, for a batch of images in its units and the masks of their holes.
    ///
    /// Detail is tiny beside the image itself and is all that matters, so the net gets the detail
    /// at two scales and not the image.
    pub fn features(images: Tensor<4>, holes: Tensor<4>) -> Tensor<4> {
        let blur = |images: Tensor<4>| {
            let window = AvgPoolOptions::new([3, 3]).with_stride([1, 1]).with_padding([1, 1]);
            avg_pool2d(images, window.with_count_include_pad(false))
        };
        let blurred = blur(images.clone());
        let fine = (images - blurred.clone()) * 2.0;
        let coarse = blurred.clone() - blur(blur(blurred));
        Tensor::cat(vec![fine, coarse, holes], 1)
    }

    /// The prior step for one tile. `first_guess` has its eigenimages, and `holes` one plane that
    /// is 1 in the holes and 0 elsewhere. `weight` is w_lr.
    pub fn step(
        &self,
        first_guess: Tensor<3>,
        holes: Tensor<3>,
        weight: f32,
        context: Context,
    ) -> Correction {
        let (count, device) = (self.scales.len(), context.device);
        Correction {
            net: UNet::load(&Self::config(count), &self.weights, device),
            scales: along(0, &self.scales, device),
            gains: along(0, &self.gains, device),
            mean: first_guess.clone().narrow(0, 0, count).zeros_like(),
            views: 0,
            first_guess: first_guess.narrow(0, 0, count),
            holes,
            weight,
        }
    }
}

/// A [`CorrectionNet`] at work on one tile.
pub(crate) struct Correction {
    net: UNet,
    scales: Tensor<3>,
    gains: Tensor<3>,
    first_guess: Tensor<3>,
    holes: Tensor<3>,
    /// w_lr.
    weight: f32,
    /// The mean correction over the `views` so far.
    mean: Tensor<3>,
    views: usize,
}

impl Correction {
    /// `z`, with the net's fill in the holes.
    pub fn fill(&mut self, z: Tensor<3>) -> Tensor<3> {
        let count = self.first_guess.dims()[0];
        let strongest = z.clone().narrow(0, 0, count);
        // In the holes the net sees the first guess, as it did in training, and not its own fill.
        let input = strongest.clone() + self.holes.clone() * (self.first_guess.clone() - strongest);

        // Each iteration shows it another of the views that it was trained on. Their errors differ,
        // so the mean is better than any one.
        let sign = if self.views % 2 == 1 { -1.0 } else { 1.0 };
        let is_turned = matches!(self.views % 4, 1 | 2);
        let turn = |planes: Tensor<3>| if is_turned { planes.flip([1, 2]) } else { planes };
        let units = self.scales.clone() * sign;
        let features = CorrectionNet::features(
            turn(input.clone() / units.clone()).unsqueeze(),
            turn(self.holes.clone()).unsqueeze(),
        );
        let output = turn(self.net.forward(features).squeeze_dim(0));
        let correction = output * (units * self.gains.clone());
        self.views += 1;
        self.mean = self.mean.clone() + (correction - self.mean.clone()) / self.views as f32;
        z.slice_assign(0..count, input + self.holes.clone() * self.mean.clone())
    }
}

/// The proximal map of (weight / 2) ‖x − the corrected fill‖², so the sparse prior has a say too.
impl Step for Correction {
    fn estimate(&mut self, z: Tensor<3>, mu: f32, _: Context) -> Result<Tensor<3>> {
        let share = self.weight / (self.weight + mu);
        Ok((self.fill(z.clone()) - z.clone()) * share + z)
    }
}
