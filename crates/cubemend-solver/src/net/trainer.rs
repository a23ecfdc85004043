//! Adam on a network. Autodiff stays inside this file: tensors go in and come out without it.

use std::collections::VecDeque;

use burn::module::{ModuleMapper, Param};
use burn::tensor::{Gradients, Tensor};
use cubemend_compute::adam;

use super::network::Network;
use super::unet::UNet;

/// A net in training.
pub struct Trainer<N = UNet> {
    net: N,
    /// Adam's state for each of its tensors, in the order in which they are visited.
    states: VecDeque<Tensor<2>>,
    steps: i32,
}

impl<N: Network> Trainer<N> {
    /// Starts training `net`.
    pub fn new(net: N) -> Self {
        Self { net: net.train(), states: VecDeque::new(), steps: 0 }
    }

    /// Takes one step down `loss`, and returns the output from before that step.
    pub fn step(
        &mut self,
        input: &Tensor<4>,
        rate: f32,
        loss: impl FnOnce(Tensor<4>) -> Tensor<1>,
    ) -> Tensor<4> {
        let output = self.net.forward(input.clone().autodiff());
        let gradients = loss(output.clone()).backward();
        self.steps += 1;
        let mut update = Update { gradients, states: &mut self.states, rate, step: self.steps };
        self.net = self.net.clone().map(&mut update);
        output.without_autodiff()
    }

    /// The net as it now is.
    pub fn net(&self) -> N {
        self.net.valid()
    }
}

/// One step of Adam on each tensor of a net.
struct Update<'a> {
    gradients: Gradients,
    states: &'a mut VecDeque<Tensor<2>>,
    rate: f32,
    step: i32,
}

impl ModuleMapper for Update<'_> {
    fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
        param.map(|old| {
            let gradient =
                old.grad_remove(&mut self.gradients).expect("every weight bears on the output");
            let state =
                (self.step > 1).then(|| self.states.pop_front()).flatten().unwrap_or_else(|| {
                    let start: Tensor<2> = old.clone().without_autodiff().reshape([1, -1]);
                    Tensor::cat(vec![start.clone(), start.zeros_like(), start.zeros_like()], 0)
                });
            let state = adam(state, &gradient.reshape([-1]), self.rate, self.step);
            // Adding zero makes a copy, where a view would keep the next step from working in place.
            let new = (state.clone().narrow(0, 0, 1) + 0.0).reshape(old.dims());
            self.states.push_back(state);
            new.autodiff().require_grad()
        })
    }
}

/// A loss for [`Trainer::step`]: the mean over all samples of weight · (output − target)².
pub(crate) fn masked_mse(output: Tensor<4>, target: &Tensor<4>, weight: &Tensor<4>) -> Tensor<1> {
    ((output - target.clone().autodiff()).square() * weight.clone().autodiff()).mean()
}

#[cfg(test)]
mod tests {
    use cubemend_compute::Device;
    use rand::SeedableRng;

    use super::*;
    use crate::UNetConfig;
    use crate::context::Rng;

    /// Adam's first step moves each weight against the sign of its gradient.
    #[test]
    fn a_step_follows_the_finite_difference() {
        let devices = [
            Some(Device::cpu()),
            cubemend_testing::gpu_or_skip(Device::open(cubemend_compute::DeviceChoice::Gpu)),
        ];
        let configs = [UNetConfig::small(2, 2), UNetConfig::published(2)]
            .map(|config| UNetConfig { widths: vec![3, 3], skip: 2, ..config });
        for (device, config) in
            devices.iter().flatten().flat_map(|it| [(it, &configs[0]), (it, &configs[1])])
        {
            let wave = |rate: f32| {
                device.upload((0..70).map(|i| (i as f32 * rate).sin()).collect(), [1, 2, 5, 7])
            };
            let (input, target, weight) = (wave(0.7), wave(0.2), wave(1.9).abs());
            let loss = |weights: &[f32]| {
                let output = UNet::load(config, weights, device).forward(input.clone());
                device
                    .download(((output - target.clone()).square() * weight.clone()).mean())
                    .unwrap()[0]
            };
            // The head starts at zero, which hides every other weight from the loss.
            let weights = UNet::new(config, &mut Rng::seed_from_u64(5), device).save(device);
            let nonzero = |weight: f32| if weight == 0.0 { 0.5 } else { weight };
            let before: Vec<f32> = weights.unwrap().into_iter().map(nonzero).collect();
            let mut trainer = Trainer::new(UNet::load(config, &before, device));
            trainer.step(&input, 1e-3, |output| masked_mse(output, &target, &weight));
            let after = trainer.net().save(device).unwrap();

            let (unmoved, mut checked) = (loss(&before), 0);
            for index in (0..before.len()).step_by(if device.is_gpu() { 13 } else { 1 }) {
                let nudged = |by: f32| {
                    let mut weights = before.clone();
                    weights[index] += by;
                    loss(&weights)
                };
                // At a kink of a ReLU the two sides disagree, and say nothing of the gradient.
                let [slope, behind] = [2e-3, -2e-3].map(|by| (nudged(by) - unmoved) / by);
                if slope.abs() > 3e-4 && (behind / slope - 1.0).abs() < 0.5 {
                    assert!(
                        (after[index] - before[index] + 1e-3 * slope.signum()).abs() < 1e-5,
                        "{device}, {config:?}: weight {index} has the slope {slope}, but moved from {} to {}",
                        before[index],
                        after[index]
                    );
                    checked += 1;
                }
            }
            assert!(checked >= 5, "{device}: only {checked} weights mattered");
        }
    }
}
