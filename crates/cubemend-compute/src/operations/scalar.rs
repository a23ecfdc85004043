//! Division by a number that is usually 1.

use burn::tensor::Tensor;

/// `values` / `divisor`, at no cost if that is 1.
pub fn divided<const D: usize>(values: Tensor<D>, divisor: f32) -> Tensor<D> {
    if divisor == 1.0 { values } else { values / divisor }
}
