//! The x-update of ADMM.

use burn::tensor::Tensor;
use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use crate::launch::{Kernel, flat, flat_workgroups, len};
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

/// The x that minimises the sum of the three terms. The old `x` only lends its buffer.
pub fn x_update(x: Tensor<3>, data: &DataTerm, sparse: &Split, prior: &Split) -> Tensor<3> {
    let inputs = [
        &data.observed,
        &data.weight,
        &sparse.estimate,
        &sparse.multiplier,
        &prior.estimate,
        &prior.multiplier,
    ];
    assert_eq!(inputs.map(Tensor::dims), [x.dims(); 6]);
    let kernel =
        XUpdate { len: len(&x), gamma: data.gamma, sparse_mu: sparse.mu, prior_mu: prior.mu };
    kernel.launch(inputs.map(flat), x)
}

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
struct XUpdate {
    len: u32,
    gamma: f32,
    sparse_mu: f32,
    prior_mu: f32,
}

impl Kernel<6> for XUpdate {
    const SHADER: Shader = cubemend_shaders::X_UPDATE;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.len)
    }

    fn twin(&self, inputs: [&[f32]; 6], x: &mut [f32]) {
        let Self { gamma, sparse_mu, prior_mu, .. } = *self;
        elementwise(x, inputs, move |_, [observed, weight, s, lambda_s, u, lambda_u]| {
            let tie = gamma * weight;
            let pull = tie * observed + (sparse_mu * s - lambda_s) + (prior_mu * u - lambda_u);
            pull / (tie + sparse_mu + prior_mu)
        });
    }
}
