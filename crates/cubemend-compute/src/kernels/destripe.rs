//! Undoes the gain and the offset that each line has in each band. A stuck sample has neither.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use super::shared::levels::Levels;
use super::shared::lines::LinedCube;
use crate::launch::{Kernel, flat_workgroups};
use crate::simd::for_chunks;

#[derive(Clone, Copy, NoUninit)]
#[repr(transparent)]
pub(crate) struct Destripe(pub LinedCube);

impl Kernel<4> for Destripe {
    const SHADER: Shader = cubemend_shaders::DESTRIPE;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.0.rows * self.0.cols * self.0.bands)
    }

    fn twin(&self, [levels, shifts, offsets, gains]: [&[f32]; 4], spectra: &mut [f32]) {
        let bands = self.0.bands as usize;
        for_chunks(
            spectra,
            bands,
            #[inline(always)]
            |offset, spectrum| {
                let (levels, spectrum) = (Levels::new(levels, bands), &mut spectrum[..bands]);
                let start = self.0.line_of(offset / bands, shifts) * bands;
                let (offsets, gains) = (&offsets[start..][..bands], &gains[start..][..bands]);
                for band in 0..bands {
                    let value = spectrum[band];
                    let level = (value - offsets[band]) / gains[band];
                    spectrum[band] = if levels.is_rail(value, band) { value } else { level };
                }
            },
        );
    }
}
