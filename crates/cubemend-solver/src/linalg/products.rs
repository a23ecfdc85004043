//! Products of a matrix with many spectra, which are much of the host's work.
//!
//! They go through `gemm`, as Burn's do. nalgebra's own are half as fast for a thin matrix.

use nalgebra::{DMatrixView, DMatrixViewMut, Dyn, RealField};
use rayon::prelude::*;

use super::Matrix;

/// Products take this many spectra at a time, which then stay in the cache.
pub(crate) const RUN: usize = 256;

/// A view whose rows need not be adjacent, such as a transpose.
type Strided<'a, T> = DMatrixView<'a, T, Dyn, Dyn>;

/// `sums` += `factor` · `left` · `right`, on this thread.
fn add_product<T: RealField + Copy>(
    mut sums: DMatrixViewMut<T>,
    factor: T,
    left: DMatrixView<T>,
    right: Strided<T>,
) {
    assert_eq!((sums.shape(), left.ncols()), ((left.nrows(), right.ncols()), right.nrows()));
    let [to, from_left, from_right] = [sums.strides(), left.strides(), right.strides()]
        .map(|(rows, cols)| (rows as isize, cols as isize));
    #[expect(unsafe_code, reason = "the crate takes only pointers")]
    // SAFETY: each pointer comes with the shape and the strides of its own view, the shapes agree, and
    // `sums` is borrowed mutably, so it overlaps neither factor.
    unsafe {
        gemm::gemm(
            sums.nrows(),
            sums.ncols(),
            left.ncols(),
            sums.as_mut_ptr(),
            to.1,
            to.0,
            true,
            left.as_ptr(),
            from_left.1,
            from_left.0,
            right.as_ptr(),
            from_right.1,
            from_right.0,
            T::one(),
            factor,
            false,
            false,
            false,
            gemm::Parallelism::None,
        );
    }
}

/// Adds `factor` · A · v to each vector of `sums`, for the vectors v of `vectors`. A has `rows` rows,
/// and is stored column after column. All vectors lie end to end.
pub(crate) fn add_products(
    sums: &mut [f32],
    factor: f32,
    matrix: &[f32],
    rows: usize,
    vectors: &[f32],
) {
    if let Some(columns @ 1..) = matrix.len().checked_div(rows) {
        let count = vectors.len() / columns;
        add_product(
            DMatrixViewMut::from_slice(sums, rows, count),
            factor,
            DMatrixView::from_slice(matrix, rows, columns),
            Strided::from_slice_with_strides(vectors, columns, count, 1, columns),
        );
    }
}

/// A · (v − `mean`) for each of `vectors`, with A as in [`add_products`].
pub(crate) fn centred_products(matrix: &[f32], mean: &[f32], vectors: &[f32]) -> Vec<f32> {
    let (len, rows) = (mean.len(), matrix.len() / mean.len());
    let mut products = vec![0.0; vectors.len() / len * rows];
    let runs = products.par_chunks_mut(RUN * rows.max(1)).zip(vectors.par_chunks(RUN * len));
    runs.for_each(|(products, run)| add_products(products, 1.0, matrix, rows, &centred(run, mean)));
    products
}

/// Each of `vectors`, less `mean`.
pub(crate) fn centred(vectors: &[f32], mean: &[f32]) -> Vec<f32> {
    let mut centred = Vec::with_capacity(vectors.len());
    for vector in vectors.chunks_exact(mean.len()) {
        centred.extend(vector.iter().zip(mean).map(|(value, mean)| value - mean));
    }
    centred
}

/// Σ v·vᵀ over `count` vectors of `len` entries, each of which `write` makes from its number.
///
/// The sum is taken in `f64`, since a quiet cube's noise may have 10⁻⁸ of its scene's variance.
pub(crate) fn gram(count: usize, len: usize, write: impl Fn(usize, &mut [f64]) + Sync) -> Matrix {
    /// A fixed number, so that the rounding does not depend on the threads.
    const PARTS: usize = 4;
    /// The sum is symmetric, so strips of this many columns are made only from the diagonal down.
    const STRIP: usize = 48;
    let part = |part: usize| {
        let (mut sum, end) = (Matrix::zeros(len, len), (part + 1) * count / PARTS);
        for start in (part * count / PARTS..end).step_by(RUN) {
            let mut run = Matrix::zeros(len, RUN.min(end - start));
            let vectors = run.as_mut_slice().chunks_exact_mut(len);
            vectors.zip(start..).for_each(|(vector, index)| write(index, vector));
            for first in (0..len).step_by(STRIP) {
                let (width, rest) = (STRIP.min(len - first), &run.as_slice()[first..]);
                add_product(
                    sum.view_range_mut(first.., first..first + width),
                    1.0,
                    run.rows_range(first..),
                    Strided::from_slice_with_strides(rest, run.ncols(), width, len, 1),
                );
            }
        }
        sum
    };
    let parts: Vec<Matrix> = (0..PARTS).into_par_iter().map(part).collect();
    let mut sum = parts.into_iter().reduce(|sum, part| sum + part).expect("there are parts");
    sum.fill_upper_triangle_with_lower_triangle();
    sum
}

#[cfg(test)]
mod tests {
    use super::super::{narrow, widen};
    use super::*;

    #[test]
    fn products_agree_with_nalgebra() {
        let entry = |i: usize, j: usize| ((i * i + 3 * j * (i + 1)) as f64).sin();
        for (rows, len, count) in [(1, 1, 1), (3, 101, 1100), (70, 48, 2)] {
            let (matrix, data) =
                (Matrix::from_fn(rows, len, entry), Matrix::from_fn(len, count, entry));
            let sum = gram(count, len, |at, to| to.copy_from_slice(data.column(at).as_slice()));
            assert!((sum - &data * data.transpose()).amax() < 1e-9);
            let mut sums = vec![1.0; rows * count];
            add_products(&mut sums, -2.0, &narrow(&matrix), rows, &narrow(&data));
            assert!((widen(&sums, rows) - (matrix * data * -2.0).add_scalar(1.0)).amax() < 1e-3);
        }
    }
}
