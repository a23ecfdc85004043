//! The x-update of ADMM.

use burn::tensor::Tensor;
use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use crate::launch::{Kernel, flat, flat_workgroups, len, output};
use crate::simd::elementwise;

/// What ties x to the observation: (γ / 2) Σ M (y − x)².
#[derive(Clone, Debug)]
pub struct DataTerm {
    /// y. It is finite even where nothing was observed.
    pub observed: Tensor<3>,
    /// M: 0 where a sample is missing, about 1 where it is observed.
    pub weight: Tensor<3>,
    /// γ.
    pub gamma: f32,
}

/// What ties x to one prior's estimate e of it: λᵀ(x − e) + (μ / 2) ‖x − e‖².
#[derive(Clone, Debug)]
pub struct Split {
    /// e.
    pub estimate: Tensor<3>,
    /// λ.
    pub multiplier: Tensor<3>,
    /// μ.
    pub mu: f32,
}

/// Over-relaxation: each estimate e counts as x + α(e − x).
#[derive(Clone, Copy, Debug)]
pub struct Relaxation<'a> {
    /// x before the update.
    pub last: &'a Tensor<3>,
    /// α.
    pub alpha: f32,
}

#[inline(always)]
pub(super) fn relaxed(estimate: f32, last: f32, alpha: f32) -> f32 {
    estimate + (alpha - 1.0) * (estimate - last)
}

/// The x that minimises the sum of the three terms.
pub fn x_update(
    data: &DataTerm,
    sparse: &Split,
    prior: &Split,
    Relaxation { last, alpha }: Relaxation,
) -> Tensor<3> {
    let inputs = [
        &data.observed,
        &data.weight,
        &sparse.estimate,
        &sparse.multiplier,
        &prior.estimate,
        &prior.multiplier,
        last,
    ];
    assert_eq!(inputs.map(Tensor::dims), [last.dims(); 7]);
    let (gamma, sparse_mu, prior_mu) = (data.gamma, sparse.mu, prior.mu);
    let kernel = XUpdate { len: len(last), gamma, sparse_mu, prior_mu, alpha };
    kernel.launch(inputs.map(flat), output(last.dims(), last))
}

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
struct XUpdate {
    len: u32,
    gamma: f32,
    sparse_mu: f32,
    prior_mu: f32,
    alpha: f32,
}

impl Kernel<7> for XUpdate {
    const SHADER: Shader = cubemend_shaders::X_UPDATE;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.len)
    }

    fn twin(&self, inputs: [&[f32]; 7], x: &mut [f32]) {
        let Self { gamma, sparse_mu, prior_mu, alpha, .. } = *self;
        elementwise(x, inputs, move |_, [observed, weight, s, lambda_s, u, lambda_u, last]| {
            let (s, u) = (relaxed(s, last, alpha), relaxed(u, last, alpha));
            let tie = gamma * weight;
            let pull = tie * observed + (sparse_mu * s - lambda_s) + (prior_mu * u - lambda_u);
            pull / (tie + sparse_mu + prior_mu)
        });
    }
}
