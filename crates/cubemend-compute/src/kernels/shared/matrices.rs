//! Products and inverses of the matrices of one group, which have 64 columns and fit in the cache.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

use super::groups::SAMPLES;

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

/// Solves the definite system of the first `len` rows and columns of `matrix` for `right`, in place.
#[inline(always)]
pub(crate) fn solve<S: Simd>(simd: S, matrix: &mut [Row; SAMPLES], len: usize, right: &mut Row) {
    let lanes = size_of::<S::f32s>() / size_of::<f32>();
    let (end, mut inverses) = (len.next_multiple_of(lanes), [0.0; SAMPLES]);
    // Elimination, on the upper triangle and whatever shares a vector with it.
    for k in 0..len {
        let (done, rest) = matrix.split_at_mut(k + 1);
        let pivot = &done[k];
        inverses[k] = pivot[k].recip();
        for (i, row) in (k + 1..len).zip(rest) {
            let (factor, start) = (-pivot[i] * inverses[k], i / lanes * lanes);
            add_scaled(simd, &mut row[start..end], factor, &pivot[start..end]);
            right[i] += factor * right[k];
        }
    }
    for k in (0..len).rev() {
        right[k] *= inverses[k];
        for i in 0..k {
            right[i] -= matrix[i][k] * right[k];
        }
    }
}
