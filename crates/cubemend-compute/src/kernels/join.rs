//! Sets each pixel of the deep branch beside the four pixels of the skip branch that it stands for.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use super::shared::joint::Joint;
use crate::launch::{Kernel, flat_workgroups};
use crate::simd::for_chunks;

#[derive(Clone, Copy, NoUninit)]
#[repr(transparent)]
pub(crate) struct Join(pub Joint);

impl Kernel<2> for Join {
    const SHADER: Shader = cubemend_shaders::JOIN;

    fn workgroups(&self) -> u32 {
        let Joint { batch, rows, cols, skip, deep } = self.0;
        flat_workgroups(batch * rows * cols * (skip + deep))
    }

    fn twin(&self, [skipped, parents]: [&[f32]; 2], joined: &mut [f32]) {
        let [_, rows, cols, skip, deep] = self.0.sizes();
        for_chunks(
            joined,
            cols * (skip + deep),
            #[inline(always)]
            |offset, pixels| {
                let line = offset / pixels.len();
                let above = (line / rows * rows.div_ceil(2) + line % rows / 2) * cols.div_ceil(2);
                for (col, pixel) in pixels.chunks_exact_mut(skip + deep).enumerate() {
                    pixel[..skip].copy_from_slice(&skipped[(line * cols + col) * skip..][..skip]);
                    pixel[skip..].copy_from_slice(&parents[(above + col / 2) * deep..][..deep]);
                }
            },
        );
    }
}
