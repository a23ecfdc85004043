//! The multiplier update of ADMM.

use burn::tensor::Tensor;
use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use super::x_update::{Relaxation, Split, relaxed};
use crate::launch::{Kernel, flat, flat_workgroups, len};
use crate::simd::elementwise;

/// λ += μ (x − estimate).
pub fn update_multiplier(
    split: Split,
    x: &Tensor<3>,
    Relaxation { last, alpha }: Relaxation,
) -> Split {
    assert_eq!([&split.estimate, &split.multiplier, last].map(Tensor::dims), [x.dims(); 3]);
    let kernel = Multiplier { len: len(x), mu: split.mu, alpha };
    let multiplier = kernel.launch([x, &split.estimate, last].map(flat), split.multiplier);
    Split { multiplier, ..split }
}

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
struct Multiplier {
    len: u32,
    mu: f32,
    alpha: f32,
}

impl Kernel<3> for Multiplier {
    const SHADER: Shader = cubemend_shaders::MULTIPLIER;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.len)
    }

    fn twin(&self, inputs: [&[f32]; 3], multiplier: &mut [f32]) {
        let Self { mu, alpha, .. } = *self;
        elementwise(multiplier, inputs, move |lambda, [x, estimate, last]| {
            lambda + mu * (x - relaxed(estimate, last, alpha))
        });
    }
}
