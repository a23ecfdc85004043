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

#[test]
fn denoises_and_fills_only_once_it_is_trained() {
    super::trial::assert_learns(solve);
}
