//! One layer of a convolutional net, and the product that its three twins are made of.
//!
//! Images are batch × rows × columns × channels, so that a row of a window is one run of numbers.
//! The weights are a matrix with a column for each output channel: a row for each place in a window
//! and input channel, and then a row of biases.

use std::array::from_fn;

use bytemuck::{NoUninit, cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use crate::simd::Aligned;

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
pub(crate) struct Layer {
    /// Batch, rows, columns and channels.
    pub input: [u32; 4],
    pub output: [u32; 4],
    pub side: u32,
    pub stride: u32,
    pub padding: u32,
    /// What a negative sum is multiplied by.
    pub slope: f32,
    /// The gradient of the weights is added up in this many runs of pixels.
    pub parts: u32,
}

impl Layer {
    pub fn sizes(&self) -> [[usize; 4]; 2] {
        [self.input, self.output].map(|dims| dims.map(|len| len as usize))
    }

    /// The gradient of the sums, given that of the `output`.
    pub fn before_activation(&self, gradient: &[f32], output: &[f32]) -> Vec<f32> {
        gradient
            .iter()
            .zip(output)
            .map(|(&of, &value)| if value > 0.0 { of } else { of * self.slope })
            .collect()
    }

    /// The windows of `input`, one for each pixel of the output.
    pub fn windows(&self, input: &[f32]) -> Windows {
        let ([dims, [_, rows, cols, _]], side) = (self.sizes(), self.side as usize);
        Windows::new(
            input,
            dims,
            [rows, cols],
            [side, self.stride as usize, 1, self.padding as usize],
        )
    }
}

/// The twins make this many channels of this many rows of a product at once, all in registers.
pub(crate) const LANES: usize = 16;
pub(crate) const HEIGHT: usize = 6;
pub(crate) type Lanes = Aligned<[f32; LANES]>;
pub(crate) type Block = [Lanes; HEIGHT];

/// An image with zeros around it, and where each window on it begins.
pub(crate) struct Windows {
    pub padded: Vec<f32>,
    pub starts: Vec<usize>,
    /// A window is `side` runs of this length, which lie `pitch` apart.
    pub run: usize,
    pub pitch: usize,
    pub side: usize,
}

impl Windows {
    /// Windows of `side`, `stride` apart, on an `image` whose pixels are set `dilation` apart.
    pub fn new(
        image: &[f32],
        [batch, rows, cols, channels]: [usize; 4],
        [down, across]: [usize; 2],
        [side, stride, dilation, padding]: [usize; 4],
    ) -> Self {
        let extent =
            |len: usize, count: usize| ((count - 1) * stride + side).max(padding + len * dilation);
        let (height, pitch) = (extent(rows, down), extent(cols, across) * channels);
        // A product may read a few numbers past the last window, and drop them.
        let mut padded = vec![0.0; batch * height * pitch + HEIGHT];
        for (index, line) in image.chunks_exact(cols * channels).enumerate() {
            let row = index / rows * height + padding + index % rows * dilation;
            let run = if dilation == 1 { line.len() } else { channels };
            for (at, run) in line.chunks_exact(run).enumerate() {
                padded[row * pitch + (padding + at * dilation) * channels..][..run.len()]
                    .copy_from_slice(run);
            }
        }
        let tops = (0..batch)
            .flat_map(|image| (0..down).map(move |row| (image * height + row * stride) * pitch));
        let starts = tops
            .flat_map(|top| (0..across).map(move |col| top + col * stride * channels))
            .collect();
        Self { padded, starts, run: side * channels, pitch, side }
    }

    /// Makes each pixel of `output` its window times the `panels` of a matrix, and then `finish`es it.
    pub fn multiply(
        &self,
        panels: &[Vec<Lanes>],
        output: &mut [f32],
        finish: impl Fn(&mut [f32]) + Sync,
    ) {
        /// The blocks that share a panel while it is in the cache, and the least work for a thread.
        const BLOCKS: usize = 8;
        const SMALLEST_JOB: usize = 1 << 19;
        let channels = output.len() / self.starts.len();
        let work = BLOCKS * HEIGHT * channels * self.run * self.side;
        let jobs = output
            .par_chunks_mut(BLOCKS * HEIGHT * channels)
            .zip(self.starts.par_chunks(BLOCKS * HEIGHT));
        jobs.with_min_len(SMALLEST_JOB.div_ceil(work)).for_each(|(output, starts)| {
            for (first, panel) in (0..).step_by(LANES).zip(panels) {
                for (output, starts) in
                    output.chunks_mut(HEIGHT * channels).zip(starts.chunks(HEIGHT))
                {
                    let starts: [usize; HEIGHT] = from_fn(|at| starts[at.min(starts.len() - 1)]);
                    let block = product(WindowTerms { windows: self, starts, panel });
                    for (pixel, Aligned(sums)) in output.chunks_exact_mut(channels).zip(&block) {
                        match pixel[first..].first_chunk_mut() {
                            Some(whole) => *whole = *sums,
                            None => pixel[first..].copy_from_slice(&sums[..channels - first]),
                        }
                    }
                }
            }
            output.chunks_exact_mut(channels).for_each(&finish);
        });
    }
}

/// The columns of a matrix, [`LANES`] at a time, with zeros after the last.
pub(crate) fn panels(
    [rows, cols]: [usize; 2],
    entry: impl Fn(usize, usize) -> f32,
) -> Vec<Vec<Lanes>> {
    let lanes = |row: usize, first: usize| match first + LANES <= cols {
        true => Aligned(from_fn(|lane| entry(row, first + lane))),
        false => Aligned(from_fn(
            |lane| if first + lane < cols { entry(row, first + lane) } else { 0.0 },
        )),
    };
    (0..cols).step_by(LANES).map(|first| (0..rows).map(|row| lanes(row, first)).collect()).collect()
}

/// A sum of outer products.
pub(crate) trait Terms {
    /// Calls `add` with the two factors of each.
    fn for_each(self, add: impl FnMut([f32; HEIGHT], &Lanes));
}

struct WindowTerms<'a> {
    windows: &'a Windows,
    starts: [usize; HEIGHT],
    panel: &'a [Lanes],
}

impl Terms for WindowTerms<'_> {
    #[inline(always)]
    fn for_each(self, mut add: impl FnMut([f32; HEIGHT], &Lanes)) {
        let Windows { ref padded, run, pitch, side, .. } = *self.windows;
        for line in 0..side {
            let values = |at: usize| &padded[self.starts[at] + line * pitch..][..run];
            let [a, b, c, d, e, f] =
                [values(0), values(1), values(2), values(3), values(4), values(5)];
            let weights = &self.panel[line * run..][..run];
            for k in 0..run {
                add([a[k], b[k], c[k], d[k], e[k], f[k]], &weights[k]);
            }
        }
    }
}

/// Adds up `terms`, with the widest vectors that this processor has.
pub(crate) fn product(terms: impl Terms) -> Block {
    pulp::Arch::new().dispatch(Product(terms))
}

struct Product<T>(T);

impl<T: Terms> WithSimd for Product<T> {
    type Output = Block;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Block {
        match size_of::<Lanes>() / size_of::<S::f32s>() {
            1 => self.in_vectors::<S, 1>(simd),
            2 => self.in_vectors::<S, 2>(simd),
            4 => self.in_vectors::<S, 4>(simd),
            _ => self.in_vectors::<S, LANES>(simd),
        }
    }
}

impl<T: Terms> Product<T> {
    #[inline(always)]
    fn in_vectors<S: Simd, const VECTORS: usize>(self, simd: S) -> Block {
        let mut sums = [[simd.splat_f32s(0.0); VECTORS]; HEIGHT];
        self.0.for_each(
            #[inline(always)]
            |left, Aligned(right)| {
                let right: &[S::f32s] = cast_slice(right);
                for row in 0..HEIGHT {
                    for at in 0..VECTORS {
                        sums[row][at] = simd.mul_add_e_f32s(
                            simd.splat_f32s(left[row]),
                            right[at],
                            sums[row][at],
                        );
                    }
                }
            },
        );
        let mut block = [Aligned([0.0; LANES]); HEIGHT];
        for (Aligned(row), sums) in block.iter_mut().zip(sums) {
            cast_slice_mut(row).copy_from_slice(&sums);
        }
        block
    }
}
