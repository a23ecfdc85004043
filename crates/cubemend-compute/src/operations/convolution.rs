//! A layer of a convolutional net as one operation, with a backward pass of its own.

use burn::tensor::Tensor;

use crate::autodiff::differentiable;
use crate::kernels::conv::Conv;
use crate::kernels::conv_input::ConvInput;
use crate::kernels::conv_weights::ConvWeights;
use crate::kernels::shared::layer::Layer;
use crate::launch::{Kernel, flat, is_on_cpu};

/// A square convolution, its bias, and a leaky ReLU.
#[derive(Clone, Copy, Debug)]
pub struct Convolution {
    /// The side of the window.
    pub side: usize,
    /// The distance between windows.
    pub stride: usize,
    /// The pixels of zeros on each side of the image: fewer than `side`.
    pub padding: usize,
    /// What a negative sum is multiplied by. It is positive, and at 1 the layer is linear.
    pub slope: f32,
}

impl Convolution {
    /// Runs the layer on `images` of batch × rows × columns × channels.
    ///
    /// `weights` has a column for each output channel. It has a row for each row and column of the
    /// window and each input channel, in that order, and then a row of biases.
    pub fn apply(&self, images: Tensor<4>, weights: Tensor<2>) -> Tensor<4> {
        let Self { side, stride, padding, slope } = *self;
        let ([batch, rows, cols, inputs], [terms, outputs]) = (images.dims(), weights.dims());
        assert!(terms == side * side * inputs + 1 && padding < side && slope > 0.0);
        let [down, across] = [rows, cols].map(|len| (len + 2 * padding - side) / stride + 1);
        let (dims, weights) = ([batch, down, across, outputs], weights.unsqueeze::<4>());
        let [x, w] = [&images, &weights].map(|tensor| flat(&tensor.clone().without_autodiff()));

        // A GPU needs many more sums to keep it busy than the CPU does.
        let sums = if is_on_cpu(&x) { 1 << 13 } else { 1 << 16 };
        let parts = (sums / (terms * outputs)).clamp(1, batch * down * across);
        let [input, output] = [images.dims(), dims].map(|dims| dims.map(|len| len as u32));
        let [side, stride, padding] = [side, stride, padding].map(|len| len as u32);
        let layer = Layer { input, output, side, stride, padding, slope, parts: parts as u32 };

        let device = x.device();
        let result = Conv(layer).launch([x.clone(), w.clone()], Tensor::empty(dims, &device));
        let y = flat(&result);
        differentiable([images, weights], result, move |index, gradient| match index {
            0 => {
                let room = Tensor::empty([batch, rows, cols, inputs], &device);
                ConvInput(layer).launch([flat(gradient), y.clone(), w.clone()], room)
            }
            _ => {
                let room = Tensor::empty([1, parts, terms, outputs], &device);
                let sums = ConvWeights(layer).launch([flat(gradient), y.clone(), x.clone()], room);
                if parts > 1 { sums.sum_dim(1) } else { sums }
            }
        })
    }
}
