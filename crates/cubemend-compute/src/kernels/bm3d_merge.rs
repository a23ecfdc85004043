//! Adds to each pixel the weighted mean of the changes proposed for it.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use crate::launch::{Kernel, flat_workgroups};

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
pub(crate) struct Bm3dMerge {
    pub len: u32,
}

impl Kernel<1> for Bm3dMerge {
    const SHADER: Shader = cubemend_shaders::BM3D_MERGE;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.len)
    }

    fn twin(&self, [sums]: [&[f32]; 1], image: &mut [f32]) {
        for (pixel, [change, _, weight, _]) in image.iter_mut().zip(sums.as_chunks().0) {
            *pixel += change / weight;
        }
    }
}
