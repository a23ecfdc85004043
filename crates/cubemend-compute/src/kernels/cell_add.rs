//! Adds to each sample the whitened value of its cell of 2 × 2 pixels and 2 bands.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use super::shared::rare::Extent;
use crate::launch::{Kernel, flat_workgroups};
use crate::simd::for_chunks;

#[derive(Clone, Copy, NoUninit)]
#[repr(transparent)]
pub(crate) struct CellAdd(pub Extent);

impl Kernel<2> for CellAdd {
    const SHADER: Shader = cubemend_shaders::CELL_ADD;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.0.rows * self.0.cols * self.0.bands)
    }

    fn twin(&self, [cells, noise]: [&[f32]; 2], repaired: &mut [f32]) {
        let ([_, cols, bands], [_, across, along]) = (self.0.dims(), self.0.cells());
        for_chunks(repaired, bands, |offset, spectrum| {
            let (row, col) = (offset / bands / cols, offset / bands % cols);
            let cells = &cells[(row / 2 * across + col / 2) * along..][..along];
            if cells.iter().fold(false, |any, &cell| any | (cell != 0.0)) {
                for (band, (value, noise)) in spectrum.iter_mut().zip(noise).enumerate() {
                    *value += cells[band / 2] * noise;
                }
            }
        });
    }
}
