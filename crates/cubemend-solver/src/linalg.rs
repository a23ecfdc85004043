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
