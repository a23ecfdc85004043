//! PnP-DIP (Sun, Latorre, Sanchez and Cevher, 2021).
//!
//! It minimises ½‖M(o − y)‖² + λR(x) subject to x = o, where o is the output of a deep image prior
//! and a denoiser stands in for the proximal map of R.

use burn::tensor::Tensor;
use cubemend_compute::Nlm;

use super::denoise::denoise;
use crate::auto::Auto;
use crate::context::Context;
use crate::error::Result;
use crate::methods::problem::Problem;
use crate::net::{Anchor, Generator, NoiseInput, Training, UNetConfig};
use crate::steps::sparse::PlugIn;

/// As a share of the noise level. The authors have 0.01 for noise of 10/255.
const LAMBDA: f32 = 0.25;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Config {
    pub training: Training,
    pub denoiser: PlugIn,
    pub lambda: Auto<f32>,
    /// The penalty, which these authors call ρ.
    pub rho: f32,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            training: Training::BASELINE,
            denoiser: PlugIn::Nlm,
            lambda: Auto::FromData,
            rho: 1.0,
        }
    }
}

impl Config {
    pub(super) fn solve(
        &self,
        problem: &Problem,
        net: &UNetConfig,
        context: Context,
    ) -> Result<Tensor<3>> {
        let (data, mut rng) = (&problem.data, context.rng("pnp-dip"));
        let mut generator = Generator::new(net, data, self.training, &mut rng, context);
        // The authors' fixed code goes with a net that has no skips. This one would fit the noise by it.
        let mut code = NoiseInput::new(data.observed.dims(), rng, context.device);
        let mut plug = Plug::new(data.observed.zeros_like(), problem.noise, self);
        while generator.is_running() {
            // One pass gives both the output after the last step and the one that the next starts from.
            generator.step(code.next(), |output| Some(plug.update(output)))?;
        }
        Ok(generator.result())
    }
}

/// The side of ADMM that belongs to the denoiser.
struct Plug {
    x: Option<Tensor<3>>,
    /// Divided by ρ.
    multiplier: Tensor<3>,
    rho: f32,
    denoiser: PlugIn,
    nlm: Nlm,
}

impl Plug {
    fn new(
        multiplier: Tensor<3>,
        noise: f32,
        &Config { denoiser, lambda, rho, .. }: &Config,
    ) -> Self {
        let sigma = (lambda.or(LAMBDA * noise) / rho).max(1e-12);
        let nlm = Nlm { patch: [3, 3], search: [2, 2], sigma, strength: sigma };
        Self { x: None, multiplier, rho, denoiser, nlm }
    }

    fn update(&mut self, output: Tensor<3>) -> Anchor {
        if let Some(x) = self.x.take() {
            self.multiplier = self.multiplier.clone() + x - output.clone();
        }
        let x =
            self.x.insert(denoise(&(output - self.multiplier.clone()), self.denoiser, self.nlm));
        Anchor { target: x.clone() + self.multiplier.clone(), weight: self.rho }
    }
}

#[cfg(test)]
mod tests {
    use cubemend_compute::Device;

    use super::*;
    use crate::methods::baselines::trial::assert_learns;
    use crate::tensors::mean;

    #[test]
    fn denoises_and_fills_only_once_it_is_trained() {
        assert_learns(|problem, net, training, context| {
            Config { training, ..Config::default() }.solve(problem, net, context)
        });
    }

    /// With a net that can draw anything, only plug-and-play is left: x = D(x + M(y − x)/ρ).
    #[test]
    fn settles_at_the_fixed_point_of_plug_and_play() {
        let (device, config) =
            (Device::cpu(), Config { denoiser: PlugIn::Soft, rho: 2.0, ..Config::default() });
        let (problem, _) = Problem::example(0.02, &device);
        let (mut plug, data) =
            (Plug::new(problem.data.observed.zeros_like(), 0.04, &config), &problem.data);
        let nlm = plug.nlm;
        let distance = |x: Tensor<3>| {
            let pulled =
                x.clone() + (data.observed.clone() - x.clone()) * data.weight.clone() / 2.0;
            device.download(mean((denoise(&pulled, config.denoiser, nlm) - x).square())).unwrap()[0]
                .sqrt()
        };
        let start = problem.first_guess();
        let end = (0..200).fold(start.clone(), |x, _| plug.update(x).best_output(data));
        let [before, after] = [start, end].map(distance);
        assert!(after < before / 100.0, "from {before} to {after}");
    }
}
