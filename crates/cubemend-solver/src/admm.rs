//! The loop that both of the paper's methods share: the alternating direction method of multipliers.
//!
//! It minimises (γ/2) Σ M (y − x)² + S(s) + R(u) subject to x = s and x = u, where S is the sparse
//! prior and R the low-rank or network prior, each with its weight. It knows either only by its
//! [`Step`]. Where a step is a denoiser and no proximal map, it finds a fixed point and no minimum.

use burn::tensor::Tensor;
use cubemend_compute::{
    DataTerm, Relaxation, Split, divided, squared_distances, update_multiplier, x_update,
};
use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::error::{Error, Result};
use crate::steps::Step;

/// Only these first iterations are over-relaxed, which is where it gains. A denoiser can stretch small
/// differences, as no proximal map does, and over-relaxing that would grow a swing between s and u.
const RELAXED_ITERATIONS: usize = 6;
/// A GPU is given this many iterations before their residuals are read, since it stands idle for a
/// read. Any that come after convergence are thrown away.
const ITERATIONS_PER_READ: usize = 6;

/// How far one iteration was from convergence, as root mean squares in units of the noise.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Residuals {
    /// x − s: the disagreement with the sparse step.
    pub sparse: f32,
    /// x − u: the disagreement with the prior step.
    pub prior: f32,
    /// How far x moved.
    pub change: f32,
}

/// The penalties, and when to stop.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Admm {
    /// μ₁ and μ₂ at the start.
    pub mu: f32,
    /// ρ₁ and ρ₂, by which they grow in each iteration.
    pub rho: f32,
    /// α, from 1 to 2. Over-relaxation reaches the same limit in fewer iterations (Boyd et al., 2011,
    /// section 3.4.3).
    pub relaxation: f32,
    pub iterations: usize,
    /// It stops once every residual is below this.
    pub tolerance: f32,
}

/// The variables of the loop.
pub(crate) struct State {
    pub x: Tensor<3>,
    sparse: Split,
    prior: Split,
    iteration: usize,
}

impl State {
    /// x + λ₂/μ₂, which the prior step is given next.
    pub fn prior_input(&self) -> Tensor<3> {
        self.input(&self.prior)
    }

    fn input(&self, split: &Split) -> Tensor<3> {
        self.x.clone() + divided(split.multiplier.clone(), split.mu)
    }
}

impl Admm {
    /// The state that begins at `x`, with λ₁ = `sparse_multiplier` and λ₂ = 0.
    pub fn start(&self, x: Tensor<3>, sparse_multiplier: Tensor<3>) -> State {
        let sparse = Split { estimate: x.clone(), multiplier: sparse_multiplier, mu: self.mu };
        let prior = Split { estimate: x.clone(), multiplier: x.zeros_like(), mu: self.mu };
        State { x, sparse, prior, iteration: 0 }
    }

    /// One iteration. Returns s and u beside the new state.
    pub fn iterate(
        &self,
        state: State,
        data: &DataTerm,
        [sparse_step, prior_step]: [&mut dyn Step; 2],
        context: Context,
    ) -> Result<(State, [Tensor<3>; 2])> {
        // s = prox_S(x + λ₁/μ₁) and u = prox_R(x + λ₂/μ₂)
        sparse_step.learn(&state.x);
        let s = sparse_step.estimate(
            state.input(&state.sparse),
            state.sparse.mu,
            context.part(0.0..0.5),
        )?;
        let u = prior_step.estimate(
            state.input(&state.prior),
            state.prior.mu,
            context.part(0.5..1.0),
        )?;

        // In the updates, s counts as x + α(s − x), and u likewise.
        let State { x: last, mut sparse, mut prior, iteration } = state;
        let alpha = if iteration < RELAXED_ITERATIONS { self.relaxation } else { 1.0 };
        let relaxation = Relaxation { last: &last, alpha };
        (sparse.estimate, prior.estimate) = (s.clone(), u.clone());

        // x = (γMy + μ₁s − λ₁ + μ₂u − λ₂) / (γM + μ₁ + μ₂)
        let x = x_update(data, &sparse, &prior, relaxation);

        // λ₁ += μ₁(x − s), λ₂ += μ₂(x − u), and μ ×= ρ
        let [sparse, prior] = [sparse, prior].map(|split| Split {
            mu: split.mu * self.rho,
            ..update_multiplier(split, &x, relaxation)
        });
        Ok((State { x, sparse, prior, iteration: iteration + 1 }, [s, u]))
    }

    /// Iterates until the residuals are small beside `noise`, which is the noise level of y.
    pub fn solve(
        &self,
        mut state: State,
        (data, noise): (&DataTerm, f32),
        [sparse_step, prior_step]: [&mut dyn Step; 2],
        context: Context,
    ) -> Result<(Tensor<3>, Vec<Residuals>)> {
        let per_read = if context.device.is_gpu() { ITERATIONS_PER_READ } else { 1 };
        let mut history = Vec::new();
        for first in (0..self.iterations).step_by(per_read) {
            let (mut iterates, mut squares) = (Vec::new(), Vec::new());
            for iteration in first..self.iterations.min(first + per_read) {
                let (context, before) = (context.step(iteration, self.iterations), state.x.clone());
                let (next, [s, u]) =
                    self.iterate(state, data, [&mut *sparse_step, &mut *prior_step], context)?;
                state = next;
                squares.push(squared_distances(&state.x, [&s, &u, &before]));
                iterates.push(state.x.clone());
                context.done()?;
            }
            let unit = noise * (state.x.shape().num_elements() as f32).sqrt();
            let squares = context.device.download(Tensor::cat(squares, 1).sum_dim(0))?;
            for (x, squares) in iterates.into_iter().zip(squares.as_chunks::<3>().0) {
                let distances @ [sparse, prior, change] = squares.map(|it| it.sqrt() / unit);
                if !distances.iter().all(|distance| distance.is_finite()) {
                    return Err(Error::Diverged);
                }
                history.push(Residuals { sparse, prior, change });
                if distances.iter().all(|&distance| distance < self.tolerance) {
                    return Ok((x, history));
                }
            }
        }
        Ok((state.x, history))
    }
}

#[cfg(test)]
mod tests {
    use cubemend_compute::{Device, DeviceChoice, Threshold, soft_threshold};

    use super::*;

    /// The proximal map of weight · ‖x‖₁.
    struct Lasso(f32);

    impl Step for Lasso {
        fn estimate(&mut self, z: Tensor<3>, mu: f32, _: Context) -> Result<Tensor<3>> {
            Ok(soft_threshold(z, Threshold::Uniform(self.0 / mu)))
        }
    }

    /// The proximal map of (weight / 2) ‖x − 1‖².
    struct Ridge(f32);

    impl Step for Ridge {
        fn estimate(&mut self, z: Tensor<3>, mu: f32, _: Context) -> Result<Tensor<3>> {
            Ok((z * mu + self.0) / (mu + self.0))
        }
    }

    /// The distance from the elastic net's closed form, and the history.
    fn solve(admm: Admm) -> (f32, Vec<Residuals>) {
        solve_on(Device::cpu(), admm)
    }

    fn solve_on(device: Device, admm: Admm) -> (f32, Vec<Residuals>) {
        let (gamma, lasso, ridge) = (1.5, 0.4, 0.7);
        let y: Vec<f32> = (0..60).map(|at| 3.0 * (at as f32).sin()).collect();
        let m: Vec<f32> = (0..60).map(|at| (at % 3) as f32 / 2.0).collect();
        let [observed, weight] = [&y, &m].map(|values| device.upload(values.clone(), [3, 4, 5]));
        let start = admm.start(observed.clone(), observed.zeros_like());
        let (data, context) = (DataTerm { observed, weight, gamma }, Context::new(0, &device, &()));
        let (x, history) = admm
            .solve(start, (&data, 1.0), [&mut Lasso(lasso), &mut Ridge(ridge)], context)
            .unwrap();
        let errors = device.download(x).unwrap().into_iter().zip(y).zip(m).map(|((x, y), m)| {
            let pull = gamma * m * y + ridge;
            (x - (pull.abs() - lasso).max(0.0).copysign(pull) / (gamma * m + ridge)).abs()
        });
        (errors.fold(0.0, f32::max), history)
    }

    #[test]
    fn reaches_the_minimiser_whatever_the_penalty() {
        for (mu, rho, relaxation) in [(1.0, 1.0, 1.0), (4.0, 1.0, 1.6), (0.2, 1.02, 1.0)] {
            let (error, history) =
                solve(Admm { mu, rho, relaxation, iterations: 150, tolerance: 0.0 });
            assert!(error < 1e-4 && history.len() == 150, "μ {mu}, ρ {rho}: {error}");
        }
    }

    #[test]
    fn a_gpu_that_runs_ahead_returns_the_iterate_that_converged() {
        let Some(gpu) = cubemend_testing::gpu_or_skip(Device::open(DeviceChoice::Gpu)) else {
            return;
        };
        let admm = Admm { mu: 1.0, rho: 1.0, relaxation: 1.0, iterations: 100, tolerance: 0.03 };
        let [(wanted, on_cpu), (error, on_gpu)] = [Device::cpu(), gpu].map(|it| solve_on(it, admm));
        assert!(on_cpu.len() % ITERATIONS_PER_READ != 0 && on_gpu.len() == on_cpu.len());
        assert!((error / wanted - 1.0).abs() < 1e-3, "{error} is not {wanted}");
    }

    #[test]
    fn stops_at_the_first_iteration_whose_residuals_are_all_small() {
        // A small penalty leaves the copies apart for longest, and a large one keeps x creeping.
        for (mu, tolerance) in [(0.1, 1e-2), (0.1, 1e-4), (10.0, 1e-3)] {
            let (_, history) =
                solve(Admm { mu, rho: 1.0, relaxation: 1.0, iterations: 1000, tolerance });
            let is_small = |it: &Residuals| it.sparse.max(it.prior).max(it.change) < tolerance;
            assert_eq!(history.iter().position(is_small), Some(history.len() - 1), "μ {mu}");
            assert!(history.len() > 5, "μ {mu}");
        }
    }
}
