//! Cuts planes into patches.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use super::shared::patches::Grid;
use crate::launch::{Kernel, flat_workgroups};
use crate::simd::for_chunks;

#[derive(Clone, Copy, NoUninit)]
#[repr(transparent)]
pub(crate) struct Gather(pub Grid);

impl Kernel<1> for Gather {
    const SHADER: Shader = cubemend_shaders::GATHER;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.0.patches() as u32)
    }

    fn twin(&self, [planes]: [&[f32]; 1], patches: &mut [f32]) {
        let Grid { rows, cols, .. } = self.0;
        let [_, height, width] = self.0.dims();
        let (total, down, across) = (self.0.patches(), rows.count as usize, cols.count as usize);
        for_chunks(
            patches,
            total,
            #[inline(always)]
            |offset, samples| {
                let (y, x) =
                    (offset / total / cols.size as usize, offset / total % cols.size as usize);
                let stack = planes.chunks_exact(height * width);
                for (plane, samples) in stack.zip(samples.chunks_exact_mut(down * across)) {
                    for (line, samples) in samples.chunks_exact_mut(across).enumerate() {
                        cols.gather(&plane[(rows.start(line) + y) * width..][..width], x, samples);
                    }
                }
            },
        );
    }
}
