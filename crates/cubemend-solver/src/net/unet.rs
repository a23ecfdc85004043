//! A U-net of nested levels, for images of any size.

use burn::module::{Module, Param};
use burn::tensor::Tensor;
use burn::tensor::activation::sigmoid;
use cubemend_compute::{Device, join, normalise};
use rand::SeedableRng;

use super::config::UNetConfig;
use super::network::Network;
use super::unit::{Builder, Unit};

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
        let head = builder.head([widths[0], config.outputs]);
        Self { levels, head, generator: config.generator }
    }

    /// The net that [`Network::save`] gave these `weights` for.
    pub(crate) fn load(config: &UNetConfig, weights: &[f32], device: &Device) -> Self {
        Self::new(config, &mut crate::context::Rng::seed_from_u64(0), device)
            .with_weights(weights, device)
    }
}

impl Network for UNet {
    fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let output = self
            .head
            .forward(descend(&self.levels, input.permute([0, 2, 3, 1])))
            .permute([0, 3, 1, 2]);
        if self.generator { sigmoid(output) } else { output }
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
