//! The 8 × 8 matrices of a stage of BM3D: its transform, the inverse of that, and the window.

use std::array::from_fn;
use std::f32::consts::FRAC_1_SQRT_2;

use super::bm3d::SIDE;
use super::dct;

pub(crate) type Block = [[f32; SIDE]; SIDE];

/// The bior1.5 wavelet, with rows of unit length.
pub(crate) fn biorthogonal() -> Vec<f32> {
    let [a, b, c, d, e] = [0.219418, 0.449284, 0.569359, 0.402347, 0.083506];
    let finest = |pair: usize| {
        from_fn(|i| if i / 2 == pair { [FRAC_1_SQRT_2, -FRAC_1_SQRT_2][i % 2] } else { 0.0 })
    };
    with_inverse_and_window([
        [0.125_f32.sqrt(); SIDE],
        [a, b, b, a, -a, -b, -b, -a],
        [c, d, -d, -c, -e, e, -e, e],
        [-e, e, -e, e, c, d, -d, -c],
        finest(0),
        finest(1),
        finest(2),
        finest(3),
    ])
}

/// The orthonormal DCT-II.
pub(crate) fn cosine() -> Vec<f32> {
    with_inverse_and_window(from_fn(|frequency| from_fn(|at| dct::cosine(SIDE, frequency, at))))
}

fn with_inverse_and_window(forward: Block) -> Vec<f32> {
    /// A Kaiser window with β = 2.
    const KAISER: [f32; SIDE] = [0.4387, 0.6813, 0.8768, 0.9858, 0.9858, 0.8768, 0.6813, 0.4387];
    let window = KAISER.map(|row| KAISER.map(|col| row * col));
    [forward, inverse(&forward), window].as_flattened().as_flattened().to_vec()
}

/// Newton's iteration X ← X (2 − F X). Both transforms are nearly orthogonal, so it starts at Fᵀ.
fn inverse(forward: &Block) -> Block {
    (0..6).fold(transpose(forward), |guess, _| {
        let again = multiply(&guess, &multiply(forward, &guess));
        from_fn(|row| from_fn(|col| 2.0 * guess[row][col] - again[row][col]))
    })
}

#[inline(always)]
pub(crate) fn transpose(block: &Block) -> Block {
    from_fn(|row| from_fn(|col| block[col][row]))
}

/// Each row of the product is built from whole rows of `right`, which are vectors.
#[inline(always)]
pub(crate) fn multiply(left: &Block, right: &Block) -> Block {
    let mut product = [[0.0; SIDE]; SIDE];
    for (sums, factors) in product.iter_mut().zip(left) {
        for (factor, right) in factors.iter().zip(right) {
            sums.iter_mut().zip(right).for_each(|(sum, term)| *sum += factor * term);
        }
    }
    product
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_inverse_undoes_its_transform() {
        for tables in [biorthogonal(), cosine()] {
            let [forward, inverse, _]: [Block; 3] =
                *bytemuck::from_bytes(bytemuck::cast_slice(&tables));
            for (at, value) in multiply(&inverse, &forward).as_flattened().iter().enumerate() {
                assert!((value - f32::from(at / SIDE == at % SIDE)).abs() < 1e-6);
            }
        }
    }
}
