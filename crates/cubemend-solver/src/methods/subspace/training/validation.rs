//! How much of the net's correction to apply, judged on pixels that it was never trained on.

use std::collections::BTreeMap;

use burn::tensor::Tensor;
use burn::tensor::ops::PadMode;
use cubemend_compute::Device;

use super::example::{BLOCK, Example, Role, mask};
use crate::error::Result;
use crate::tensors::cross_products;

/// For each eigenimage, the multiple of the net's correction to apply, from 0 to 1. `pairs` are the
/// correction and the target of each example.
pub(super) fn gains(
    examples: &[Example],
    pairs: &[[Tensor<3>; 2]],
    device: &Device,
) -> Result<Vec<f32>> {
    // A block is one observation, however many examples have hidden it.
    let mut crops = BTreeMap::<usize, Tensor<3>>::new();
    for (example, pair) in examples.iter().zip(pairs) {
        let sums = block_sums(example, pair, device);
        let before = crops.remove(&example.crop);
        crops.insert(example.crop, before.into_iter().fold(sums, |sums, before| sums + before));
    }
    let blocks = Tensor::cat(crops.into_values().collect(), 2);
    blocks
        .split(1, 1)
        .into_iter()
        .map(|plane| gain(plane.squeeze_dim(1).transpose(), device))
        .collect()
}

/// For corrections c and targets t, the sums of cc and ct over the held-out pixels of each
/// block: 2 × planes × blocks.
fn block_sums(example: &Example, pair: &[Tensor<3>; 2], device: &Device) -> Tensor<3> {
    let held_out = mask(&example.pixels, example.size(), |role| role == Role::HeldOut, device);
    let [c, t] = pair.clone().map(|planes| (planes * held_out.clone()).unsqueeze::<4>());
    let products = Tensor::cat(vec![c.clone().square(), c * t], 0);

    let (planes, [down, across]) =
        (pair[0].dims()[0], example.size().map(|len| len.div_ceil(BLOCK)));
    let whole = products.pad(
        example.size().map(|len| (0, len.next_multiple_of(BLOCK) - len)),
        PadMode::Constant(0.0),
    );
    let sums = whole.reshape([2 * planes * down, BLOCK, across, BLOCK]).sum_dim(3).sum_dim(1);
    sums.reshape([2, planes, down * across])
}

/// The least-squares multiple, shrunk by how much the `blocks` disagree on it. Each is a row of sums.
fn gain(blocks: Tensor<2>, device: &Device) -> Result<f32> {
    let totals = device.download(blocks.clone().sum_dim(0))?;
    let [cc, ct] = [0, 1].map(|index| f64::from(totals[index]));
    if !(ct > 0.0 && cc.is_finite()) {
        return Ok(0.0);
    }
    let best = ct / cc;
    let scatter = (blocks.clone().narrow(1, 1, 1) - blocks.narrow(1, 0, 1) * best) / cc;
    let variance = cross_products(&scatter, &scatter, device)?[0];
    Ok((best * best * best / (best * best + variance)).min(1.0) as f32)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn judged(targets: [f32; 4]) -> f32 {
        let device = Device::cpu();
        gain(device.upload(targets.map(|t| [1.0, t]).concat(), [4, 2]), &device).unwrap()
    }

    #[test]
    fn a_correction_is_applied_as_far_as_the_blocks_agree_on_it() {
        assert_eq!(judged([0.5; 4]), 0.5);
        assert_eq!(judged([-0.5; 4]), 0.0);
        // The same mean, but one standard error from zero.
        assert_eq!(judged([1.5, -0.5, 1.5, -0.5]), 0.25);
    }
}
