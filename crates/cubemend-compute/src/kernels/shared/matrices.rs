//! Products and inverses of the matrices of one group, which have 64 columns and fit in the cache.

use std::mem;
use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

use super::groups::SAMPLES;
use crate::simd::Aligned;

pub(crate) type Row = [f32; SAMPLES];

/// A product is made this many rows at a time, which with two vectors each fills the registers.
const ROWS_AT_ONCE: usize = 4;
/// Symmetric matrices are held as the blocks of this side on and below the diagonal.
const BLOCK: usize = 8;

/// The left factor of a product.
pub(crate) trait Factors {
    /// The entries of column `k` in [`ROWS_AT_ONCE`] rows, from `top` on.
    fn column(&self, top: usize, k: usize) -> [f32; ROWS_AT_ONCE];
}

impl<const N: usize> Factors for [Row; N] {
    #[inline(always)]
    fn column(&self, top: usize, k: usize) -> [f32; ROWS_AT_ONCE] {
        let rows = &self.as_chunks::<ROWS_AT_ONCE>().0[top / ROWS_AT_ONCE];
        [rows[0][k], rows[1][k], rows[2][k], rows[3][k]]
    }
}

pub(crate) struct Transposed<'a, const N: usize>(pub &'a [Row; N]);

impl<const N: usize> Factors for Transposed<'_, N> {
    #[inline(always)]
    fn column(&self, top: usize, k: usize) -> [f32; ROWS_AT_ONCE] {
        self.0[k].as_chunks().0[top % SAMPLES / ROWS_AT_ONCE]
    }
}

/// Adds `left` · `right` to these `rows` of `sums`. If the sum `is_symmetric`, only its blocks on and
/// below the diagonal are sure to be done.
#[inline(always)]
pub(crate) fn add_product<S: Simd, const N: usize>(
    simd: S,
    (sums, rows): (&mut [Row], Range<usize>),
    left: &impl Factors,
    right: &[Row; N],
    is_symmetric: bool,
) {
    let width = 2 * S::F32_LANES;
    for top in rows.step_by(ROWS_AT_ONCE) {
        let sums: &mut [Row; ROWS_AT_ONCE] =
            sums[top..].first_chunk_mut().expect("rows come in fours");
        let end = if is_symmetric { (top + 1).next_multiple_of(BLOCK) } else { SAMPLES };
        for first in (0..end.div_ceil(width).min(SAMPLES / width)).map(|pair| pair * width) {
            let pair = |row: &Row| -> [S::f32s; 2] {
                let vectors: &[S::f32s] = cast_slice(&row[first..first + width]);
                [vectors[0], vectors[1]]
            };
            let mut held = [pair(&sums[0]), pair(&sums[1]), pair(&sums[2]), pair(&sums[3])];
            for (k, row) in right.iter().enumerate() {
                let [near, far] = pair(row);
                for ([a, b], factor) in held.iter_mut().zip(left.column(top, k)) {
                    let factor = simd.splat_f32s(factor);
                    *a = simd.mul_add_e_f32s(factor, near, *a);
                    *b = simd.mul_add_e_f32s(factor, far, *b);
                }
            }
            for (sums, held) in sums.iter_mut().zip(&held) {
                cast_slice_mut(&mut sums[first..first + width]).copy_from_slice(held);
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

/// Replaces a positive definite `matrix`, of which it reads the lower blocks, with minus its whole
/// inverse. It is the sweep operator (Goodnight, 1979), on a block of pivots at a time, so that most
/// of the work is one product for each.
#[inline(always)]
pub(crate) fn sweep<S: Simd>(simd: S, matrix: &mut [Row; SAMPLES]) {
    let [Aligned(reduced), Aligned(updates)] = &mut [Aligned([[0.0; SAMPLES]; BLOCK]); 2];
    for block in 0..SAMPLES / BLOCK {
        let (first, after) = (block * BLOCK, (block + 1) * BLOCK);
        mirror(matrix, block);
        matrix[after..].iter_mut().for_each(|row| row.as_chunks_mut().0[block] = [0.0; BLOCK]);
        let panel = &mut matrix.as_chunks_mut::<BLOCK>().0[block];
        // With −I in place of the pivots, their columns need no treatment of their own.
        let mut pivots = [[0.0; BLOCK]; BLOCK];
        for (turn, row) in panel.iter_mut().enumerate() {
            pivots[turn] = mem::replace(&mut row.as_chunks_mut().0[block], MINUS_IDENTITY[turn]);
        }
        eliminate(simd, &cholesky(pivots), panel, reduced, updates);
        for rows in [0..first, after..SAMPLES] {
            add_product(simd, (matrix, rows), &Transposed(reduced), updates, true);
        }
    }
    symmetrise(matrix);
}

/// Fills in the blocks above the diagonal.
#[inline(always)]
pub(crate) fn symmetrise(matrix: &mut [Row; SAMPLES]) {
    for block in 0..SAMPLES / BLOCK {
        mirror(matrix, block);
    }
}

type Square = [[f32; BLOCK]; BLOCK];

const MINUS_IDENTITY: Square = {
    let (mut square, mut at) = ([[0.0; BLOCK]; BLOCK], 0);
    while at < BLOCK {
        (square[at][at], at) = (-1.0, at + 1);
    }
    square
};

/// Fills in the rows of one `block` to the right of the diagonal, from the blocks below it.
#[inline(always)]
fn mirror(matrix: &mut [Row; SAMPLES], block: usize) {
    let (above, below) = matrix.as_chunks_mut::<BLOCK>().0.split_at_mut(block + 1);
    for (across, source) in (block + 1..SAMPLES / BLOCK).zip(&*below) {
        for (i, row) in above[block].iter_mut().enumerate() {
            let row: &mut [f32; BLOCK] = &mut row.as_chunks_mut().0[across];
            for j in 0..BLOCK {
                row[j] = source[j].as_chunks::<BLOCK>().0[block][i];
            }
        }
    }
}

/// For `square` = LDLᵀ: −L below the diagonal, and D⁻¹ on it.
#[inline(always)]
fn cholesky(mut square: Square) -> Square {
    let mut factors = [[0.0; BLOCK]; BLOCK];
    for k in 0..BLOCK {
        let (pivot, scale) = (square[k], square[k][k].recip());
        for i in 0..BLOCK {
            if i > k {
                factors[i][k] = -pivot[i] * scale;
                for j in 0..BLOCK {
                    square[i][j] += factors[i][k] * pivot[j];
                }
            }
        }
        factors[k][k] = scale;
    }
    factors
}

/// Makes `reduced` L⁻¹P, `updates` −D⁻¹L⁻¹P, and the `panel` P itself (LDLᵀ)⁻¹P.
#[inline(always)]
fn eliminate<S: Simd>(
    simd: S,
    factors: &Square,
    panel: &mut [Row; BLOCK],
    reduced: &mut [Row; BLOCK],
    updates: &mut [Row; BLOCK],
) {
    let [panel, reduced, updates]: [&mut [S::f32s]; 3] = [
        cast_slice_mut(panel.as_flattened_mut()),
        cast_slice_mut(reduced.as_flattened_mut()),
        cast_slice_mut(updates.as_flattened_mut()),
    ];
    let pitch = SAMPLES / S::F32_LANES;
    for at in 0..pitch {
        let mut column = [simd.splat_f32s(0.0); BLOCK];
        for i in 0..BLOCK {
            column[i] = panel[i * pitch + at];
            for k in 0..BLOCK {
                if k < i {
                    column[i] =
                        simd.mul_add_e_f32s(simd.splat_f32s(factors[i][k]), column[k], column[i]);
                }
            }
            reduced[i * pitch + at] = column[i];
        }
        for i in (0..BLOCK).rev() {
            column[i] = simd.mul_f32s(column[i], simd.splat_f32s(factors[i][i]));
            updates[i * pitch + at] = simd.neg_f32s(column[i]);
            for k in (0..BLOCK).rev() {
                if k > i {
                    column[i] =
                        simd.mul_add_e_f32s(simd.splat_f32s(factors[k][i]), column[k], column[i]);
                }
            }
            panel[i * pitch + at] = column[i];
        }
    }
}
