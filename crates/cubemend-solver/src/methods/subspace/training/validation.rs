//! How much of the net's correction to apply, judged on pixels that it was never trained on.

use std::collections::BTreeMap;
use std::mem;

use burn::tensor::Tensor;
use burn::tensor::ops::PadMode;
use cubemend_compute::Device;

use super::example::{BLOCK, Example};
use super::lessons::Lessons;
use crate::context::Context;
use crate::error::Result;
use crate::findings::NetworkOutcome;
use crate::steps::correction::{CorrectionNet, Learned};
use crate::tensors::{along, cross_products};

/// The net takes part in this many iterations of the loop.
pub(super) const CHECKPOINTS: usize = 6;
/// A lead or a lag of fewer decibels than this may well be chance.
const LEAST_LEAD: f32 = 0.02;

/// The dictionaries learn from the corrected estimate, and so repeat a part of the correction. Raising
/// each gain to this power makes up for that.
const DAMPING: f32 = 1.5;

/// Examples on their way through the loop, side by side, with the net and without.
pub(super) struct Trial<'a> {
    examples: Vec<Example>,
    lessons: &'a Lessons<'a>,
    gains: Vec<Vec<f32>>,
    /// By how many decibels the net has lowered the error at the held-out pixels, after each iteration.
    leads: Vec<f32>,
}

impl<'a> Trial<'a> {
    pub fn new(examples: Vec<Example>, lessons: &'a Lessons) -> Self {
        Self { examples, lessons, gains: Vec::new(), leads: Vec::new() }
    }

    pub fn examples(&self) -> &[Example] {
        &self.examples
    }

    pub fn iterations(&self) -> usize {
        self.lessons.config.admm.iterations.min(CHECKPOINTS)
    }

    /// Takes an iteration, with these `gains` times each example's correction.
    pub fn advance(
        &mut self,
        corrections: Vec<Tensor<3>>,
        gains: Vec<f32>,
        context: Context,
    ) -> Result<()> {
        let (config, device) = (self.lessons.config, context.device);
        let factors = along(0, &gains, device);
        let examples = mem::take(&mut self.examples).into_iter().zip(corrections).collect();
        let advanced = context.map(examples, |(example, correction): (Example, _)| {
            context.silent().done()?;
            example.advance(correction * factors.clone(), config, context.silent())
        });
        self.examples = advanced.into_iter().collect::<Result<_>>()?;

        let errors = Tensor::cat(self.examples.iter().map(Example::errors).collect(), 1);
        let errors = device.download(errors.sum_dim(1))?;
        let [with, without] = [0, gains.len()].map(|first| {
            let terms = errors[first..][..gains.len()].iter().zip(&self.lessons.error_weights);
            terms.map(|(&error, weight)| f64::from(error) * weight).sum::<f64>()
        });
        let lead = 10.0 * (without / with).log10() as f32;
        self.leads.push(if lead.is_finite() { lead } else { 0.0 });
        self.gains.push(gains);
        context.done()
    }

    /// Whether it has earned next to nothing in two iterations running. One alone may be chance.
    pub fn is_hopeless(&self) -> bool {
        matches!(self.leads[..], [.., before, last] if before.max(last) < LEAST_LEAD)
    }

    /// The verdict on what was `learned` in so many `steps`. A net that was given up is not used.
    pub fn conclude(self, learned: Learned, steps: usize) -> CorrectionNet {
        let held_out_db = *self.leads.last().expect("there is an iteration");
        let used = self.leads.len() == self.iterations() && held_out_db > -LEAST_LEAD;
        let outcome = NetworkOutcome { steps, held_out_db, used };
        CorrectionNet { learned, gains: self.gains, outcome }
    }
}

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
        let sums = block_sums(example, pair);
        let before = crops.remove(&example.crop);
        crops.insert(example.crop, before.into_iter().fold(sums, |sums, before| sums + before));
    }
    let blocks = Tensor::cat(crops.into_values().collect(), 2);
    blocks
        .split(1, 1)
        .into_iter()
        .map(|plane| Ok(gain(plane.squeeze_dim(1).transpose(), device)?.powf(DAMPING)))
        .collect()
}

/// For corrections c and targets t, the sums of cc and ct over the held-out pixels of each
/// block: 2 × planes × blocks.
fn block_sums(example: &Example, pair: &[Tensor<3>; 2]) -> Tensor<3> {
    let [c, t] = pair.clone().map(|planes| (planes * example.held_out.clone()).unsqueeze::<4>());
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
