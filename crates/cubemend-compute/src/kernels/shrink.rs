//! Shrinking each plane by a share of its own.

use burn::tensor::Tensor;
use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use crate::launch::{Kernel, flat_workgroups, len};
use crate::simd::for_chunks;

/// Takes one of the `shares` from each of `planes`, but no more than `threshold` ≥ 0 from any value.
pub fn shrink(planes: Tensor<3>, shares: &Tensor<1>, threshold: f32) -> Tensor<3> {
    let [count, rows, cols] = planes.dims();
    assert_eq!(shares.dims(), [count]);
    let kernel = Shrink { len: len(&planes), pixels: (rows * cols) as u32, threshold };
    kernel.launch([shares.clone()], planes)
}

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
struct Shrink {
    len: u32,
    pixels: u32,
    threshold: f32,
}

impl Kernel<1> for Shrink {
    const SHADER: Shader = cubemend_shaders::SHRINK;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.len)
    }

    fn twin(&self, [shares]: [&[f32]; 1], planes: &mut [f32]) {
        for_chunks(planes, self.pixels as usize, |offset, plane| {
            let (share, threshold) = (shares[offset / plane.len()], self.threshold);
            for value in plane {
                *value -= (*value * share).max(-threshold).min(threshold);
            }
        });
    }
}
