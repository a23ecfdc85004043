//! Puts back each residual, as far as its pixel or any window that it lies in is significant.

use bytemuck::{NoUninit, cast_slice};
use cubemend_shaders::Shader;

use super::shared::rare::Extent;
use crate::launch::{Kernel, flat_workgroups};
use crate::simd::for_chunks;

#[derive(Clone, Copy, NoUninit)]
#[repr(transparent)]
pub(crate) struct RareRestore(pub Extent);

impl Kernel<2> for RareRestore {
    const SHADER: Shader = cubemend_shaders::RARE_RESTORE;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.0.rows * self.0.cols * self.0.bands)
    }

    fn twin(&self, [observed, significance]: [&[f32]; 2], repaired: &mut [f32]) {
        let ([rows, cols, bands], pitch) = (self.0.dims(), 4 * self.0.words());
        let significance: &[u8] = cast_slice(significance);
        for_chunks(
            repaired,
            cols * bands,
            #[inline(always)]
            |offset, repaired| {
                let row = offset / repaired.len();
                let [above, here, below] = [row.saturating_sub(1), row, (row + 1).min(rows - 1)]
                    .map(|row| &significance[row * cols * pitch..][..cols * pitch]);
                // The most down the three rows, with a pixel of zeros at each end.
                let mut columns = vec![0; (cols + 2) * pitch];
                for (((most, a), b), c) in
                    columns[pitch..].iter_mut().zip(above).zip(here).zip(below)
                {
                    *most = *a.max(b).max(c);
                }
                let mut square = vec![0_u8; bands + 2];
                for (col, spectrum) in repaired.chunks_exact_mut(bands).enumerate() {
                    let [left, own, right] =
                        [0, 1, 2].map(|at| &columns[(col + at) * pitch..][..bands]);
                    let pixel = here[col * pitch + bands];
                    let mut any = pixel;
                    for (((most, a), b), c) in square[1..].iter_mut().zip(left).zip(own).zip(right)
                    {
                        *most = *a.max(b).max(c);
                        any |= *most;
                    }
                    if any > 0 {
                        let samples = spectrum.iter_mut().zip(&observed[offset + col * bands..]);
                        for ((value, y), near) in samples.zip(square.windows(3)) {
                            let share =
                                f32::from(pixel.max(near[0]).max(near[1]).max(near[2])) / 255.0;
                            *value += if y.is_nan() { 0.0 } else { share * (y - *value) };
                        }
                    }
                }
            },
        );
    }
}
