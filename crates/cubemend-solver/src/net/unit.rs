//! One layer of a net.
//!
//! Images are batch × rows × columns × channels, as the convolution kernels want them.

use burn::module::{Module, Param};
use burn::tensor::Tensor;
use burn::tensor::ops::PadMode;
use cubemend_compute::{Convolution, Device, normalise};
use rand::RngExt;

/// The leaky ReLU's slope, as in the published net.
const SLOPE: f32 = 0.2;

/// A convolution, a normalisation if the net has them, and a leaky ReLU.
#[derive(Module, Debug)]
pub(super) struct Unit {
    /// As [`Convolution`] lays them out, biases included.
    pub weights: Param<Tensor<2>>,
    norm: Option<Param<Tensor<2>>>,
    side: usize,
    stride: usize,
    slope: f32,
}

impl Unit {
    pub fn with_slope(self, slope: f32) -> Self {
        Self { slope, ..self }
    }

    pub fn forward(&self, mut images: Tensor<4>) -> Tensor<4> {
        let Self { side, stride, slope, .. } = *self;
        let Some(norm) = &self.norm else {
            return Convolution { side, stride, padding: side / 2, slope }
                .apply(images, self.weights.val());
        };
        if side > 1 {
            // A single row or column has nothing to reflect.
            let mode =
                if images.dims()[1..3].contains(&1) { PadMode::Edge } else { PadMode::Reflect };
            images = images.pad([(1, 1), (1, 1), (0, 0)], mode);
        }
        let sums =
            Convolution { side, stride, padding: 0, slope: 1.0 }.apply(images, self.weights.val());
        normalise(sums, norm.val(), slope)
    }
}

pub(super) struct Builder<'a, R> {
    /// As in [`UNetConfig`](super::UNetConfig).
    pub generator: bool,
    pub rng: &'a mut R,
    pub device: &'a Device,
}

impl<R: rand::Rng> Builder<'_, R> {
    /// Weights and biases are uniform in ±1/√fan-in, as in PyTorch, and drawn in its order.
    pub fn unit(&mut self, [inputs, outputs]: [usize; 2], side: usize, stride: usize) -> Unit {
        let (taps, terms) = (side * side, side * side * inputs);
        let bound = (terms as f32).sqrt().recip();
        let mut weights = vec![0.0; (terms + 1) * outputs];
        let row = |drawn: usize| drawn % taps * inputs + drawn % terms / taps;
        let places = (0..terms * outputs).map(|drawn| row(drawn) * outputs + drawn / terms);
        for place in places.chain(terms * outputs..weights.len()) {
            weights[place] = self.rng.random_range(-bound..bound);
        }
        let weights = Param::from_tensor(self.device.upload(weights, [terms + 1, outputs]));
        Unit { weights, norm: self.norm(outputs), side, stride, slope: SLOPE }
    }

    /// The last layer of a net, which is linear.
    pub fn head(&mut self, channels: [usize; 2]) -> Unit {
        let mut head = Unit { norm: None, slope: 1.0, ..self.unit(channels, 1, 1) };
        if !self.generator {
            // A correction starts at nothing, so a net that has learned little does little harm.
            head.weights = Param::from_tensor(head.weights.val().zeros_like());
        }
        head
    }

    pub fn norm(&self, channels: usize) -> Option<Param<Tensor<2>>> {
        let gains_and_biases = [1.0, 0.0].map(|value| vec![value; channels]).concat();
        self.generator
            .then(|| Param::from_tensor(self.device.upload(gains_and_biases, [2, channels])))
    }
}
