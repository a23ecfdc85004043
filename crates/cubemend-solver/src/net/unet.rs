//! A U-net of nested levels, for images of any size.
//!
//! Inside, images are batch × rows × columns × channels, as the convolution kernels want them.

use burn::module::{Module, ModuleMapper, ModuleVisitor, Param};
use burn::tensor::Tensor;
use burn::tensor::activation::sigmoid;
use burn::tensor::ops::PadMode;
use cubemend_compute::{Convolution, Device, join, normalise};
use rand::{RngExt, SeedableRng};

use super::config::UNetConfig;
use crate::error::Result;

/// The leaky ReLU's slope, as in the published net.
const SLOPE: f32 = 0.2;

/// Maps a batch of images to images of the same size.
#[derive(Module, Debug)]
pub struct UNet {
    levels: Vec<Level>,
    head: Unit,
    generator: bool,
}

/// One scale: a skip branch, beside a branch that goes down, through the next level, and up again.
#[derive(Module, Debug)]
struct Level {
    skip: Option<Unit>,
    down: Vec<Unit>,
    /// With one image in a batch, normalising each instance is batch normalisation.
    joined: Option<Param<Tensor<2>>>,
    up: Vec<Unit>,
}

/// A convolution, a normalisation if the net has them, and a leaky ReLU.
#[derive(Module, Debug)]
struct Unit {
    /// As [`Convolution`] lays them out, biases included.
    weights: Param<Tensor<2>>,
    norm: Option<Param<Tensor<2>>>,
    side: usize,
    stride: usize,
    slope: f32,
}

impl UNet {
    /// A net with random weights. They come from `rng` and not from Burn, whose generator is shared
    /// between threads and differs between devices.
    pub fn new(config: &UNetConfig, rng: &mut impl rand::Rng, device: &Device) -> Self {
        let mut builder = Builder { generator: config.generator, rng, device };
        let widths = &config.widths;
        let levels = (0..widths.len()).map(|index| {
            let (input, width) =
                (index.checked_sub(1).map_or(config.inputs, |outer| widths[outer]), widths[index]);
            let joined = config.skip + widths.get(index + 1).unwrap_or(&width);
            let mut up = vec![builder.unit([joined, width], 3, 1)];
            // A correction needs the finest detail, which only the outermost skip branch has.
            let skip_side = if index == 0 && !config.generator { 3 } else { 1 };
            up.extend(config.mix.then(|| builder.unit([width, width], 1, 1)));
            Level {
                skip: (config.skip > 0).then(|| builder.unit([input, config.skip], skip_side, 1)),
                down: vec![builder.unit([input, width], 3, 2), builder.unit([width, width], 3, 1)],
                joined: builder.norm(joined),
                up,
            }
        });
        let levels = levels.collect();
        let mut head =
            Unit { norm: None, slope: 1.0, ..builder.unit([widths[0], config.outputs], 1, 1) };
        if !config.generator {
            // A correction starts at nothing, so a net that has learned little does little harm.
            head.weights = Param::from_tensor(head.weights.val().zeros_like());
        }
        Self { levels, head, generator: config.generator }
    }

    /// Runs the net on a batch × channels × rows × columns tensor.
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let output = self
            .head
            .forward(descend(&self.levels, input.permute([0, 2, 3, 1])))
            .permute([0, 3, 1, 2]);
        if self.generator { sigmoid(output) } else { output }
    }

    /// Every weight, in the order that [`load`](Self::load) expects.
    pub(crate) fn save(&self, device: &Device) -> Result<Vec<f32>> {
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

    /// The net that [`save`](Self::save) gave these `weights` for.
    pub(crate) fn load(config: &UNetConfig, weights: &[f32], device: &Device) -> Self {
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
        Self::new(config, &mut crate::context::Rng::seed_from_u64(0), device)
            .map(&mut Replace(weights, device))
    }
}

fn descend(levels: &[Level], input: Tensor<4>) -> Tensor<4> {
    let Some((level, inner)) = levels.split_first() else { return input };
    let [_, rows, cols, _] = input.dims();
    let through = |units: &[Unit], input: Tensor<4>| {
        units.iter().fold(input, |images, unit| unit.forward(images))
    };

    let deep = descend(inner, through(&level.down, input.clone()));
    let mut joined = join(level.skip.as_ref().map(|skip| skip.forward(input)), deep, [rows, cols]);
    if let Some(norm) = &level.joined {
        joined = normalise(joined, norm.val(), 1.0);
    }
    through(&level.up, joined)
}

impl Unit {
    fn forward(&self, mut images: Tensor<4>) -> Tensor<4> {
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

struct Builder<'a, R> {
    generator: bool,
    rng: &'a mut R,
    device: &'a Device,
}

impl<R: rand::Rng> Builder<'_, R> {
    /// Weights and biases are uniform in ±1/√fan-in, as in PyTorch, and drawn in its order.
    fn unit(&mut self, [inputs, outputs]: [usize; 2], side: usize, stride: usize) -> Unit {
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

    fn norm(&self, channels: usize) -> Option<Param<Tensor<2>>> {
        let gains_and_biases = [1.0, 0.0].map(|value| vec![value; channels]).concat();
        self.generator
            .then(|| Param::from_tensor(self.device.upload(gains_and_biases, [2, channels])))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::context::Rng;

    fn net(config: &UNetConfig) -> UNet {
        UNet::new(config, &mut Rng::seed_from_u64(3), &Device::cpu())
    }

    #[test]
    fn the_published_net_has_the_published_size() {
        assert_eq!(net(&UNetConfig::published(128)).num_params(), 3_141_632);
        assert_eq!(net(&UNetConfig::published(200)).num_params(), 3_243_080);
    }

    #[test]
    fn any_size_works_and_weights_survive_saving() {
        let device = Device::cpu();
        let narrow = UNetConfig {
            widths: vec![4, 6, 8, 8, 8],
            skip: 0,
            mix: false,
            ..UNetConfig::published(3)
        };
        for config in [UNetConfig::small(3, 3), narrow] {
            // A new correction net has a head of zeros, and would give zeros whatever was lost.
            let mut net = net(&config);
            net.head.weights = net.head.weights.map(|weight| weight + 0.5);
            let copy = UNet::load(&config, &net.save(&device).unwrap(), &device);
            for [rows, cols] in [[1, 1], [1, 40], [5, 5], [37, 53]] {
                let input = device.upload(
                    (0..3 * rows * cols).map(|i| (i as f32).sin()).collect(),
                    [1, 3, rows, cols],
                );
                let output = net.forward(input.clone());
                assert_eq!(output.dims(), input.dims());
                let output = device.download(output).unwrap();
                assert!(output.iter().all(|&value| value != 0.0));
                assert_eq!(output, device.download(copy.forward(input)).unwrap());
            }
        }
    }
}
