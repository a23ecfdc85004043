//! Straight lines across the gaps in each spectrum.

use burn::tensor::Tensor;
use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use crate::launch::{Kernel, flat_workgroups};
use crate::simd::for_chunks;

/// Replaces each run of NaN in a row of `spectra` with a line between its ends. A run at either end
/// is level, and a row that has nothing becomes zero.
pub fn bridge(spectra: Tensor<2>) -> Tensor<2> {
    let [pixels, bands] = spectra.dims().map(|len| len as u32);
    Bridge { pixels, bands }.launch([], spectra)
}

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
struct Bridge {
    pixels: u32,
    bands: u32,
}

impl Kernel<0> for Bridge {
    const SHADER: Shader = cubemend_shaders::BRIDGE;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.pixels)
    }

    fn twin(&self, []: [&[f32]; 0], spectra: &mut [f32]) {
        for_chunks(spectra, self.bands as usize, |_, spectrum| {
            let mut start = 0;
            while let Some(offset) = spectrum[start..].iter().position(|value| value.is_nan()) {
                start += offset;
                let len = spectrum[start..].iter().take_while(|value| value.is_nan()).count();
                let (before, after) = (spectrum[..start].last(), spectrum.get(start + len));
                let [from, to] =
                    [before.or(after), after.or(before)].map(|end| *end.unwrap_or(&0.0));
                for (step, value) in spectrum[start..start + len].iter_mut().enumerate() {
                    *value = from + (to - from) * (step + 1) as f32 / (len + 1) as f32;
                }
                start += len;
            }
        });
    }
}
