//! The sum of the whitened residual over each cell of 2 × 2 pixels and 2 bands.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use super::shared::rare::Extent;
use crate::launch::{Kernel, flat_workgroups};
use crate::simd::for_chunks;

#[derive(Clone, Copy, NoUninit)]
#[repr(transparent)]
pub(crate) struct CellSums(pub Extent);

impl Kernel<3> for CellSums {
    const SHADER: Shader = cubemend_shaders::CELL_SUMS;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.0.cells().iter().product::<usize>() as u32)
    }

    fn twin(&self, [observed, repaired, noise]: [&[f32]; 3], sums: &mut [f32]) {
        let ([rows, cols, bands], [_, across, along]) = (self.0.dims(), self.0.cells());
        for_chunks(
            sums,
            across * along,
            #[inline(always)]
            |offset, sums| {
                let (top, mut square) = (2 * offset / sums.len(), vec![0.0; 2 * along]);
                for (left, sums) in (0..cols).step_by(2).zip(sums.chunks_exact_mut(along)) {
                    square.fill(0.0);
                    for row in top..rows.min(top + 2) {
                        for col in left..cols.min(left + 2) {
                            let start = (row * cols + col) * bands;
                            let pairs = observed[start..][..bands].iter().zip(&repaired[start..]);
                            for (sum, (y, x)) in square.iter_mut().zip(pairs) {
                                *sum += if y.is_nan() { 0.0 } else { y - x };
                            }
                        }
                    }
                    square.iter_mut().zip(noise).for_each(|(sum, noise)| *sum /= noise);
                    sums.iter_mut()
                        .zip(square.as_chunks().0)
                        .for_each(|(sum, [a, b])| *sum = a + b);
                }
            },
        );
    }
}
