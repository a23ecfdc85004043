//! The gradient of the deep branch of a join: for each pixel, the sum over those that it stands for.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use super::shared::joint::Joint;
use crate::launch::{Kernel, flat_workgroups};
use crate::simd::for_chunks;

#[derive(Clone, Copy, NoUninit)]
#[repr(transparent)]
pub(crate) struct JoinDeep(pub Joint);

impl Kernel<1> for JoinDeep {
    const SHADER: Shader = cubemend_shaders::JOIN_DEEP;

    fn workgroups(&self) -> u32 {
        let Joint { batch, rows, cols, deep, .. } = self.0;
        flat_workgroups(batch * rows.div_ceil(2) * cols.div_ceil(2) * deep)
    }

    fn twin(&self, [gradient]: [&[f32]; 1], result: &mut [f32]) {
        let [_, rows, cols, skip, deep] = self.0.sizes();
        for_chunks(
            result,
            cols.div_ceil(2) * deep,
            #[inline(always)]
            |offset, sums| {
                let line = offset / sums.len();
                let (image, top) = (line / rows.div_ceil(2), line % rows.div_ceil(2) * 2);
                sums.fill(0.0);
                for row in top..rows.min(top + 2) {
                    let pixels =
                        gradient[(image * rows + row) * cols * (skip + deep)..].chunks(skip + deep);
                    for (col, pixel) in pixels.take(cols).enumerate() {
                        let pairs = sums[col / 2 * deep..].iter_mut().zip(&pixel[skip..]);
                        pairs.for_each(|(sum, term)| *sum += term);
                    }
                }
            },
        );
    }
}
