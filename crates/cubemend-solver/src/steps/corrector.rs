//! The network of `--effort normal`: a small U-net that has learned what the loop gets wrong.
//!
//! It went on learning as the loop improved its input, so each iteration has weights of its own.

use burn::tensor::Tensor;
use cubemend_compute::Device;
use serde::{Deserialize, Serialize};

use crate::net::{Network, UNet, UNetConfig};
use crate::tensors::{along, box_sum};

/// A trained net, in host memory.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Corrector {
    /// For each eigenimage that it corrects, the usual error of the first guess: the net's unit.
    pub scales: Vec<f32>,
    /// Its weights in each iteration.
    pub checkpoints: Vec<Vec<f32>>,
}

impl Corrector {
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

    /// The same for `planes` of scores, with the weights of this `iteration`.
    pub fn correction(
        &self,
        planes: Tensor<3>,
        holes: &Tensor<3>,
        iteration: usize,
        device: &Device,
    ) -> Tensor<3> {
        let net =
            UNet::load(&Self::config(self.scales.len()), &self.checkpoints[iteration], device);
        let units = along::<3>(0, &self.scales, device);
        Self::predict(&net, planes / units.clone(), holes, iteration) * units
    }
}
