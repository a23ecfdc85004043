//! Sums over a sliding square.

use burn::tensor::Tensor;
use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use crate::launch::{Kernel, flat, flat_cost, flat_workgroups, output};
use crate::simd::for_chunks;

/// The sum over the square that reaches `reach` pixels each way from each pixel of `planes`.
pub fn box_sum(planes: Tensor<3>, reach: usize) -> Tensor<3> {
    let [count, rows, cols] = planes.dims().map(|len| len as u32);
    let kernel = BoxSum { planes: count, rows, cols, reach: reach as u32 };
    kernel.launch([flat(&planes)], output(planes.dims(), &planes))
}

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
struct BoxSum {
    planes: u32,
    rows: u32,
    cols: u32,
    reach: u32,
}

impl Kernel<1> for BoxSum {
    const SHADER: Shader = cubemend_shaders::BOX_SUM;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.planes * self.rows * self.cols)
    }

    fn cost(&self) -> u32 {
        flat_cost((2 * self.reach + 1).pow(2))
    }

    fn twin(&self, [planes]: [&[f32]; 1], sums: &mut [f32]) {
        let [rows, cols, reach] = [self.rows, self.cols, self.reach].map(|len| len as usize);
        let add = |sums: &mut [f32], terms: &[f32]| {
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        };
        for_chunks(sums, rows * cols, |offset, sums| {
            // The sums down the columns, with zeros on both sides.
            let mut columns = vec![0.0; cols + 2 * reach];
            for (row, sums) in sums.chunks_exact_mut(cols).enumerate() {
                columns.fill(0.0);
                for other in row.saturating_sub(reach)..rows.min(row + reach + 1) {
                    add(&mut columns[reach..], &planes[offset + other * cols..][..cols]);
                }
                sums.copy_from_slice(&columns[..cols]);
                (1..=2 * reach).for_each(|shift| add(sums, &columns[shift..]));
            }
        });
    }
}
