//! Dense linear algebra and order statistics on the host.

use std::f64::consts::PI;
use std::ops::{Add, Mul};

use nalgebra::{DMatrix, DMatrixView, DMatrixViewMut, DVector};
use rayon::prelude::*;

pub(crate) type Matrix = DMatrix<f64>;
pub(crate) type Vector = DVector<f64>;

/// Products take this many spectra at a time, which then stay in the cache.
pub(crate) const RUN: usize = 256;

/// The median of z² for a standard normal z.
pub(crate) const MEDIAN_SQUARE: f64 = 0.455;

/// The eigenvalues of a symmetric matrix, largest first, and its eigenvectors as columns.
pub(crate) fn eigen(symmetric: Matrix) -> (Vec<f64>, Matrix) {
    let eigen = symmetric.symmetric_eigen();
    let mut order: Vec<usize> = (0..eigen.eigenvalues.len()).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    (
        order.iter().map(|&i| eigen.eigenvalues[i]).collect(),
        eigen.eigenvectors.select_columns(&order),
    )
}

/// The Cholesky factors of a covariance or a precision. If rounding has left it indefinite, its
/// diagonal is raised until it is not.
pub(crate) fn factorise(matrix: Matrix) -> nalgebra::Cholesky<f64, nalgebra::Dyn> {
    let raised = |power: i32| {
        let mut matrix = matrix.clone();
        let raise = |value: f64| value.max(1e-150) * (1.0 + 100_f64.powi(power));
        matrix.set_diagonal(&matrix.diagonal().map(raise));
        matrix.cholesky()
    };
    let identity = || Matrix::identity(matrix.nrows(), matrix.ncols()).cholesky();
    (-7..2).find_map(raised).or_else(identity).expect("the identity is definite")
}

/// The matrix W for which W · `covariance` · Wᵀ is the identity.
pub(crate) fn whitening(covariance: Matrix) -> Matrix {
    let mut inverse = Matrix::identity(covariance.nrows(), covariance.nrows());
    factorise(covariance).l_dirty().solve_lower_triangular_mut(&mut inverse);
    inverse
}

/// `matrix` with each row multiplied by its factor.
pub(crate) fn scale_rows(matrix: &Matrix, factor: impl Fn(usize) -> f64) -> Matrix {
    matrix.map_with_location(|row, _, value| value * factor(row))
}

/// `matrix` with each column multiplied by its factor.
pub(crate) fn scale_columns(matrix: &Matrix, factor: impl Fn(usize) -> f64) -> Matrix {
    matrix.map_with_location(|_, column, value| value * factor(column))
}

/// The entries of `matrix` in single precision, column after column.
pub(crate) fn narrow(matrix: &Matrix) -> Vec<f32> {
    matrix.iter().map(|&value| value as f32).collect()
}

/// The inverse of [`narrow`].
pub(crate) fn widen(values: &[f32], rows: usize) -> Matrix {
    Matrix::from_iterator(rows, values.len() / rows, values.iter().map(|&value| value.into()))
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
        DMatrixViewMut::from_slice(sums, rows, count).gemm(
            factor,
            &DMatrixView::from_slice(matrix, rows, columns),
            &DMatrixView::from_slice(vectors, columns, count),
            1.0,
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
    let mut centred = vectors.to_vec();
    for vector in centred.chunks_exact_mut(mean.len()) {
        vector.iter_mut().zip(mean).for_each(|(value, mean)| *value -= mean);
    }
    centred
}

/// Σ v·vᵀ over `count` vectors of `len` entries, each of which `write` makes from its number.
///
/// The sum is taken in `f64`, since a quiet cube's noise may have 10⁻⁸ of its scene's variance.
pub(crate) fn gram(count: usize, len: usize, write: impl Fn(usize, &mut [f64]) + Sync) -> Matrix {
    /// A fixed number, so that the rounding does not depend on the threads.
    const PARTS: usize = 4;
    let part = |part: usize| {
        let (mut sum, end) = (Matrix::zeros(len, len), (part + 1) * count / PARTS);
        for start in (part * count / PARTS..end).step_by(RUN) {
            let mut run = Matrix::zeros(len, RUN.min(end - start));
            let vectors = run.as_mut_slice().chunks_exact_mut(len);
            vectors.zip(start..).for_each(|(vector, index)| write(index, vector));
            sum.gemm(1.0, &run, &run.transpose(), 1.0);
        }
        sum
    };
    let parts: Vec<Matrix> = (0..PARTS).into_par_iter().map(part).collect();
    parts.into_iter().reduce(|sum, part| sum + part).expect("there are parts")
}

/// The dot product, added up in eight lanes so that it vectorises.
#[inline]
pub(crate) fn dot<T: Copy + Default + Add<Output = T> + Mul<Output = T>>(a: &[T], b: &[T]) -> T {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut lanes = [T::default(); 8];
    for (a, b) in a.iter().zip(b) {
        (0..8).for_each(|lane| lanes[lane] = lanes[lane] + a[lane] * b[lane]);
    }
    let rest = a_rest.iter().zip(b_rest).fold(T::default(), |sum, (&a, &b)| sum + a * b);
    let [a, b, c, d, e, f, g, h] = lanes;
    ((a + e) + (c + g)) + ((b + f) + (d + h)) + rest
}

/// `sums` += `factor` · `values`.
#[inline]
pub(crate) fn add_scaled(sums: &mut [f32], factor: f32, values: &[f32]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

/// The orthonormal DCT-II, with a cosine in each column.
pub(crate) fn cosines(len: usize) -> Matrix {
    Matrix::from_fn(len, len, |at, frequency| {
        let scale = if frequency == 0 { 1.0 } else { 2.0 } / len as f64;
        scale.sqrt() * (PI * frequency as f64 * (at as f64 + 0.5) / len as f64).cos()
    })
}

/// The largest eigenvalue that unit noise alone gives the covariance of `samples` vectors of
/// `len` entries (Marchenko and Pastur).
pub(crate) fn noise_edge(len: usize, samples: f64) -> f64 {
    (1.0 + (len as f64 / samples).sqrt()).powi(2)
}

/// The variances that new data would have along the eigenvectors of a covariance of `samples` vectors.
///
/// A sample's eigenvalues are spread too widely. This is the quadratic-inverse shrinkage of Ledoit and
/// Wolf (2022). `values` are the positive eigenvalues, and the result has one more entry: the variance
/// in each of the other directions of the `len` that there are.
pub(crate) fn shrink_eigenvalues(values: &[f64], len: usize, samples: f64) -> Vec<f64> {
    let is_singular = values.len() < len;
    let ratio =
        len as f64 / if is_singular { values.len() as f64 } else { samples.max(len as f64) };
    let width = (ratio.powi(2).min(ratio.powi(-2)) / len as f64).powf(0.35);
    let shrink = |&value: &f64| {
        let (mut real, mut imaginary) = (0.0, 0.0);
        for other in values {
            let gap = 1.0 - other / value;
            let size = (gap * gap + width * width) * values.len() as f64;
            (real, imaginary) = (real + gap / size, imaginary + width / size);
        }
        let (square, rest) = (real * real + imaginary * imaginary, 1.0 - ratio);
        match is_singular {
            true => value / square,
            false => value / (rest * rest + 2.0 * ratio * rest * real + ratio * ratio * square),
        }
    };
    let harmonic = values.len() as f64 / values.iter().map(|value| value.recip()).sum::<f64>();
    values.iter().map(shrink).chain([harmonic / (ratio - 1.0).max(1e-3)]).collect()
}

/// The value that this `share` of the `values` lies below.
pub(crate) fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    let place = (values.len().checked_sub(1)? as f64 * share).round() as usize;
    Some(*values.select_nth_unstable_by(place, f64::total_cmp).1)
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    quantile(values, 0.5)
}

/// About `wanted` of the numbers below `count`. Steps of the golden ratio spread evenly, and fall in
/// with no width of an image.
pub(crate) fn spread_sample(count: usize, wanted: usize) -> impl Iterator<Item = usize> + Clone {
    let share = wanted as f64 / count as f64;
    (0..count).filter(move |&at| (at as f64 * 0.618_033_988_749_895).fract() < share)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::context::Rng;

    #[test]
    fn shrunk_eigenvalues_are_the_true_variances_along_the_eigenvectors() {
        let mut rng = Rng::seed_from_u64(1);
        for (len, samples) in [(60, 200), (120, 80)] {
            let truth =
                Vector::from_fn(
                    len,
                    |at, _| if at < 3 { 400.0 / 4_f64.powi(at as i32) } else { 1.0 },
                );
            let draw =
                |at: usize, _| truth[at].sqrt() * rng.sample::<f64, _>(rand_distr::StandardNormal);
            let data = Matrix::from_fn(len, samples, draw);
            let sum =
                gram(samples, len, |at, vector| vector.copy_from_slice(data.column(at).as_slice()));
            let (values, vectors) = eigen(sum / samples as f64);
            let shrunk = shrink_eigenvalues(&values[..len.min(samples)], len, samples as f64);
            for (at, vector) in vectors.column_iter().enumerate() {
                let wanted = vector.component_mul(&vector).dot(&truth);
                let ratio = shrunk[at.min(samples)] / wanted;
                assert!((0.6..1.7).contains(&ratio), "{len} × {samples}, {at}: {ratio}");
            }
        }
    }
}
