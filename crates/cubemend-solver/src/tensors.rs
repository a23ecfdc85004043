//! What the solver often does with tensors, and how small matrices reach the device and come back.

use burn::tensor::{Int, Tensor};
use cubemend_compute::Device;
pub(crate) use cubemend_compute::box_sum;
use nalgebra::DVector;

use crate::error::{Error, Result};
use crate::linalg::Matrix;

/// The sum of all values, an axis at a time. Burn's own `sum` may add with atomics on a GPU, and
/// then differs from run to run.
pub(crate) fn sum<const D: usize>(values: Tensor<D>) -> Tensor<1> {
    (0..D).rev().fold(values, Tensor::sum_dim).reshape([1])
}

pub(crate) fn mean<const D: usize>(values: Tensor<D>) -> Tensor<1> {
    let count = values.shape().num_elements();
    sum(values) / count as f32
}

/// Forward differences along `axis`, and zero at its end.
pub(crate) fn difference(planes: &Tensor<3>, axis: usize) -> Tensor<3> {
    let last = planes.dims()[axis] - 1;
    if last == 0 {
        return planes.zeros_like();
    }
    let parts = vec![planes.clone().narrow(axis, 1, last), planes.clone().narrow(axis, last, 1)];
    Tensor::cat(parts, axis) - planes.clone()
}

/// Planes as a matrix of planes × pixels.
pub(crate) fn planes_matrix(planes: Tensor<3>) -> Tensor<2> {
    planes.flatten(1, 2)
}

/// Places along an axis, for `select`. They go up as `f32`, which is exact below 2²⁴.
pub(crate) fn indices(places: impl IntoIterator<Item = usize>, device: &Device) -> Tensor<1, Int> {
    let places: Vec<f32> = places.into_iter().map(|place| place as f32).collect();
    let len = places.len();
    device.upload(places, [len]).int()
}

/// The `values` along the axis number `axis`, to be broadcast along the others.
pub(crate) fn along<const D: usize>(axis: usize, values: &[f32], device: &Device) -> Tensor<D> {
    device.upload(
        values.to_vec(),
        std::array::from_fn(|at| if at == axis { values.len() } else { 1 }),
    )
}

pub(crate) fn upload_matrix(matrix: &Matrix, device: &Device) -> Tensor<2> {
    let by_rows = matrix.transpose().iter().map(|&value| value as f32).collect();
    device.upload(by_rows, [matrix.nrows(), matrix.ncols()])
}

pub(crate) fn download_matrix(matrix: Tensor<2>, device: &Device) -> Result<Matrix> {
    let [rows, cols] = matrix.dims();
    Ok(Matrix::from_row_iterator(rows, cols, device.download(matrix)?.into_iter().map(f64::from)))
}

pub(crate) fn download_vector<const D: usize>(
    values: Tensor<D>,
    device: &Device,
) -> Result<DVector<f64>> {
    Ok(DVector::from_vec(device.download(values)?).cast())
}

/// Σ l·rᵀ over the rows l of `left` and r of `right`, on the host.
pub(crate) fn cross_products(
    left: &Tensor<2>,
    right: &Tensor<2>,
    device: &Device,
) -> Result<Matrix> {
    /// Sums are taken over this many rows at a time, since rounding grows with a sum's length.
    const RUN: usize = 2048;
    let runs = left.clone().split(RUN, 0).into_iter().zip(right.clone().split(RUN, 0));
    let sums = runs.map(|(left, right)| left.transpose().matmul(right));
    let sums = download_matrix(sums.reduce(|a, b| a + b).expect("there is a row"), device)?;
    if sums.iter().all(|sum| sum.is_finite()) { Ok(sums) } else { Err(Error::Diverged) }
}

/// The sum of all values, on the host.
pub(crate) fn total<const D: usize>(values: Tensor<D>, device: &Device) -> Result<f64> {
    Ok(device.download(sum(values))?[0].into())
}
