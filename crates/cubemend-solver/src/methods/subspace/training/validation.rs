//! How much of the net's correction to apply, judged on pixels that it was never trained on.

use std::collections::BTreeMap;

use burn::tensor::Tensor;
use burn::tensor::ops::PadMode;
use cubemend_compute::Device;

use super::example::{BLOCK, Example, Role, mask};
use crate::error::Result;
use crate::moments::cross_products;
use crate::net::UNet;
use crate::steps::correction::CorrectionNet;

/// What the held-out pixels say of one eigenimage.
#[derive(Debug, PartialEq)]
pub(super) struct Validation {
    /// The multiple of the correction to apply, from 0 to 1.
    pub gain: f32,
    /// The share of the squared error that this leaves.
    pub error_left: f32,
}

/// One for each eigenimage.
pub(super) fn validate(
    net: &UNet,
    examples: &[Example],
    device: &Device,
) -> Result<Vec<Validation>> {
    // A block is one observation, however many examples have hidden it.
    let mut crops = BTreeMap::<usize, Tensor<3>>::new();
    for example in examples {
        let sums = block_sums(net, example, device);
        let before = crops.remove(&example.crop);
        crops.insert(example.crop, before.into_iter().fold(sums, |sums, before| sums + before));
    }
    let blocks = Tensor::cat(crops.into_values().collect(), 2);
    blocks
        .split(1, 1)
        .into_iter()
        .map(|plane| judge(plane.squeeze_dim(1).transpose(), device))
        .collect()
}

/// For corrections c and targets t, the sums of cc, ct and tt over the held-out pixels of each
/// block: 3 × planes × blocks.
fn block_sums(net: &UNet, example: &Example, device: &Device) -> Tensor<3> {
    let [holes, held_out] = [|role| role != Role::Seen, |role| role == Role::HeldOut].map(
        |wanted: fn(Role) -> bool| {
            mask(&example.pixels, example.size(), wanted, device).unsqueeze::<4>()
        },
    );
    let features = CorrectionNet::features(example.guess.clone().unsqueeze(), holes);
    let [c, t] =
        [net.forward(features), example.target.clone().unsqueeze()].map(|it| it * held_out.clone());
    let products = Tensor::cat(vec![c.clone().square(), c * t.clone(), t.square()], 0);

    let (planes, [down, across]) =
        (example.guess.dims()[0], example.size().map(|len| len.div_ceil(BLOCK)));
    let whole = products.pad(
        example.size().map(|len| (0, len.next_multiple_of(BLOCK) - len)),
        PadMode::Constant(0.0),
    );
    let sums = whole.reshape([3 * planes * down, BLOCK, across, BLOCK]).sum_dim(3).sum_dim(1);
    sums.reshape([3, planes, down * across])
}

/// The least-squares multiple, shrunk by how much the `blocks` disagree on it. Each is a row of sums.
fn judge(blocks: Tensor<2>, device: &Device) -> Result<Validation> {
    let totals = device.download(blocks.clone().sum_dim(0))?;
    let [cc, ct, tt] = [0, 1, 2].map(|index| f64::from(totals[index]));
    if !(ct > 0.0 && cc.is_finite()) {
        return Ok(Validation { gain: 0.0, error_left: 1.0 });
    }
    let best = ct / cc;
    let scatter = (blocks.clone().narrow(1, 1, 1) - blocks.narrow(1, 0, 1) * best) / cc;
    let variance = cross_products(&scatter, &scatter, device)?[0];
    let gain = (best * best * best / (best * best + variance)).min(1.0);
    Ok(Validation {
        gain: gain as f32,
        error_left: (1.0 - gain * (2.0 * ct - gain * cc) / tt) as f32,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn judged(targets: [f32; 4]) -> Validation {
        let device = Device::cpu();
        judge(device.upload(targets.map(|t| [1.0, t, t * t]).concat(), [4, 3]), &device).unwrap()
    }

    #[test]
    fn a_correction_is_applied_as_far_as_the_blocks_agree_on_it() {
        assert_eq!(judged([0.5; 4]), Validation { gain: 0.5, error_left: 0.0 });
        assert_eq!(judged([-0.5; 4]), Validation { gain: 0.0, error_left: 1.0 });
        // The same mean, but one standard error from zero.
        assert_eq!(judged([1.5, -0.5, 1.5, -0.5]).gain, 0.25);
    }
}
