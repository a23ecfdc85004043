//! DeepRED (Mataev, Elad and Milanfar, 2019), with a mask as the degradation.
//!
//! It minimises ½‖M(o − y)‖² + (λ/2)·xᵀ(x − f(x)) subject to x = o, where o is the output of a deep
//! image prior and f is a denoiser. The settings are those of the authors' denoising.

use burn::tensor::Tensor;
use cubemend_compute::Nlm;

use super::denoise::denoise;
use crate::context::Context;
use crate::error::Result;
use crate::methods::problem::Problem;
use crate::net::{Anchor, Generator, NoiseInput, Training, UNetConfig};
use crate::steps::sparse::PlugIn;
use crate::tensors::mean;

/// The denoiser's level, as a share of the noise level. The authors have 3/255 for 25/255.
const SIGMA: f32 = 0.12;
/// The denoiser runs once in this many steps.
const REFRESH: usize = 10;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Config {
    pub training: Training,
    pub denoiser: PlugIn,
    pub lambda: f32,
    pub mu: f32,
}

impl Default for Config {
    fn default() -> Self {
        Self { training: Training::BASELINE, denoiser: PlugIn::Nlm, lambda: 0.5, mu: 0.5 }
    }
}

impl Config {
    pub(super) fn solve(
        &self,
        problem: &Problem,
        net: &UNetConfig,
        context: Context,
    ) -> Result<Tensor<3>> {
        let (data, mut rng) = (&problem.data, context.rng("deepred"));
        let mut generator = Generator::new(net, data, self.training, &mut rng, context);
        let mut code = NoiseInput::new(data.observed.dims(), rng, context.device);
        let mut red = Red::new(problem.first_guess(), problem.noise, self);
        let coverage = mean(data.weight.clone()).clamp_min(f32::MIN_POSITIVE);
        let mut bar = 20.0;
        while generator.is_running() {
            let output = generator.step(code.next(), |_| Some(red.anchor()))?;
            red.update(output.clone());

            // Each time that the fit passes a rising bar, in dB, the prior gets stronger.
            let misfit = mean((output - data.observed.clone()).square() * data.weight.clone());
            if -10.0 * context.device.download(misfit / coverage.clone())?[0].log10() > bar {
                (red.lambda, red.mu, bar) = (red.lambda + 0.03, red.mu + 0.03, bar + 0.01);
            }
        }
        Ok(generator.result())
    }
}

/// The side of ADMM that belongs to the denoiser.
struct Red {
    x: Tensor<3>,
    /// f(x), as of the last refresh.
    denoised: Tensor<3>,
    multiplier: Tensor<3>,
    lambda: f32,
    mu: f32,
    denoiser: PlugIn,
    nlm: Nlm,
    steps: usize,
}

impl Red {
    fn new(x: Tensor<3>, noise: f32, &Config { denoiser, lambda, mu, .. }: &Config) -> Self {
        let sigma = (SIGMA * noise).max(1e-12);
        let nlm = Nlm { patch: [2, 2], search: [6, 6], sigma, strength: 0.6 * sigma };
        Self {
            denoised: x.clone(),
            multiplier: x.zeros_like(),
            x,
            lambda,
            mu,
            denoiser,
            nlm,
            steps: 0,
        }
    }

    fn anchor(&self) -> Anchor {
        Anchor { target: self.x.clone() - self.multiplier.clone(), weight: self.mu }
    }

    fn update(&mut self, output: Tensor<3>) {
        self.steps += 1;
        if self.steps.is_multiple_of(REFRESH) {
            self.denoised = denoise(&self.x, self.denoiser, self.nlm);
        }
        let shifted = output + self.multiplier.clone();
        let blend = self.denoised.clone() * self.lambda + shifted.clone() * self.mu;
        self.x = (blend / (self.lambda + self.mu)).clamp(0.0, 1.0);
        self.multiplier = shifted - self.x.clone();
    }
}

#[cfg(test)]
mod tests {
    use cubemend_compute::Device;

    use super::*;
    use crate::methods::baselines::trial::assert_learns;

    #[test]
    fn denoises_and_fills_only_once_it_is_trained() {
        assert_learns(|problem, net, training, context| {
            Config { training, ..Config::default() }.solve(problem, net, context)
        });
    }

    /// With a net that can draw anything, only RED is left: M(x − y) + λ(x − f(x)) = 0.
    #[test]
    fn settles_where_the_gradient_of_red_vanishes() {
        let (device, config) =
            (Device::cpu(), Config { denoiser: PlugIn::Soft, ..Config::default() });
        let (problem, _) = Problem::example(0.02, &device);
        let (mut red, data) = (Red::new(problem.first_guess(), 0.1, &config), problem.data);
        let nlm = red.nlm;
        let slope = |x: Tensor<3>| {
            let pull = (x.clone() - data.observed.clone()) * data.weight.clone();
            let gradient = pull + (x.clone() - denoise(&x, config.denoiser, nlm)) * config.lambda;
            device.download(mean(gradient.square())).unwrap()[0].sqrt()
        };
        let before = slope(red.x.clone());
        for _ in 0..400 {
            red.update(red.anchor().best_output(&data));
        }
        let after = slope(red.x);
        assert!(after < before / 100.0, "from {before} to {after}");
    }
}
