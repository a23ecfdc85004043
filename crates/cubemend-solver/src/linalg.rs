//! Small dense linear algebra on the host.

use std::f64::consts::PI;

use nalgebra::DMatrix;

pub(crate) type Matrix = DMatrix<f64>;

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

/// The median of z² for a standard normal z.
pub(crate) const MEDIAN_SQUARE: f64 = 0.455;

pub(crate) fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// The median of the values within `reach` of each. It follows slopes and edges, but no narrow peak.
pub(crate) fn running_median(values: &[f64], reach: usize) -> Vec<f64> {
    let around = |at: usize| &values[at.saturating_sub(reach)..values.len().min(at + reach + 1)];
    (0..values.len()).filter_map(|at| median(around(at).iter().copied())).collect()
}
