//! A U-net of nested levels, for images of any size.

use burn::module::{Module, ModuleMapper, ModuleVisitor, Param};
use burn::nn::conv::{Conv2d, Conv2dConfig};
use burn::nn::{InstanceNorm, InstanceNormConfig, PaddingConfig2d};
use burn::tensor::activation::{leaky_relu, sigmoid};
use burn::tensor::module::interpolate;
use burn::tensor::ops::{InterpolateMode, InterpolateOptions, PadMode};
use burn::tensor::{Tensor, s};
use cubemend_compute::Device;
use rand::{RngExt, SeedableRng};

use super::config::UNetConfig;
use crate::error::Result;

/// Maps a batch of images to images of the same size.
#[derive(Module, Debug)]
pub struct UNet {
    levels: Vec<Level>,
    head: Conv2d,
    generator: bool,
}

/// One scale: a skip branch, beside a branch that goes down, through the next level, and up again.
#[derive(Module, Debug)]
struct Level {
    skip: Option<Unit>,
    down: Vec<Unit>,
    /// With one image in a batch, normalising each instance is batch normalisation.
    joined: Option<InstanceNorm>,
    up: Vec<Unit>,
}

/// A convolution, a normalisation if the net has them, and a leaky ReLU.
#[derive(Module, Debug)]
struct Unit {
    conv: Conv2d,
    norm: Option<InstanceNorm>,
    reflect: bool,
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
        let mut head = builder.conv([widths[0], config.outputs], 1, 1);
        if !config.generator {
            // A correction starts at nothing, so a net that has learned little does little harm.
            head.weight = Param::from_tensor(head.weight.val().zeros_like());
            head.bias = None;
        }
        Self { levels, head, generator: config.generator }
    }

    /// Runs the net on a batch × channels × rows × columns tensor.
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let output = self.head.forward(descend(&self.levels, input));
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
    let [_, _, rows, cols] = input.dims();
    let through = |units: &[Unit], input: Tensor<4>| {
        units.iter().fold(input, |images, unit| unit.forward(images))
    };

    let deep = descend(inner, through(&level.down, input.clone()));
    let doubled = [rows, cols].map(|len| len.next_multiple_of(2));
    let mut joined = interpolate(
        deep,
        InterpolateOptions::new(InterpolateMode::Nearest).with_output_size(doubled),
    );
    if doubled != [rows, cols] {
        joined = joined.slice(s![.., .., ..rows, ..cols]);
    }
    if let Some(skip) = &level.skip {
        joined = Tensor::cat(vec![skip.forward(input), joined], 1);
    }
    through(&level.up, normalise(&level.joined, joined))
}

fn normalise(norm: &Option<InstanceNorm>, images: Tensor<4>) -> Tensor<4> {
    match norm {
        Some(norm) => norm.forward(images),
        None => images,
    }
}

impl Unit {
    fn forward(&self, mut images: Tensor<4>) -> Tensor<4> {
        if self.reflect {
            let [_, _, rows, cols] = images.dims();
            // A single row or column has nothing to reflect.
            let mode = if rows.min(cols) > 1 { PadMode::Reflect } else { PadMode::Edge };
            images = images.pad([(1, 1), (1, 1)], mode);
        }
        leaky_relu(normalise(&self.norm, self.conv.forward(images)), 0.2)
    }
}

struct Builder<'a, R> {
    generator: bool,
    rng: &'a mut R,
    device: &'a Device,
}

impl<R: rand::Rng> Builder<'_, R> {
    fn unit(&mut self, channels: [usize; 2], side: usize, stride: usize) -> Unit {
        Unit {
            conv: self.conv(channels, side, stride),
            norm: self.norm(channels[1]),
            reflect: self.generator && side > 1,
        }
    }

    fn norm(&self, channels: usize) -> Option<InstanceNorm> {
        self.generator.then(|| InstanceNormConfig::new(channels).init(self.device.burn()))
    }

    /// Weights and biases are uniform in ±1/√fan-in, as in PyTorch.
    fn conv(&mut self, [inputs, outputs]: [usize; 2], side: usize, stride: usize) -> Conv2d {
        let bound = ((inputs * side * side) as f32).sqrt().recip();
        let mut draw =
            |count: usize| (0..count).map(|_| self.rng.random_range(-bound..bound)).collect();
        let weight =
            self.device.upload(draw(outputs * inputs * side * side), [outputs, inputs, side, side]);
        let bias = self.device.upload(draw(outputs), [outputs]);
        let zeros = if self.generator { 0 } else { side / 2 };
        let config = Conv2dConfig::new([inputs, outputs], [side; 2])
            .with_stride([stride; 2])
            .with_padding(PaddingConfig2d::Explicit(zeros, zeros, zeros, zeros));
        Conv2d {
            weight: Param::from_tensor(weight),
            bias: Some(Param::from_tensor(bias)),
            ..config.init(self.device.burn())
        }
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
            net.head.weight = net.head.weight.map(|weight| weight + 0.5);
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
