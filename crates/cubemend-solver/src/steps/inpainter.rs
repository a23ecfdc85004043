//! The network of `--effort best`, which fills the holes from the observed pixels alone.
//!
//! It never sees the sparse step's fill, so the two make different errors, and a blend of them is
//! better than either.

use burn::tensor::Tensor;
use cubemend_compute::{Device, spline};
use serde::{Deserialize, Serialize};

use crate::context::{Context, Rng};
use crate::error::Result;
use crate::net::{Network, ResNet};
use crate::tensors::{along, box_sum};

/// How far a net looks.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Reach {
    /// The net's residual blocks. Each sees two pixels further.
    pub blocks: usize,
    /// The side of the windows that it is trained on.
    pub window: usize,
    /// The local contrast is measured within three times this many pixels.
    contrast: usize,
}

impl Reach {
    pub const NEAR: Self = Self { blocks: 4, window: 32, contrast: 1 };
    pub const FAR: Self = Self { blocks: 6, window: 48, contrast: 2 };
}

/// An ensemble of trained nets, in host memory.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Inpainter {
    /// For each eigenimage that it fills, the usual step from one pixel to the next: the net's unit.
    pub scales: Vec<f32>,
    pub reach: Reach,
    /// The weights of each net.
    pub members: Vec<Vec<f32>>,
}

/// Images with holes, made ready for the net. Each is batch × planes × rows × columns.
pub(crate) struct Prepared {
    /// The images, with a spline through the holes.
    pub guess: Tensor<4>,
    /// One plane: the size of the detail around each pixel. The net's input and output are in this
    /// unit, so what it learns on faint edges serves strong ones too.
    pub contrast: Tensor<4>,
    /// The detail at two scales, which changes its sign with the image.
    detail: Tensor<4>,
    /// The holes and the contrast, which do not.
    surroundings: Tensor<4>,
}

impl Prepared {
    /// `seen` has one plane for each image, which is 0 in its holes and 1 elsewhere.
    pub fn new(images: Tensor<4>, seen: Tensor<4>, reach: Reach, device: &Device) -> Self {
        /// The least squared contrast, which keeps flat ground from being magnified without end.
        const FLOOR: f32 = 0.02;
        let dims @ [batch, _, rows, cols] = images.dims();
        let weight = seen.clone().expand(dims).flatten(0, 1);
        let guess = spline(images.flatten(0, 1) * weight.clone(), &weight);
        let blur = |planes: Tensor<3>, reach: usize, times: usize| {
            let shares = box_sum(Tensor::ones([1, rows, cols], device.burn()), reach).recip();
            (0..times).fold(planes, |planes, _| box_sum(planes, reach) * shares.clone())
        };
        let blurred = blur(guess.clone(), 1, 1);
        let detail =
            [(guess.clone() - blurred.clone()) * 2.0, blurred.clone() - blur(blurred, 1, 2)];
        let detail: Tensor<4> = Tensor::cat(detail.map(|it| it.reshape(dims)).to_vec(), 1);
        let energy = blur(detail.clone().square().mean_dim(1).flatten(0, 1), reach.contrast, 3);
        let contrast = (energy + FLOOR).sqrt().reshape([batch, 1, rows, cols]);
        Self {
            guess: guess.reshape(dims),
            detail: detail / contrast.clone(),
            surroundings: Tensor::cat(vec![1.0 - seen, contrast.clone().log() * 0.5], 1),
            contrast,
        }
    }

    /// The net's input. `orientation` says of each image whether it is mirrored, and whether
    /// transposed. So the net learns from all eight views, and still knows which way shadows fall.
    pub fn features(&self, orientation: Tensor<4>) -> Tensor<4> {
        self.features_with(self.detail.clone(), orientation)
    }

    fn features_with(&self, detail: Tensor<4>, orientation: Tensor<4>) -> Tensor<4> {
        let orientation = orientation.expand(self.surroundings.dims());
        Tensor::cat(vec![detail, self.surroundings.clone(), orientation], 1)
    }
}

impl Inpainter {
    /// Each net is shown the image in this many views, whose errors partly cancel.
    const VIEWS: usize = 8;

    /// A net with random weights.
    pub fn new_net(&self, rng: &mut Rng, device: &Device) -> ResNet {
        let planes = self.scales.len();
        ResNet::new([2 * planes + 4, planes], self.reach.blocks, rng, device)
    }

    /// The strongest eigenimages of the `observed` scores, with their `holes` filled.
    pub fn fill(
        &self,
        observed: &Tensor<3>,
        holes: &Tensor<3>,
        context: Context,
    ) -> Result<Tensor<3>> {
        let (device, planes) = (context.device, self.scales.len());
        let units = along::<4>(1, &self.scales, device);
        let images = observed.clone().narrow(0, 0, planes).unsqueeze() / units.clone();
        let prepared = Prepared::new(images, 1.0 - holes.clone().unsqueeze(), self.reach, device);
        let (mut sum, passes) = (prepared.guess.zeros_like(), self.members.len() * Self::VIEWS);
        for (member, weights) in self.members.iter().enumerate() {
            let net = self.new_net(&mut context.rng("any"), device).with_weights(weights, device);
            for view in 0..Self::VIEWS {
                sum = sum + in_view(&net, &prepared, view, device);
                context.step(member * Self::VIEWS + view, passes).done()?;
            }
        }
        Ok(((prepared.guess + sum * prepared.contrast / passes as f32) * units).squeeze_dim(0))
    }
}

/// What `net` makes of one image in one of the views: four flips, each with two opposite sets of signs.
fn in_view(net: &ResNet, image: &Prepared, view: usize, device: &Device) -> Tensor<4> {
    let (is_upended, is_reversed) = (view & 1 != 0, view & 2 != 0);
    let flip = |images: Tensor<4>| {
        let images = if is_upended { images.flip([2]) } else { images };
        if is_reversed { images.flip([3]) } else { images }
    };
    let is_negated = |plane: usize| (view & (4 | plane)).count_ones() % 2 == 1;
    let signs: Vec<f32> = (0..image.guess.dims()[1])
        .map(|plane| if is_negated(plane) { -1.0 } else { 1.0 })
        .collect();
    let detail = image.detail.clone() * along(1, &signs.repeat(2), device);
    let orientation = along(1, &[f32::from(is_upended != is_reversed), 0.0], device);
    flip(net.forward(flip(image.features_with(detail, orientation)))) * along(1, &signs, device)
}
