//! What every network here can do: run on images, and hand its weights to the host and back.

use burn::module::{Module, ModuleMapper, ModuleVisitor, Param};
use burn::tensor::Tensor;
use cubemend_compute::Device;

use crate::error::Result;

/// Maps a batch of images to images of the same size.
pub trait Network: Module {
    /// Runs the net on a batch × channels × rows × columns tensor.
    fn forward(&self, input: Tensor<4>) -> Tensor<4>;

    /// Every weight, in the order that [`with_weights`](Self::with_weights) expects.
    fn save(&self, device: &Device) -> Result<Vec<f32>> {
        struct Collect(Vec<Tensor<1>>);
        impl ModuleVisitor for Collect {
            fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
                self.0.push(param.val().reshape([-1]));
            }
        }
        let mut weights = Collect(Vec::new());
        self.visit(&mut weights);
        Ok(device.download(Tensor::cat(weights.0, 0))?)
    }

    /// A net of this shape, with the `weights` that [`save`](Self::save) gave.
    fn with_weights(self, weights: &[f32], device: &Device) -> Self {
        struct Replace<'a>(&'a [f32], &'a Device);
        impl ModuleMapper for Replace<'_> {
            fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
                param.map(|old| {
                    let (own, rest) = self.0.split_at(old.shape().num_elements());
                    self.0 = rest;
                    self.1.upload(own.to_vec(), old.dims())
                })
            }
        }
        self.map(&mut Replace(weights, device))
    }
}
