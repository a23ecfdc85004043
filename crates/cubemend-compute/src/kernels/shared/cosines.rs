//! What the twins of the fused DCT kernels share: one sweep down the image.
//!
//! The DCT is separable, so each row is transformed once, for all the patches that it lies in, and
//! the patches are added up before their rows are transformed back. Only the last few rows are
//! kept, which fit in the cache. A lane is a column of patches.

use std::array::from_fn;

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::dct::Dct;
use super::patches::{Axis, Grid};
use crate::simd::Aligned;

/// How many rows one thread makes at a time. It repeats the patches that cross into other strips.
const STRIP: usize = 128;

/// A workgroup of the shaders takes this many patches down, and as many across.
const PATCHES: u32 = 16;

/// The patches that a fused kernel is compiled for.
pub(crate) struct Fused {
    pub side: u32,
    pub stride: u32,
}

impl Fused {
    pub fn serves(&self, grid: Grid) -> bool {
        [grid.rows, grid.cols]
            .iter()
            .all(|axis| (axis.size, axis.stride) == (self.side, self.stride))
    }

    pub fn tiles(&self, grid: Grid) -> u32 {
        let tile = PATCHES * self.stride - self.side;
        grid.planes * grid.rows.len.div_ceil(tile) * grid.cols.len.div_ceil(tile)
    }
}

/// Gives `shrink` each code of each N × N patch of the `inputs`, and averages back what it returns.
pub(crate) fn filter<const N: usize, const INPUTS: usize>(
    grid: Grid,
    inputs: [&[f32]; INPUTS],
    averaged: &mut [f32],
    shrink: impl Fn([f32; INPUTS]) -> f32 + Sync + Copy,
) {
    let [_, rows, cols] = grid.dims();
    averaged.par_chunks_mut(rows * cols).enumerate().for_each(|(plane, averaged)| {
        let inputs = inputs.map(|planes| &planes[plane * rows * cols..][..rows * cols]);
        averaged.par_chunks_mut(STRIP * cols).enumerate().for_each(|(strip, averaged)| {
            let strip =
                Strip::<_, N, INPUTS> { grid, inputs, top: strip * STRIP, averaged, shrink };
            pulp::Arch::new().dispatch(strip);
        });
    });
}

/// Some rows of one plane of the output, and what they are made from.
struct Strip<'a, F, const N: usize, const INPUTS: usize> {
    grid: Grid,
    inputs: [&'a [f32]; INPUTS],
    top: usize,
    averaged: &'a mut [f32],
    shrink: F,
}

impl<F, const N: usize, const INPUTS: usize> WithSimd for Strip<'_, F, N, INPUTS>
where
    F: Fn([f32; INPUTS]) -> f32 + Copy,
{
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Grid { rows, cols, .. } = self.grid;
        let (width, coverage) = (cols.len as usize, cols.coverage());
        let bottom = self.top + self.averaged.len() / width;
        let lines = rows.covering(self.top as u32).start..rows.covering(bottom as u32 - 1).end;
        let mut sweep = Sweep::<S, N, INPUTS>::new(simd, cols);
        let mut read = rows.start(lines.start);
        for line in lines.clone() {
            let top = rows.start(line);
            for row in read..top + N {
                sweep.read_row(row, from_fn(|input| &self.inputs[input][row * width..][..width]));
            }
            read = top + N;
            sweep.shrink_patches(top, self.shrink);

            let finished = if line + 1 < lines.end { rows.start(line + 1) } else { top + N };
            for row in top.max(self.top)..finished.min(bottom) {
                let pixels = &mut self.averaged[(row - self.top) * width..][..width];
                sweep.write_row(row, pixels);
                let down = rows.covering(row as u32).len() as f32;
                pixels.iter_mut().zip(&coverage).for_each(|(sum, across)| *sum /= down * across);
            }
        }
    }
}

/// The latest N rows under one vector of patches, transformed across: `[row % N][frequency]`.
type Ring<S, const N: usize> = [[<S as Simd>::f32s; N]; N];

struct Sweep<S: Simd, const N: usize, const INPUTS: usize> {
    simd: S,
    dct: Dct<N>,
    cols: Axis,
    inputs: Vec<Aligned<[Ring<S, N>; INPUTS]>>,
    sums: Vec<Aligned<Ring<S, N>>>,
    /// One row on its way in or out: each offset in a patch, for every column of patches.
    samples: [Vec<S::f32s>; N],
}

impl<S: Simd, const N: usize, const INPUTS: usize> Sweep<S, N, INPUTS> {
    fn new(simd: S, cols: Axis) -> Self {
        let (vectors, zero) = ((cols.count as usize).div_ceil(S::F32_LANES), S::f32s::zeroed());
        Self {
            simd,
            dct: Dct::new(),
            cols,
            inputs: vec![Aligned([[[zero; N]; N]; INPUTS]); vectors],
            sums: vec![Aligned([[zero; N]; N]); vectors],
            samples: from_fn(|_| vec![zero; vectors]),
        }
    }

    #[inline(always)]
    fn read_row(&mut self, row: usize, pixels: [&[f32]; INPUTS]) {
        for (input, pixels) in pixels.into_iter().enumerate() {
            for (offset, samples) in self.samples.iter_mut().enumerate() {
                self.cols.gather(pixels, offset, cast_slice_mut(samples));
            }
            for (vector, Aligned(rings)) in self.inputs.iter_mut().enumerate() {
                let samples = from_fn(|offset| self.samples[offset][vector]);
                rings[input][row % N] = self.dct.forward(self.simd, samples);
            }
        }
        self.sums.iter_mut().for_each(|Aligned(ring)| ring[row % N] = [S::f32s::zeroed(); N]);
    }

    /// Filters the line of patches that begins at the row `top`.
    #[inline(always)]
    fn shrink_patches(&mut self, top: usize, shrink: impl Fn([f32; INPUTS]) -> f32) {
        let (simd, dct) = (self.simd, self.dct);
        for (Aligned(rings), Aligned(sums)) in self.inputs.iter().zip(&mut self.sums) {
            for across in 0..N {
                let mut codes = [[S::f32s::zeroed(); N]; INPUTS];
                for (codes, ring) in codes.iter_mut().zip(rings) {
                    *codes = dct.forward(simd, from_fn(|y| ring[(top + y) % N][across]));
                }
                let mut shrunk = codes[0];
                let codes: [&[f32]; INPUTS] = from_fn(|input| cast_slice(&codes[input]));
                for (at, code) in cast_slice_mut(&mut shrunk).iter_mut().enumerate() {
                    *code = shrink(from_fn(|input| codes[input][at]));
                }
                for (y, part) in dct.inverse(simd, shrunk).iter().enumerate() {
                    let sum = &mut sums[(top + y) % N][across];
                    *sum = simd.add_f32s(*sum, *part);
                }
            }
        }
    }

    #[inline(always)]
    fn write_row(&mut self, row: usize, pixels: &mut [f32]) {
        for (vector, Aligned(sums)) in self.sums.iter().enumerate() {
            let parts = self.dct.inverse(self.simd, sums[row % N]);
            self.samples.iter_mut().zip(&parts).for_each(|(samples, part)| samples[vector] = *part);
        }
        pixels.fill(0.0);
        for (offset, samples) in self.samples.iter().enumerate() {
            self.cols.scatter(cast_slice(samples), offset, pixels);
        }
    }
}
