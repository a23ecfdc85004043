//! Fits each window of each plane to the guides, by weighted ridge regression.

use std::array::from_fn;

use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use super::shared::windows::{CELL, Windows};
use crate::launch::{Kernel, flat_cost, flat_workgroups};
use crate::simd::{Aligned, for_chunks};

#[derive(Clone, Copy, NoUninit)]
#[repr(transparent)]
pub(crate) struct LocalFit(pub Windows);

/// Weighted sums of 1, the guides g, the plane v, and the products gg and gv.
const MOMENTS: usize = 14;

impl Kernel<3> for LocalFit {
    const SHADER: Shader = cubemend_shaders::LOCAL_FIT;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.0.sizes[0] * self.0.cells() as u32)
    }

    fn cost(&self) -> u32 {
        flat_cost((9 * CELL * CELL * MOMENTS) as u32)
    }

    // With f64 at hand nothing cancels, so windows can simply add up their cells' raw moments.
    fn twin(&self, [guide, planes, weight]: [&[f32]; 3], models: &mut [f32]) {
        let [rows, cols] = self.0.image();
        let (down, across) = (rows.div_ceil(CELL), cols.div_ceil(CELL));
        let (zeros, ridge) = (vec![0.0; cols], f64::from(self.0.ridge));
        for_chunks(
            models,
            4 * down * across,
            #[inline(always)]
            |offset, models| {
                let plane = &planes[offset / models.len() * rows * cols..];
                // The latest three lines of cells, and their sums with an empty cell at each end.
                let mut lines = [(); 3].map(|()| vec![EMPTY; across.div_ceil(LANES)]);
                let mut columns =
                    [(); MOMENTS].map(|()| vec![0.0; across.next_multiple_of(LANES) + 2]);
                for line in 0..=down {
                    let cells = &mut lines[line % 3];
                    cells.fill(EMPTY);
                    for row in line * CELL..rows.min((line + 1) * CELL) {
                        let [x, y, z] = self.0.guide_rows(guide, row, &zeros);
                        let pixels = row * cols..(row + 1) * cols;
                        add_moments(cells, [&weight[pixels.clone()], x, y, z, &plane[pixels]]);
                    }
                    if let Some(above) = line.checked_sub(1) {
                        let models = &mut models.as_chunks_mut().0[above * across..][..across];
                        fit_line(&lines, &mut columns, ridge, models);
                    }
                }
            },
        );
    }
}

/// The twin works on this many cells side by side.
const LANES: usize = 8;
type Cells = Aligned<[[f64; LANES]; MOMENTS]>;
const EMPTY: Cells = Aligned([[0.0; LANES]; MOMENTS]);

/// Adds one row of pixels to its line of cells.
#[inline(always)]
fn add_moments(line: &mut [Cells], inputs: [&[f32]; 5]) {
    for (block, Aligned(cells)) in line.iter_mut().enumerate() {
        // Past the end of the row the weight is zero.
        let mut pixels = [[[0.0; CELL]; LANES]; 5];
        for (pixels, input) in pixels.iter_mut().zip(inputs) {
            let input = &input[block * CELL * LANES..];
            match input.first_chunk::<{ CELL * LANES }>() {
                Some(whole) => *pixels = bytemuck::cast(*whole),
                None => pixels.as_flattened_mut()[..input.len()].copy_from_slice(input),
            }
        }
        for lane in 0..LANES {
            for col in 0..CELL {
                let [w, x, y, z, v] = from_fn(|input| f64::from(pixels[input][lane][col]));
                let [wx, wy, wz, wv] = [w * x, w * y, w * z, w * v];
                let terms = [
                    w,
                    wx,
                    wy,
                    wz,
                    wv,
                    wx * x,
                    wy * y,
                    wz * z,
                    wx * y,
                    wx * z,
                    wy * z,
                    wv * x,
                    wv * y,
                    wv * z,
                ];
                for moment in 0..MOMENTS {
                    cells[moment][lane] += terms[moment];
                }
            }
        }
    }
}

/// The models of the middle one of three `lines` of cells.
#[inline(always)]
fn fit_line(
    lines: &[Vec<Cells>; 3],
    columns: &mut [Vec<f64>; MOMENTS],
    ridge: f64,
    models: &mut [[f32; 4]],
) {
    for (block, Aligned(first)) in lines[0].iter().enumerate() {
        let mut sums = *first;
        for line in &lines[1..] {
            let terms = line[block].0.as_flattened();
            sums.as_flattened_mut().iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
        for (column, sums) in columns.iter_mut().zip(&sums) {
            column[1 + block * LANES..][..LANES].copy_from_slice(sums);
        }
    }
    for (block, models) in models.chunks_mut(LANES).enumerate() {
        let mut windows = [[0.0; LANES]; MOMENTS];
        for (window, column) in windows.iter_mut().zip(&*columns) {
            let column = &column[block * LANES..][..LANES + 2];
            *window = from_fn(|lane| column[lane] + column[lane + 1] + column[lane + 2]);
        }
        let mut fitted = [[0.0; 4]; LANES];
        for lane in 0..LANES {
            fitted[lane] = regress(from_fn(|moment| windows[moment][lane]), ridge);
        }
        models.copy_from_slice(&fitted[..models.len()]);
    }
}

/// Three slopes and an offset, from a window's moments.
#[inline(always)]
fn regress(sums: [f64; MOMENTS], ridge: f64) -> [f32; 4] {
    /// As in the shader, which needs it in f32.
    const DAMPING: f64 = 1.0001;
    let scale = sums[0].recip();
    let [_, x, y, z, v, xx, yy, zz, xy, xz, yz, xv, yv, zv] =
        from_fn(|moment| sums[moment] * scale);
    let damped = |variance: f64| variance.max(0.0) * DAMPING + ridge;
    let [xx, yy, zz] = [damped(xx - x * x), damped(yy - y * y), damped(zz - z * z)];
    let [xy, xz, yz] = [xy - x * y, xz - x * z, yz - y * z];
    let [xv, yv, zv] = [xv - x * v, yv - y * v, zv - z * v];
    // Eliminate x, then y.
    let [yy, yz, yv] = [yy - xy / xx * xy, yz - xy / xx * xz, yv - xy / xx * xv];
    let slope_z = (zv - xz / xx * xv - yz / yy * yv) / (zz - xz / xx * xz - yz / yy * yz);
    let slope_y = (yv - yz * slope_z) / yy;
    let slope_x = (xv - xy * slope_y - xz * slope_z) / xx;
    let offset = v - slope_x * x - slope_y * y - slope_z * z;
    [slope_x as f32, slope_y as f32, slope_z as f32, offset as f32]
}
