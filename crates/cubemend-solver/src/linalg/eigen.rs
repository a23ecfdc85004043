//! The eigenvalues and eigenvectors of a symmetric matrix.
//!
//! Householder reflections make it tridiagonal, and the implicit QL method then diagonal (Golub and Van
//! Loan, section 8.3). Most of the work is to apply both to the eigenvectors. nalgebra does that to whole
//! columns, on one thread. But each row is independent of the others, so here a few rows at a time stay
//! in the cache and share the vector instructions.

use cubemend_compute::vectorised;
use rayon::prelude::*;

use super::{Matrix, dot};

/// How many rows of the eigenvectors a panel holds.
const ROWS: usize = 32;
/// In a matrix whose largest entry is 1, this is nothing, and its square is still a normal number.
const NEGLIGIBLE: f64 = 1e-100;

/// For each column, its entries in [`ROWS`] rows.
type Panel = Vec<[f64; ROWS]>;

/// The rotations of one QL step: of the columns `last` − 1 and `last`, and so on to the left.
struct Sweep {
    last: usize,
    cosines_and_sines: Vec<[f64; 2]>,
}

/// The eigenvalues of a symmetric matrix, largest first, and its eigenvectors as columns. Only the lower
/// triangle is read.
pub(crate) fn eigen(mut symmetric: Matrix) -> (Vec<f64>, Matrix) {
    let len = symmetric.nrows();
    if len == 0 {
        return (Vec::new(), symmetric);
    }
    let scale = symmetric.amax().max(f64::MIN_POSITIVE);
    symmetric /= scale;
    let [mut values, mut beside] = tridiagonalise(symmetric.as_mut_slice(), len);
    let tops = (0..len).into_par_iter().step_by(ROWS);
    let mut panels: Vec<Panel> = tops.map(|top| reflected(top, &symmetric)).collect();
    diagonalise(&mut values, &mut beside, |sweeps| {
        panels.par_iter_mut().for_each(|panel| rotate(panel, sweeps));
    });

    let mut order: Vec<usize> = (0..len).collect();
    order.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    let mut vectors = symmetric;
    for (vector, &at) in vectors.as_mut_slice().chunks_exact_mut(len).zip(&order) {
        for (part, panel) in vector.chunks_mut(ROWS).zip(&panels) {
            part.copy_from_slice(&panel[at][..part.len()]);
        }
    }
    (order.iter().map(|&at| values[at] * scale).collect(), vectors)
}

/// Returns the diagonal and the entries beside it. Below the diagonal, each column of `matrix` is left
/// with the vector v of its reflection I − vvᵀ.
fn tridiagonalise(matrix: &mut [f64], len: usize) -> [Vec<f64>; 2] {
    let [mut diagonal, mut beside, mut v, mut w, mut product] = [(); 5].map(|()| vec![0.0; len]);
    for step in 0..len {
        // The last reflection takes vwᵀ + wvᵀ from the matrix. That is done in the same pass as the
        // product with the next one's vector, since a large matrix is bound by memory.
        let (own, rest) = matrix[step * len..].split_at_mut(len);
        reflect(&mut own[step..], &v[step..], &w[step..]);
        (diagonal[step], beside[step]) = (own[step], make_reflection(&mut own[step + 1..]));
        own[..=step].fill(0.0);
        product.fill(0.0);
        vectorised(
            #[inline(always)]
            || {
                for (at, column) in (step + 1..).zip(rest.chunks_exact_mut(len)) {
                    let (column, factor) = (&mut column[at..], own[at]);
                    reflect(column, &v[at..], &w[at..]);
                    product[at] += dot(column, &own[at..]);
                    for (sum, entry) in product[at + 1..].iter_mut().zip(&column[1..]) {
                        *sum += factor * entry;
                    }
                }
            },
        );
        v.copy_from_slice(own);
        let along = dot(&v, &product) / 2.0;
        w.iter_mut().zip(&product).zip(&v).for_each(|((w, product), v)| *w = product - along * v);
    }
    [diagonal, beside]
}

/// Takes vwᵀ + wvᵀ from a `column`. All three begin at the diagonal.
#[inline(always)]
fn reflect(column: &mut [f64], v: &[f64], w: &[f64]) {
    let (own_v, own_w) = (v[0], w[0]);
    for ((entry, v), w) in column.iter_mut().zip(v).zip(w) {
        *entry -= own_w * v + own_v * w;
    }
}

/// Replaces `x` with the vector of the reflection that takes it to the first axis, and says where to.
fn make_reflection(x: &mut [f64]) -> f64 {
    let norm = dot(x, x).sqrt();
    if norm < NEGLIGIBLE {
        x.fill(0.0);
        return 0.0;
    }
    let (image, size) = (-norm.copysign(x[0]), (norm * (norm + x[0].abs())).sqrt());
    x[0] -= image;
    x.iter_mut().for_each(|entry| *entry /= size);
    image
}

/// The rows from `top` on of the product of the `reflections`.
fn reflected(top: usize, reflections: &Matrix) -> Panel {
    let len = reflections.nrows();
    let unit = |col: usize| std::array::from_fn(|row| f64::from(top + row == col));
    let mut panel: Panel = (0..len).map(unit).collect();
    vectorised(
        #[inline(always)]
        || {
            // Each pass finishes one reflection, and takes the product with the next one's vector.
            let (mut last, mut along_last) = (&reflections.as_slice()[..len], [0.0; ROWS]);
            for (first, next) in reflections.as_slice().chunks_exact(len).enumerate() {
                let mut along_next = [0.0; ROWS];
                for (column, (&last, &next)) in
                    panel.iter_mut().zip(last.iter().zip(next)).skip(first)
                {
                    *column = combine(1.0, *column, -last, along_last);
                    along_next = combine(1.0, along_next, next, *column);
                }
                (last, along_last) = (next, along_next);
            }
        },
    );
    panel
}

/// Turns the `diagonal` into the eigenvalues, and hands the rotations to `apply`, many at a time.
fn diagonalise(diagonal: &mut [f64], beside: &mut [f64], mut apply: impl FnMut(&[Sweep])) {
    /// An eigenvalue takes two or three steps, unless the matrix holds a NaN.
    const MOST_STEPS: usize = 60;
    /// Enough to repay loading a panel into the cache.
    const SWEEPS_AT_ONCE: usize = 64;
    let (len, mut sweeps) = (diagonal.len(), Vec::new());
    for first in 0..len {
        for _ in 0..MOST_STEPS {
            let is_split = |&at: &usize| {
                let size = diagonal[at].abs() + diagonal[at + 1].abs();
                beside[at].abs() <= f64::EPSILON * size.max(f64::EPSILON)
            };
            let last = (first..len - 1).find(is_split).unwrap_or(len - 1);
            if last == first {
                break;
            }
            let cosines_and_sines = step(&mut diagonal[first..=last], &mut beside[first..=last]);
            sweeps.push(Sweep { last, cosines_and_sines });
            if sweeps.len() == SWEEPS_AT_ONCE {
                apply(&std::mem::take(&mut sweeps));
            }
        }
    }
    apply(&sweeps);
}

/// One QL step with Wilkinson's shift, on a block that does not split. Returns its rotations.
fn step(diagonal: &mut [f64], beside: &mut [f64]) -> Vec<[f64; 2]> {
    let last = diagonal.len() - 1;
    let gap = (diagonal[1] - diagonal[0]) / (2.0 * beside[0]);
    let shift = diagonal[0] - beside[0] / (gap + gap.hypot(1.0).copysign(gap));
    let (mut cos, mut sin, mut lead, mut moved) = (1.0, 1.0, diagonal[last] - shift, 0.0);
    let mut rotations = Vec::with_capacity(last);
    for at in (0..last).rev() {
        let (bulge, kept) = (sin * beside[at], cos * beside[at]);
        let size = (bulge * bulge + lead * lead).sqrt();
        (cos, sin) = if size < NEGLIGIBLE { (1.0, 0.0) } else { (lead / size, bulge / size) };
        let lower = diagonal[at + 1] - moved;
        let mixed = (diagonal[at] - lower) * sin + 2.0 * cos * kept;
        (moved, lead) = (sin * mixed, cos * mixed - kept);
        (diagonal[at + 1], beside[at + 1]) = (lower + moved, size);
        rotations.push([cos, sin]);
    }
    diagonal[0] -= moved;
    (beside[0], beside[last]) = (lead, 0.0);
    rotations
}

fn rotate(panel: &mut Panel, sweeps: &[Sweep]) {
    vectorised(
        #[inline(always)]
        || {
            for Sweep { last, cosines_and_sines } in sweeps {
                let (mut at, mut right) = (*last, panel[*last]);
                for &[cos, sin] in cosines_and_sines {
                    let left = panel[at - 1];
                    panel[at] = combine(sin, left, cos, right);
                    (at, right) = (at - 1, combine(cos, left, -sin, right));
                }
                panel[at] = right;
            }
        },
    );
}

/// a·x + b·y.
#[inline(always)]
fn combine(a: f64, mut x: [f64; ROWS], b: f64, y: [f64; ROWS]) -> [f64; ROWS] {
    for (x, y) in x.iter_mut().zip(&y) {
        *x = a * *x + b * y;
    }
    x
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(matrix: Matrix) {
        let (len, size) = (matrix.nrows(), matrix.amax());
        let (values, vectors) = eigen(matrix.clone());
        let mut wanted: Vec<f64> = matrix.symmetric_eigenvalues().iter().copied().collect();
        wanted.sort_by(|a, b| b.total_cmp(a));
        assert!(values.iter().zip(wanted).all(|(a, b)| (a - b).abs() <= 1e-12 * size), "{len}");
        assert!((vectors.transpose() * &vectors - Matrix::identity(len, len)).amax() < 1e-13);
        let rebuilt = &vectors * Matrix::from_diagonal(&values.into()) * vectors.transpose();
        assert!((rebuilt - matrix).amax() <= 1e-12 * size, "{len}");
    }

    #[test]
    fn it_diagonalises_matrices_of_any_rank_and_scale() {
        for len in [1, 2, 3, 31, 33, 100] {
            let entry = |i: usize, j: usize| ((i * i + 3 * j * (i + 1) + 1) as f64).sin();
            let (square, thin) = (Matrix::from_fn(len, len, entry), Matrix::from_fn(len, 2, entry));
            let graded = square.map_with_location(|i, _, it| it * 0.8_f64.powi(i as i32));
            check(&square + square.transpose());
            check(&thin * thin.transpose() * 1e200);
            check(&graded * graded.transpose() * 1e-200);
            check(Matrix::from_fn(len, len, |i, j| f64::from(i.abs_diff(j) == 1)));
            check(Matrix::from_element(len, len, 1.0));
            check(Matrix::identity(len, len));
            check(Matrix::zeros(len, len));
        }
    }

    #[test]
    fn it_ends_on_a_nan() {
        assert!(eigen(Matrix::from_element(5, 5, f64::NAN)).0.iter().all(|it| it.is_nan()));
    }
}
