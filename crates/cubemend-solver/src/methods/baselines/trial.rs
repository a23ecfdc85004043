//! The test that each of the three networks must pass.

use burn::tensor::Tensor;
use cubemend_compute::Device;

use crate::context::Context;
use crate::error::Result;
use crate::methods::problem::Problem;
use crate::net::{Training, UNetConfig};

const NOISE: f32 = 0.1;
/// Without training the holes are off by about as much as the noise, so neither error gets here by itself.
const BOUND: f64 = 0.06;

/// Checks that a method denoises and fills, and only once it is trained.
pub(super) fn assert_learns(
    solve: impl Fn(&Problem, &UNetConfig, Training, Context) -> Result<Tensor<3>>,
) {
    let device = Device::cpu();
    let (problem, truth) = Problem::example(NOISE, &device);
    let errors = |rate, seed| {
        let training = Training { rate, most_steps: 150, ..Training::BASELINE };
        let context = Context::new(seed, &device, &());
        let result = solve(&problem, &UNetConfig::tiny(8), training, context);
        problem.errors(result.unwrap(), &truth, &device)
    };
    // Training amplifies rounding, and one run's errors vary threefold with the seed.
    let runs = [0, 1, 2, 3, 4].map(|seed| errors(Training::BASELINE.rate, seed));
    let [holes, observed] = [0, 1].map(|at| runs.iter().map(|run| run[at]).sum::<f64>() / 5.0);
    assert!(holes < BOUND && observed < BOUND, "{runs:?}");
    let [untrained, _] = errors(1e-9, 0);
    assert!(untrained > BOUND, "{untrained}");
}
