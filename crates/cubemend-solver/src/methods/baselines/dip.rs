//! The deep image prior for hyperspectral cubes (Sidorov and Hardeberg, 2019).
//!
//! A net with a fixed random input is fitted to the observed samples. It learns the image before
//! it learns the noise, and that is the only prior.

use burn::tensor::Tensor;

use crate::context::Context;
use crate::error::Result;
use crate::methods::problem::Problem;
use crate::net::{Generator, NoiseInput, Training, UNetConfig};

pub(super) fn solve(
    problem: &Problem,
    net: &UNetConfig,
    training: Training,
    context: Context,
) -> Result<Tensor<3>> {
    let (data, mut rng) = (&problem.data, context.rng("dip"));
    let mut generator = Generator::new(net, data, training, &mut rng, context);
    let mut code = NoiseInput::new(data.observed.dims(), rng, context.device);
    while generator.is_running() {
        generator.step(code.next(), |_| None)?;
    }
    Ok(generator.result())
}

#[cfg(test)]
mod tests {
    use cubemend_compute::Device;

    use super::*;

    #[test]
    fn the_net_alone_denoises_and_fills() {
        let device = Device::cpu();
        let (problem, truth) = Problem::example(0.1, &device);
        let errors = |rate, seed| {
            let training = Training { rate, most_steps: 150, ..Training::BASELINE };
            let context = Context::new(seed, &device, &());
            let result = solve(&problem, &UNetConfig::tiny(8), training, context).unwrap();
            problem.errors(result, &truth, &device)
        };
        // Training amplifies rounding, so any one seed may be unlucky on some CPU.
        let trained = [0, 1, 2, 3, 4].map(|seed| errors(Training::BASELINE.rate, seed));
        let good = trained.iter().filter(|[holes, observed]| *holes < 0.06 && *observed < 0.04);
        assert!(good.count() >= 3, "{trained:?}");
        let [untrained, _] = errors(1e-9, 0);
        assert!(untrained > 0.06, "{untrained}");
    }
}
