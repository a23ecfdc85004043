//! Predicts each pixel from the guides, by the mean of the models whose windows cover it.

use std::array::from_fn;
use std::ops::Range;

use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use super::shared::windows::{CELL, Windows};
use crate::launch::{Kernel, flat_workgroups};
use crate::simd::for_chunks;

#[derive(Clone, Copy, NoUninit)]
#[repr(transparent)]
pub(crate) struct LocalPredict(pub Windows);

impl Kernel<2> for LocalPredict {
    const SHADER: Shader = cubemend_shaders::LOCAL_PREDICT;

    fn workgroups(&self) -> u32 {
        let [planes, _, rows, cols] = self.0.sizes;
        flat_workgroups(planes * rows * cols)
    }

    fn twin(&self, [guide, models]: [&[f32]; 2], predicted: &mut [f32]) {
        let [rows, cols] = self.0.image();
        let (down, across) = (rows.div_ceil(CELL), cols.div_ceil(CELL));
        let zeros = vec![0.0; cols];
        for_chunks(
            predicted,
            rows * cols,
            #[inline(always)]
            |offset, plane| {
                let models = &models[offset / plane.len() * 4 * down * across..];
                // An empty cell stands at each end.
                let mut columns = vec![0.0; 4 * (across + 2)];
                let mut terms = [(); 4].map(|()| vec![[0.0; CELL]; across]);
                let shares: Vec<f32> =
                    (0..4 * across).map(|at| around(at / 4, across).len() as f32).collect();
                let mut means = shares.clone();
                for (line, pixels) in plane.chunks_mut(CELL * cols).enumerate() {
                    columns.fill(0.0);
                    for line in around(line, down) {
                        let models = &models[4 * line * across..][..4 * across];
                        columns[4..].iter_mut().zip(models).for_each(|(sum, term)| *sum += term);
                    }
                    let high = around(line, down).len() as f32;
                    let sums = columns.iter().zip(&columns[4..]).zip(&columns[8..]);
                    for ((mean, wide), ((left, own), right)) in
                        means.iter_mut().zip(&shares).zip(sums)
                    {
                        *mean = (left + own + right) / (high * wide);
                    }
                    let [a, b, c, d] = &mut terms;
                    for ((((model, a), b), c), d) in
                        means.as_chunks::<4>().0.iter().zip(a).zip(b).zip(c).zip(d)
                    {
                        [*a, *b, *c, *d] = from_fn(|term| [model[term]; CELL]);
                    }
                    let [a, b, c, offset] = from_fn(|term| &terms[term].as_flattened()[..cols]);
                    for (row, pixels) in pixels.chunks_exact_mut(cols).enumerate() {
                        let [x, y, z] = self.0.guide_rows(guide, line * CELL + row, &zeros);
                        for at in 0..cols {
                            pixels[at] = a[at] * x[at] + b[at] * y[at] + c[at] * z[at] + offset[at];
                        }
                    }
                }
            },
        );
    }
}

/// A cell and its neighbours, among `count` cells.
#[inline(always)]
fn around(cell: usize, count: usize) -> Range<usize> {
    cell.saturating_sub(1)..(cell + 2).min(count)
}
