//! Products and inverses of the matrices of one group, which have 64 columns and fit in the cache.

use std::mem;

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

use super::groups::{PLANES, SAMPLES};

pub(crate) type Row = [f32; SAMPLES];

/// A product is made this many rows at a time, which with two vectors each fills the registers.
pub(crate) const ROWS_AT_ONCE: usize = 4;

/// Adds to each row i of `sums` the sum over k of factor(i, k) · `rows`[k]. With `is_lower`, only
/// the lower triangle is sure to be done.
#[inline(always)]
pub(crate) fn add_product<S: Simd>(
    simd: S,
    sums: &mut [Row],
    factor: impl Fn(usize, usize) -> f32,
    rows: &[Row],
    is_lower: bool,
) {
    let lanes = size_of::<S::f32s>() / size_of::<f32>();
    for (block, sums) in sums.as_chunks_mut::<ROWS_AT_ONCE>().0.iter_mut().enumerate() {
        let end = if is_lower { (block + 1) * ROWS_AT_ONCE } else { SAMPLES };
        for first in (0..end).step_by(2 * lanes) {
            let pair = |row: &Row| -> [S::f32s; 2] {
                let vectors: &[S::f32s] = cast_slice(&row[first..first + 2 * lanes]);
                [vectors[0], vectors[1]]
            };
            let mut held = [pair(&sums[0]), pair(&sums[1]), pair(&sums[2]), pair(&sums[3])];
            for (k, row) in rows.iter().enumerate() {
                let [left, right] = pair(row);
                for (i, [a, b]) in held.iter_mut().enumerate() {
                    let factor = simd.splat_f32s(factor(block * ROWS_AT_ONCE + i, k));
                    (*a, *b) = (
                        simd.mul_add_e_f32s(factor, left, *a),
                        simd.mul_add_e_f32s(factor, right, *b),
                    );
                }
            }
            for (sums, held) in sums.iter_mut().zip(&held) {
                cast_slice_mut(&mut sums[first..first + 2 * lanes]).copy_from_slice(held);
            }
        }
    }
}

/// `sum` += `factor` · `row`, for whole vectors.
#[inline(always)]
pub(crate) fn add_scaled<S: Simd>(simd: S, sum: &mut [f32], factor: f32, row: &[f32]) {
    let (sum, row): (&mut [S::f32s], &[S::f32s]) = (cast_slice_mut(sum), cast_slice(row));
    for (sum, &term) in sum.iter_mut().zip(row) {
        *sum = simd.mul_add_e_f32s(simd.splat_f32s(factor), term, *sum);
    }
}

/// Replaces a positive definite `matrix` with minus its inverse, by the sweep operator (Goodnight,
/// 1979). Pivots are taken in blocks, so that most of the work is one product for each.
#[inline(always)]
pub(crate) fn sweep<S: Simd>(simd: S, matrix: &mut [Row; SAMPLES]) {
    const BLOCK: usize = 8;
    for first in (0..SAMPLES).step_by(BLOCK) {
        let (above, rest) = matrix.split_at_mut(first);
        let (panel, below) = rest.split_at_mut(BLOCK);
        // Each pivot's row as it was when its turn came, and that divided by minus the pivot.
        let [mut columns, mut updates] = [[[0.0; SAMPLES]; BLOCK]; 2];
        for turn in 0..BLOCK {
            let (k, mut row) = (first + turn, panel[turn]);
            let scale = -row[k].recip();
            row[k] = -1.0;
            (columns[turn], panel[turn]) = (row, [0.0; SAMPLES]);
            add_scaled(simd, &mut updates[turn], scale, &row);
            for (index, other) in panel.iter_mut().enumerate() {
                other[k] = 0.0;
                add_scaled(simd, other, row[first + index], &updates[turn]);
            }
            // A pivot's column starts anew at its turn.
            updates[turn][k + 1..first + BLOCK].fill(0.0);
        }
        for (rows, top) in [(above, 0), (below, first + BLOCK)] {
            rows.iter_mut().for_each(|row| row[first..first + BLOCK].fill(0.0));
            add_product(simd, rows, |i, turn| columns[turn][top + i], &updates, false);
        }
    }
}

/// The samples of one pixel, and the block of a matrix between two pixels.
pub(crate) type Pixel = [f32; PLANES];
pub(crate) type Block = [Pixel; PLANES];
pub(crate) type Blocks = [[Block; SAMPLES / PLANES]; SAMPLES / PLANES];

/// Solves a symmetric definite system for `right`, in place, by elimination a block at a time. It
/// reads only the blocks on and above the diagonal.
#[inline(always)]
pub(crate) fn solve(matrix: &mut Blocks, right: &mut [Pixel]) {
    let len = right.len();
    // Each row is reduced by those above it, which have by then been divided by their pivots.
    for i in 0..len {
        let (above, rest) = matrix.split_at_mut(i);
        let row = &mut rest[0];
        // Below the diagonal, `row` keeps its blocks as they were before that division.
        for k in 0..i {
            let factors = row[k];
            for j in i..len {
                row[j] = minus_product(row[j], &factors, &above[k][j]);
            }
            right[i] = minus(right[i], times(right[k], &transposed(&factors)));
        }
        let inverse = inverse(row[i]);
        right[i] = times(right[i], &inverse);
        for j in i + 1..len {
            let block = rest[0][j];
            rest[j - i][i] = transposed(&block);
            rest[0][j] = [
                times(inverse[0], &block),
                times(inverse[1], &block),
                times(inverse[2], &block),
                times(inverse[3], &block),
            ];
        }
    }
    for i in (0..len).rev() {
        for j in i + 1..len {
            right[i] = minus(right[i], times(right[j], &transposed(&matrix[i][j])));
        }
    }
}

#[inline(always)]
fn minus_product(mut block: Block, left: &Block, right: &Block) -> Block {
    for (row, left) in block.iter_mut().zip(left) {
        *row = minus(*row, times(*left, right));
    }
    block
}

#[inline(always)]
fn times([a, b, c, d]: Pixel, block: &Block) -> Pixel {
    let mut product = [0.0; PLANES];
    for at in 0..PLANES {
        product[at] = (a * block[0][at] + b * block[1][at]) + (c * block[2][at] + d * block[3][at]);
    }
    product
}

#[inline(always)]
fn minus([a, b, c, d]: Pixel, [e, f, g, h]: Pixel) -> Pixel {
    [a - e, b - f, c - g, d - h]
}

#[inline(always)]
fn transposed(&[[a, b, c, d], [e, f, g, h], [i, j, k, l], [m, n, o, p]]: &Block) -> Block {
    [[a, e, i, m], [b, f, j, n], [c, g, k, o], [d, h, l, p]]
}

/// By Gauss–Jordan elimination, in place.
#[inline(always)]
fn inverse(mut block: Block) -> Block {
    let scaled = |[a, b, c, d]: Pixel, by: f32| [a * by, b * by, c * by, d * by];
    for k in 0..PLANES {
        let scale = mem::replace(&mut block[k][k], 1.0).recip();
        let pivot = scaled(block[k], scale);
        for row in &mut block {
            let factor = mem::take(&mut row[k]);
            *row = minus(*row, scaled(pivot, factor));
        }
        block[k] = pivot;
    }
    block
}
