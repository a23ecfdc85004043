//! Dense linear algebra and order statistics on the host.

mod eigen;
mod products;
mod vectors;

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

pub(crate) use eigen::eigen;
pub(crate) use products::{RUN, add_products, centred, centred_products, gram};
pub(crate) use vectors::{add_scaled, dot, sum};

pub(crate) type Matrix = DMatrix<f64>;
pub(crate) type Vector = DVector<f64>;

/// The median of z² for a standard normal z.
pub(crate) const MEDIAN_SQUARE: f64 = 0.455;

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
    let len = covariance.nrows();
    let (factor, mut inverse) = (factorise(covariance).unpack_dirty(), Matrix::identity(len, len));
    // Forward substitution, which for each column can begin at the diagonal.
    let columns = inverse.as_mut_slice().par_chunks_mut(len.max(1)).enumerate().with_min_len(32);
    columns.for_each(|(first, column)| {
        for (at, known) in factor.as_slice().chunks_exact(len).enumerate().skip(first) {
            column[at] /= known[at];
            let solved = column[at];
            add_scaled(&mut column[at + 1..], -solved, &known[at + 1..]);
        }
    });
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
