//! Shrinkage steered by a first estimate.

use burn::tensor::Tensor;
use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use crate::launch::{Kernel, flat, flat_workgroups, len};
use crate::simd::elementwise;

/// Scales each value by p² / (p² + σ²), where p is its `pilot` and σ its noise level.
pub fn wiener<const D: usize>(values: Tensor<D>, pilot: &Tensor<D>, sigma: f32) -> Tensor<D> {
    assert_eq!(values.dims(), pilot.dims());
    Wiener { len: len(&values), noise: Noise::new(sigma) }.launch([flat(pilot)], values)
}

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
pub(crate) struct Noise {
    variance: f32,
}

impl Noise {
    pub(crate) fn new(sigma: f32) -> Self {
        // The floor keeps 0 / 0 away.
        Self { variance: (sigma * sigma).max(f32::MIN_POSITIVE) }
    }

    #[inline(always)]
    pub(crate) fn gain(self, pilot: f32) -> f32 {
        pilot * pilot / (pilot * pilot + self.variance)
    }
}

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
struct Wiener {
    len: u32,
    noise: Noise,
}

impl Kernel<1> for Wiener {
    const SHADER: Shader = cubemend_shaders::WIENER;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.len)
    }

    fn twin(&self, pilot: [&[f32]; 1], values: &mut [f32]) {
        let noise = self.noise;
        elementwise(values, pilot, move |value, [pilot]| value * noise.gain(pilot));
    }
}
