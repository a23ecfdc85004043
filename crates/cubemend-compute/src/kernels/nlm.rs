//! The weighted mean of each pixel's search window.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;
use rayon::prelude::*;

use crate::launch::Kernel;
use crate::simd::{Aligned, at_least, exp_neg, vectorised};

pub(crate) const MAX_HALO: usize = 10;

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
pub(crate) struct Nlm {
    pub dims: [u32; 3],
    pub patch: [u32; 2],
    pub search: [u32; 2],
    pub bias: f32,
    pub decay: f32,
}

/// The twin works on tiles that stay in the first-level cache. Their fixed width lets a whole row
/// of sums stay in registers.
const TILE_ROWS: usize = 32;
const TILE_COLS: usize = 64;
const TILE_PITCH: usize = TILE_COLS + 2 * MAX_HALO;

type Line = [f32; TILE_COLS];

impl Kernel<1> for Nlm {
    const SHADER: Shader = cubemend_shaders::NLM;

    fn workgroups(&self) -> u32 {
        let [planes, rows, cols] = self.dims;
        planes * rows.div_ceil(16) * cols.div_ceil(32)
    }

    fn cost(&self) -> u32 {
        16 * 32 * 16 * self.search.iter().map(|radius| 2 * radius + 1).product::<u32>()
    }

    fn twin(&self, [noisy]: [&[f32]; 1], denoised: &mut [f32]) {
        let [_, rows, cols] = self.dims.map(|len| len as usize);
        let planes = denoised.par_chunks_mut(rows * cols).zip(noisy.par_chunks(rows * cols));
        planes.for_each(|(denoised, noisy)| {
            denoised.par_chunks_mut(TILE_ROWS * cols).enumerate().for_each(|(index, strip)| {
                let height = strip.len() / cols;
                for left in (0..cols).step_by(TILE_COLS) {
                    let tile = self.load(noisy, index * TILE_ROWS, left, height);
                    let means = vectorised(
                        #[inline(always)]
                        || self.means(&tile, height),
                    );
                    for (row, Aligned(means)) in strip.chunks_exact_mut(cols).zip(&means) {
                        row[left..].iter_mut().zip(means).for_each(|(pixel, mean)| *pixel = *mean);
                    }
                }
            });
        });
    }
}

impl Nlm {
    /// A tile of `height` rows and its halo.
    fn load(
        &self,
        plane: &[f32],
        top: usize,
        left: usize,
        height: usize,
    ) -> Vec<[f32; TILE_PITCH]> {
        let [_, rows, cols] = self.dims.map(|len| len as usize);
        let halo = [0, 1].map(|axis| (self.patch[axis] + self.search[axis]) as usize);
        let columns: [usize; TILE_PITCH] = std::array::from_fn(|x| mirror(left + x, halo[1], cols));
        let line = |y| columns.map(|col| plane[mirror(top + y, halo[0], rows) * cols + col]);
        (0..height + 2 * halo[0]).map(line).collect()
    }

    #[inline(always)]
    fn means(&self, tile: &[[f32; TILE_PITCH]], height: usize) -> Vec<Aligned<Line>> {
        let [patch_rows, patch_cols] = self.patch.map(|radius| radius as usize);
        let [search_rows, search_cols] = self.search.map(|radius| radius as usize);
        let mut sums = vec![Aligned([0.0; TILE_COLS]); height];
        let mut totals = sums.clone();
        let mut lines = vec![Aligned([0.0; TILE_COLS]); height + 2 * patch_rows];
        for dy in 0..=2 * search_rows {
            for dx in 0..=2 * search_cols {
                // A patch's distance is a sum of its lines', which the patches below it share.
                for (y, Aligned(line)) in lines.iter_mut().enumerate() {
                    let mut sum = [0.0; TILE_COLS];
                    for x in 0..=2 * patch_cols {
                        let own = span(&tile[y + search_rows], search_cols + x);
                        let other = span(&tile[y + dy], dx + x);
                        for i in 0..TILE_COLS {
                            sum[i] += (own[i] - other[i]) * (own[i] - other[i]);
                        }
                    }
                    *line = sum;
                }
                for y in 0..height {
                    let mut excess = [-self.bias; TILE_COLS];
                    for Aligned(line) in &lines[y..=y + 2 * patch_rows] {
                        excess.iter_mut().zip(line).for_each(|(sum, part)| *sum += part);
                    }
                    let other = span(&tile[y + dy + patch_rows], dx + patch_cols);
                    let (sum, total) = (&mut sums[y].0, &mut totals[y].0);
                    for i in 0..TILE_COLS {
                        let weight = exp_neg(at_least(excess[i], 0.0) * self.decay);
                        sum[i] += weight * other[i];
                        total[i] += weight;
                    }
                }
            }
        }
        for (Aligned(sums), Aligned(totals)) in sums.iter_mut().zip(&totals) {
            sums.iter_mut().zip(totals).for_each(|(sum, total)| *sum /= total);
        }
        sums
    }
}

#[inline(always)]
fn span(row: &[f32; TILE_PITCH], start: usize) -> &Line {
    row[start..].first_chunk().expect("the halo is within MAX_HALO")
}

/// The pixel that stands at `at − halo`, mirroring about the first and last as often as it takes.
fn mirror(at: usize, halo: usize, len: usize) -> usize {
    let period = (2 * len - 2).max(1);
    let folded = at.abs_diff(halo) % period;
    folded.min(period - folded)
}
