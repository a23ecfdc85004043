//! A plain residual net, which works at full resolution throughout.

use burn::module::Module;
use burn::tensor::Tensor;
use cubemend_compute::Device;

use super::network::Network;
use super::unit::{Builder, Unit};

/// The channels of every hidden layer.
const WIDTH: usize = 32;

/// A convolution, then residual blocks of two, then a 1 × 1 convolution that starts at zero.
#[derive(Module, Debug)]
pub(crate) struct ResNet {
    stem: Unit,
    blocks: Vec<Block>,
    head: Unit,
}

#[derive(Module, Debug)]
struct Block {
    first: Unit,
    second: Unit,
}

impl ResNet {
    pub fn new(
        [inputs, outputs]: [usize; 2],
        blocks: usize,
        rng: &mut impl rand::Rng,
        device: &Device,
    ) -> Self {
        let mut builder = Builder { generator: false, rng, device };
        let stem = builder.unit([inputs, WIDTH], 3, 1).with_slope(1.0);
        let blocks = (0..blocks).map(|_| Block {
            first: builder.unit([WIDTH; 2], 3, 1).with_slope(0.05),
            second: builder.unit([WIDTH; 2], 3, 1).with_slope(1.0),
        });
        Self { stem, blocks: blocks.collect(), head: builder.head([WIDTH, outputs]) }
    }
}

impl Network for ResNet {
    fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let start = self.stem.forward(input.permute([0, 2, 3, 1]));
        let end = self.blocks.iter().fold(start, |images, block| {
            block.second.forward(block.first.forward(images.clone())) + images
        });
        self.head.forward(end).permute([0, 3, 1, 2])
    }
}
