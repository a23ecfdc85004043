//! The energy of an image's Radon transform, which is greatest in the direction of its stripes.

use burn::tensor::Tensor;
use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use crate::Device;
use crate::launch::{Kernel, flat, flat_cost, flat_workgroups, output};
use crate::simd::for_chunks;

/// The channels of the image.
pub const CHANNELS: usize = 8;

/// For each of some families of lines down the columns of `image`, which is rows × columns ×
/// channels: the sum, over lines and channels, of the squared sum along the line. A family is given
/// by its [shifts](crate::Lines::shifts).
pub fn radon(image: &Tensor<3>, families: &[Vec<usize>], device: &Device) -> Tensor<1> {
    let [rows, cols, channels] = image.dims();
    assert!(channels == CHANNELS && families.iter().all(|shifts| shifts.len() == rows));
    let (shifts, count) = (families.iter().flatten(), families.len());
    let lines = cols + shifts.clone().max().unwrap_or(&0);
    let shifts = device.upload(shifts.map(|&shift| shift as f32).collect(), [count * rows]);
    let kernel =
        Radon { rows: rows as u32, cols: cols as u32, families: count as u32, lines: lines as u32 };
    kernel.launch([flat(image), shifts], output([count, lines], image)).sum_dim(1).reshape([count])
}

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
struct Radon {
    rows: u32,
    cols: u32,
    families: u32,
    lines: u32,
}

impl Kernel<2> for Radon {
    const SHADER: Shader = cubemend_shaders::RADON;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.families * self.lines)
    }

    fn cost(&self) -> u32 {
        flat_cost(self.rows * CHANNELS as u32)
    }

    fn twin(&self, [image, shifts]: [&[f32]; 2], energies: &mut [f32]) {
        let [rows, cols, lines] = [self.rows, self.cols, self.lines].map(|len| len as usize);
        for_chunks(
            energies,
            lines,
            #[inline(always)]
            |offset, energies| {
                let mut sums = vec![0.0; lines * CHANNELS];
                let shifts = &shifts[offset / lines * rows..];
                for (row, &shift) in image.chunks_exact(cols * CHANNELS).zip(shifts) {
                    let sums = sums[shift as usize * CHANNELS..].iter_mut();
                    sums.zip(row).for_each(|(sum, value)| *sum += value);
                }
                for (energy, sums) in energies.iter_mut().zip(sums.as_chunks::<CHANNELS>().0) {
                    *energy = sums.iter().map(|sum| sum * sum).sum();
                }
            },
        );
    }
}
