//! Adds patches back into planes, or averages them.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use super::shared::patches::Grid;
use crate::launch::{Kernel, flat_workgroups};
use crate::simd::for_chunks;

#[derive(Clone, Copy, NoUninit)]
#[repr(transparent)]
pub(crate) struct Scatter(pub Grid);

impl Kernel<1> for Scatter {
    const SHADER: Shader = cubemend_shaders::SCATTER;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.0.planes * self.0.rows.len * self.0.cols.len)
    }

    fn twin(&self, [patches]: [&[f32]; 1], planes: &mut [f32]) {
        let Grid { rows, cols, average, .. } = self.0;
        let [_, height, width] = self.0.dims();
        let (total, across, size) = (self.0.patches(), cols.count as usize, cols.size as usize);
        let coverage = cols.coverage();
        for_chunks(
            planes,
            width,
            #[inline(always)]
            |offset, pixels| {
                let (plane, row) = (offset / width / height, offset / width % height);
                let covering = rows.covering(row as u32);
                pixels.fill(0.0);
                for line in covering.clone() {
                    let (y, first) =
                        (row - rows.start(line), (plane * rows.count as usize + line) * across);
                    for x in 0..size {
                        cols.scatter(&patches[(y * size + x) * total + first..], x, pixels);
                    }
                }
                if average != 0 {
                    let down = covering.len() as f32;
                    pixels
                        .iter_mut()
                        .zip(&coverage)
                        .for_each(|(sum, across)| *sum /= down * across);
                }
            },
        );
    }
}
