//! LRTV (He, Zhang, Zhang and Shen, 2016), in the form that takes a mask.
//!
//! It minimises ‖L‖_* + τ Σ TV(band of L) + λ‖M(Y − L)‖₁ with the rank of L bounded, by ADMM on two
//! copies of L: X for the total variation, and T for the data, whose misfit is S.

use burn::tensor::Tensor;
use cubemend_compute::{DataTerm, Threshold, soft_threshold};
use rand::RngExt;

use crate::auto::Auto;
use crate::context::Context;
use crate::error::Result;
use crate::methods::problem::Problem;
use crate::steps::low_rank::truncated_threshold;
use crate::tensors::difference;

/// The authors' bound on the penalty, and their rounds of the total variation's solver.
const LARGEST_MU: f32 = 1e6;
const TV_ROUNDS: usize = 10;

/// τ and λ, times the square root of the number of pixels, which is how ‖L‖_* grows.
const WEIGHTS: [f32; 2] = [0.8, 20.0];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Config {
    pub nuclear_weight: f32,
    pub tau: Auto<f32>,
    pub lambda: Auto<f32>,
    pub mu: f32,
    pub rho: f32,
    pub iterations: usize,
}

impl Default for Config {
    fn default() -> Self {
        let (tau, lambda) = (Auto::FromData, Auto::FromData);
        Self { nuclear_weight: 1.0, tau, lambda, mu: 0.01, rho: 1.5, iterations: 40 }
    }
}

impl Config {
    pub(super) fn solve(
        &self,
        problem: &Problem,
        rank: usize,
        context: Context,
    ) -> Result<Tensor<3>> {
        let [tau, lambda] = WEIGHTS.map(|weight| weight / (problem.pixels() as f32).sqrt());
        let (tau, lambda, mut mu) = (self.tau.or(tau), self.lambda.or(lambda), self.mu);

        let DataTerm { observed: y, weight: mask, .. } = &problem.data;
        let mut rng = context.rng("lrtv");
        let random = (0..y.shape().num_elements()).map(|_| rng.random()).collect();
        let mut l = context.device.upload(random, y.dims());
        let [mut x, mut t] = [l.clone(), l.clone()];
        // The multipliers of L = X, L = T and Y = T + S are kept divided by μ.
        let [mut s, mut to_x, mut to_t, mut to_y] = [(); 4].map(|()| y.zeros_like());
        for iteration in 0..self.iterations {
            let between = (x + t - to_x.clone() - to_t.clone()) / 2.0;
            let threshold = Threshold::Uniform(self.nuclear_weight / (2.0 * mu));
            l = truncated_threshold(between, threshold, rank, context.device)?;
            // The authors' code has 2τ/μ where the objective implies τ/μ, and their τ goes with that.
            x = smooth(l.clone() + to_x.clone(), 2.0 * tau / mu, TV_ROUNDS);

            let (free, target) = (l.clone() + to_t, y.clone() + to_y);
            t = free.clone() + mask.clone() * (target.clone() - s - free.clone()) / 2.0;
            let misfit = mask.clone() * (target - t.clone());
            s = soft_threshold(misfit.clone(), Threshold::Uniform(lambda / mu));

            let growth = self.rho.min(LARGEST_MU / mu);
            to_x = (to_x + l.clone() - x.clone()) / growth;
            to_t = (free - t.clone()) / growth;
            to_y = (misfit - s.clone()) / growth;
            mu *= growth;
            context.step(iteration, self.iterations).done()?;
        }
        Ok(l)
    }
}

/// For each plane, the X that minimises ½‖X − b‖² + weight·TV(X), by the fast dual projection of
/// Beck and Teboulle (2009). The dual is kept multiplied by the weight.
fn smooth(b: Tensor<3>, weight: f32, rounds: usize) -> Tensor<3> {
    const AXES: [usize; 2] = [1, 2];
    if weight < 1e-20 {
        return b;
    }
    let primal = |dual: &[Tensor<3>; 2]| {
        AXES.iter().zip(dual).fold(b.clone(), |x, (&axis, part)| x - difference_adjoint(part, axis))
    };
    let mut dual = AXES.map(|_| b.zeros_like());
    let (mut ahead, mut t) = (dual.clone(), 1.0_f32);
    for _ in 0..rounds {
        let x = primal(&ahead) / 8.0;
        let [down, across] = [0, 1].map(|i| ahead[i].clone() + difference(&x, AXES[i]));
        let length = (down.clone().square() + across.clone().square()).sqrt();
        let excess = (length / weight).clamp_min(1.0);
        let next = [down, across].map(|part| part / excess.clone());

        let next_t = (1.0 + (1.0 + 4.0 * t * t).sqrt()) / 2.0;
        let momentum = (t - 1.0) / next_t;
        ahead = [0, 1].map(|i| next[i].clone() * (1.0 + momentum) - dual[i].clone() * momentum);
        (dual, t) = (next, next_t);
    }
    primal(&dual)
}

/// The adjoint of [`difference`], for a `field` that is zero at the end of `axis`.
fn difference_adjoint(field: &Tensor<3>, axis: usize) -> Tensor<3> {
    let last = field.dims()[axis] - 1;
    if last == 0 {
        return field.zeros_like();
    }
    let parts = vec![field.clone().narrow(axis, last, 1), field.clone().narrow(axis, 0, last)];
    Tensor::cat(parts, axis) - field.clone()
}

#[cfg(test)]
mod tests {
    use cubemend_compute::Device;

    use super::*;

    /// Each side of an edge moves by weight × the edge's length / its own area.
    #[test]
    fn total_variation_lowers_a_step_by_the_known_amount() {
        let device = Device::cpu();
        let step = |[low, high]: [f32; 2]| [low, low, high, high, high, high].repeat(3);
        let across = device.upload(step([0.0, 1.0]), [1, 3, 6]);
        let down = smooth(across.clone().swap_dims(1, 2), 0.2, 300).swap_dims(1, 2);
        for smoothed in [smooth(across, 0.2, 300), down] {
            let pairs = device.download(smoothed).unwrap().into_iter().zip(step([0.1, 0.95]));
            pairs.for_each(|(got, wanted)| assert!((got - wanted).abs() < 1e-3, "{got}, {wanted}"));
        }
    }

    #[test]
    fn recovers_a_low_rank_cube_from_outliers_that_no_mask_marks() {
        let device = Device::cpu();
        let (mut problem, truth) = Problem::example(0.0, &device);
        let outliers =
            device.upload((0..8 * 144).map(|at| f32::from(at % 37 == 0)).collect(), [8, 12, 12]);
        problem.data.observed.inplace(|observed| observed.max_pair(outliers));
        let config = Config { lambda: 0.25.into(), tau: 0.01.into(), ..Config::default() };
        let l = config.solve(&problem, 2, Context::new(0, &device, &())).unwrap();

        let values = device.download(l.clone()).unwrap();
        let singular = nalgebra::DMatrix::from_vec(144, 8, values).singular_values();
        assert_eq!(singular.iter().filter(|&&value| value > 1e-3).count(), 2, "{singular}");
        let [_, observed] = problem.errors(l, &truth, &device);
        assert!(observed < 0.001, "{observed}");
    }

    #[test]
    fn only_the_total_variation_fills_a_dead_column() {
        let device = Device::cpu();
        let (problem, truth) = Problem::example(0.02, &device);
        let [with, without] = [Auto::FromData, 0.0.into()].map(|tau| {
            let l = Config { tau, ..Config::default() }
                .solve(&problem, 2, Context::new(0, &device, &()))
                .unwrap();
            problem.errors(l, &truth, &device)[0]
        });
        assert!(with < 0.05 && without > 0.1, "{with}, {without}");
    }
}
