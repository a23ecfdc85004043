//! One layer of a convolutional net, and the product that its three twins are made of.
//!
//! Images are batch × rows × columns × channels, so that a row of a window is one run of numbers.
//! The weights are a matrix with a column for each output channel: a row for each place in a window
//! and input channel, and then a row of biases.

use bytemuck::{NoUninit, cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use crate::simd::{Aligned, vectorised};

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
        let slope = self.slope;
        gradient
            .iter()
            .zip(output)
            .map(|(&of, &value)| of * if value > 0.0 { 1.0 } else { slope })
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

/// A thread of the shaders makes a block of this many entries of a result.
pub(crate) const BLOCK_ENTRIES: u32 = 4 * 4;

/// How many such blocks cover a matrix whose rows are all axes of `dims` but the last.
pub(crate) fn blocks([batch, rows, cols, channels]: [u32; 4]) -> u32 {
    (batch * rows * cols).div_ceil(4) * channels.div_ceil(4)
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
        let mut starts = Vec::with_capacity(batch * down * across);
        for line in 0..batch * down {
            let top = (line / down * height + line % down * stride) * pitch;
            starts.extend((0..across).map(|col| top + col * stride * channels));
        }
        Self { padded, starts, run: side * channels, pitch, side }
    }

    /// Makes each pixel of `output` its window times the `panels` of a matrix. `finish` then gets the
    /// sums of each panel, and that panel.
    pub fn multiply(
        &self,
        panels: &[Vec<Lanes>],
        output: &mut [f32],
        finish: impl Fn(&mut [f32; LANES], &[Lanes]) + Sync,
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
            vectorised(
                #[inline(always)]
                || {
                    for (first, panel) in (0..).step_by(LANES).zip(panels) {
                        for (output, some) in
                            output.chunks_mut(HEIGHT * channels).zip(starts.chunks(HEIGHT))
                        {
                            let mut starts = [0; HEIGHT];
                            for at in 0..HEIGHT {
                                starts[at] = some[at.min(some.len() - 1)];
                            }
                            let block = product(WindowTerms { windows: self, starts, panel });
                            for (pixel, &Aligned(mut sums)) in
                                output.chunks_exact_mut(channels).zip(&block)
                            {
                                finish(&mut sums, panel);
                                store(&mut pixel[first..], &sums);
                            }
                        }
                    }
                },
            )
        });
    }
}

/// Copies as many of the `sums` as there are channels left.
#[inline(always)]
pub(crate) fn store(channels: &mut [f32], sums: &[f32; LANES]) {
    match channels.first_chunk_mut() {
        Some(whole) => *whole = *sums,
        None => channels.copy_from_slice(&sums[..channels.len()]),
    }
}

/// The columns of a matrix, [`LANES`] at a time, with zeros after the last. `fill` gives the
/// entries of a row, from a column on.
pub(crate) fn panels(
    [rows, cols]: [usize; 2],
    fill: impl Fn(&mut [f32], usize, usize) + Sync,
) -> Vec<Vec<Lanes>> {
    let mut panels = vec![Vec::new(); cols.div_ceil(LANES)];
    let jobs = panels.par_iter_mut().enumerate().with_min_len((1_usize << 11).div_ceil(rows));
    jobs.for_each(|(index, panel)| {
        let (first, width) = (index * LANES, LANES.min(cols - index * LANES));
        *panel = vec![Aligned([0.0; LANES]); rows];
        for (row, Aligned(lanes)) in panel.iter_mut().enumerate() {
            fill(&mut lanes[..width], row, first);
        }
    });
    panels
}

/// The same for a `matrix` that is stored row by row.
pub(crate) fn panels_of(matrix: &[f32], cols: usize) -> Vec<Vec<Lanes>> {
    panels([matrix.len() / cols, cols], |lanes, row, first| {
        let entries = &matrix[row * cols + first..][..lanes.len()];
        match (lanes.first_chunk_mut::<LANES>(), entries.first_chunk()) {
            (Some(whole), Some(entries)) => *whole = *entries,
            _ => lanes.copy_from_slice(entries),
        }
    })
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
