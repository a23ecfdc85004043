//! The small systems that give the missing pixels of a patch their values.

use std::mem;

use super::groups::{PLANES, SAMPLES};

/// The samples of one pixel, and the block of a matrix between two pixels.
pub(crate) type Pixel = [f32; PLANES];
pub(crate) type Block = [Pixel; PLANES];
/// No system has more than half of a patch's pixels.
pub(crate) type Blocks = [[Block; SAMPLES / PLANES / 2]; SAMPLES / PLANES / 2];

/// Factors the first `len` rows and columns of a symmetric definite `matrix` as UᵀDU, by elimination
/// a block at a time. It reads only the blocks on and above the diagonal, and leaves U above it, D⁻¹
/// on it, and Uᵀ below.
#[inline(always)]
pub(crate) fn factor(matrix: &mut Blocks, len: usize) {
    // Each row is reduced by those above it, which have by then been divided by their pivots.
    for i in 0..len {
        let (above, rest) = matrix.split_at_mut(i);
        let row = &mut rest[0];
        // Until then, `row` has their blocks as they were before that division.
        for k in 0..i {
            let factors = mem::replace(&mut row[k], transposed(&above[k][i]));
            for j in i..len {
                row[j] = minus_product(row[j], &factors, &above[k][j]);
            }
        }
        let inverse = inverse(row[i]);
        row[i] = inverse;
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
}

/// Solves the system that has these `factors` for `right`, in place.
#[inline(always)]
pub(crate) fn solve(factors: &Blocks, right: &mut [Pixel]) {
    for i in 0..right.len() {
        for k in 0..i {
            right[i] = minus(right[i], times(right[k], &factors[k][i]));
        }
    }
    for i in (0..right.len()).rev() {
        right[i] = times(right[i], &factors[i][i]);
        for j in (i + 1..right.len()).rev() {
            right[i] = minus(right[i], times(right[j], &factors[j][i]));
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
