//! Instance normalisation and a leaky ReLU as one operation, with a backward pass of its own.

use std::sync::OnceLock;

use burn::tensor::Tensor;

use crate::autodiff::differentiable;
use crate::kernels::norm::Norm;
use crate::kernels::norm_gradients::NormGradients;
use crate::kernels::shared::channel::Channels;
use crate::launch::{Kernel, flat};

/// Gives each channel of each of the `images` the mean 0 and the variance 1, applies the two rows of
/// `weights` as its gain and bias, and multiplies what is then negative by `slope` > 0.
///
/// Images are batch × rows × columns × channels.
pub fn normalise(images: Tensor<4>, weights: Tensor<2>, slope: f32) -> Tensor<4> {
    let dims @ [batch, rows, cols, channels] = images.dims();
    assert!(weights.dims() == [2, channels] && slope > 0.0);
    let (pixels, weights) = (rows * cols, weights.unsqueeze::<4>());
    let layer =
        Channels { batch: batch as u32, pixels: pixels as u32, channels: channels as u32, slope };
    let [x, w] = [&images, &weights].map(|tensor| flat(&tensor.clone().without_autodiff()));
    let result = Norm(layer).launch([x.clone(), w.clone()], Tensor::empty(dims, &x.device()));
    let (y, both) = (flat(&result), OnceLock::new());
    differentiable([images, weights], result, move |index, gradient| {
        let both: &Tensor<3> = both.get_or_init(|| {
            let room = Tensor::empty([batch, pixels + 2, channels], &x.device());
            NormGradients(layer).launch([flat(gradient), y.clone(), x.clone(), w.clone()], room)
        });
        match index {
            0 => both.clone().narrow(1, 0, pixels).reshape(dims),
            _ => both.clone().narrow(1, pixels, 2).sum_dim(0).unsqueeze(),
        }
    })
}
