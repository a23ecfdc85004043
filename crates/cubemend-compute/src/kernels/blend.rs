//! A weighted mean of two estimates of the holes.

use burn::tensor::Tensor;
use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use crate::launch::{Kernel, flat, flat_workgroups, len, output};
use crate::simd::for_chunks;

/// `planes`, moved this `share` of the way to the `others` where the one plane `seen` is 0 and not 1.
pub fn blend_holes(
    planes: &Tensor<3>,
    others: &Tensor<3>,
    seen: &Tensor<3>,
    share: f32,
) -> Tensor<3> {
    let dims @ [_, rows, cols] = planes.dims();
    assert_eq!([others.dims(), seen.dims()], [dims, [1, rows, cols]]);
    let kernel = Blend { len: len(planes), pixels: len(seen), share };
    kernel.launch([planes, others, seen].map(flat), output(dims, planes))
}

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
struct Blend {
    len: u32,
    pixels: u32,
    share: f32,
}

impl Kernel<3> for Blend {
    const SHADER: Shader = cubemend_shaders::BLEND;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.len)
    }

    fn twin(&self, [planes, others, seen]: [&[f32]; 3], blended: &mut [f32]) {
        for_chunks(blended, seen.len(), |offset, plane| {
            let (share, pairs) = (self.share, planes[offset..].iter().zip(&others[offset..]));
            for ((blended, (own, other)), seen) in plane.iter_mut().zip(pairs).zip(seen) {
                *blended = own + (other - own) * ((1.0 - seen) * share);
            }
        });
    }
}
