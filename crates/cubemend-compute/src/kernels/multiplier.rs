//! The multiplier update of ADMM.

use burn::tensor::Tensor;
use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use super::x_update::Split;
use crate::launch::{Kernel, flat, flat_workgroups, len};
use crate::simd::elementwise;

/// λ += μ (x − estimate).
pub fn update_multiplier(split: Split, x: &Tensor<3>) -> Split {
    assert_eq!([split.estimate.dims(), split.multiplier.dims()], [x.dims(); 2]);
    let kernel = Multiplier { len: len(x), mu: split.mu };
    Split { multiplier: kernel.launch([flat(x), flat(&split.estimate)], split.multiplier), ..split }
}

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
struct Multiplier {
    len: u32,
    mu: f32,
}

impl Kernel<2> for Multiplier {
    const SHADER: Shader = cubemend_shaders::MULTIPLIER;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.len)
    }

    fn twin(&self, inputs: [&[f32]; 2], multiplier: &mut [f32]) {
        let mu = self.mu;
        elementwise(multiplier, inputs, move |lambda, [x, estimate]| lambda + mu * (x - estimate));
    }
}
