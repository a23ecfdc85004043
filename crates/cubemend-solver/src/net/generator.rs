//! A deep image prior: a net that is trained to draw the one damaged cube, and stopped early.

use burn::tensor::Tensor;
use cubemend_compute::{DataTerm, Device};
use rand::RngExt;
use rand_distr::StandardNormal;

use super::config::UNetConfig;
use super::early_stop::EarlyStop;
use super::trainer::{Trainer, masked_mse};
use super::unet::UNet;
use crate::context::{Context, Rng};
use crate::error::Result;

/// How long and how fast a [`Generator`] learns.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Training {
    pub rate: f32,
    pub most_steps: usize,
    /// The window and the patience of early stopping.
    pub stopping: [usize; 2],
    /// The most that the moving average of the outputs keeps of its past. At 0 it is the last one.
    pub ema_decay: f32,
}

impl Training {
    /// What DIP, DeepRED and PnP-DIP share, with the moving average of Ulyanov, Vedaldi and
    /// Lempitsky (2018). An iteration of theirs is one step.
    pub const BASELINE: Self =
        Self { rate: 0.01, most_steps: 1000, stopping: [30, 100], ema_decay: 0.99 };
}

/// A second term of the loss: weight · (output − target)².
pub(crate) struct Anchor {
    pub target: Tensor<3>,
    pub weight: f32,
}

pub(crate) struct Generator<'a> {
    trainer: Trainer,
    data: &'a DataTerm,
    training: Training,
    stop: EarlyStop,
    average: Tensor<3>,
    best: Tensor<3>,
    steps: usize,
    context: Context<'a>,
}

impl<'a> Generator<'a> {
    /// A net with random weights.
    pub fn new(
        config: &UNetConfig,
        data: &'a DataTerm,
        training: Training,
        rng: &mut Rng,
        context: Context<'a>,
    ) -> Self {
        let trainer = Trainer::new(UNet::new(config, rng, context.device));
        let (stop, average) = (EarlyStop::new(training.stopping), data.observed.zeros_like());
        Self { trainer, data, training, stop, best: average.clone(), average, steps: 0, context }
    }

    pub fn is_running(&self) -> bool {
        self.steps < self.training.most_steps && !self.stop.is_due()
    }

    /// Takes a step towards the observed samples, and towards the `anchor` that the net's output
    /// calls for. Returns that output.
    pub fn step(
        &mut self,
        input: Tensor<3>,
        anchor: impl FnOnce(Tensor<3>) -> Option<Anchor>,
    ) -> Result<Tensor<3>> {
        let [observed, mask] =
            [&self.data.observed, &self.data.weight].map(|planes| planes.clone().unsqueeze::<4>());
        let output = self.trainer.step(&input.unsqueeze(), self.training.rate, |output| {
            let misfit = masked_mse(output.clone(), &observed, &mask);
            match anchor(output.clone().without_autodiff().squeeze_dim(0)) {
                Some(Anchor { target, weight }) => {
                    misfit + (output - target.unsqueeze().autodiff()).square().mean() * weight
                }
                None => misfit,
            }
        });
        let output: Tensor<3> = output.squeeze_dim(0);

        // The mean spans the last tenth of the steps or so, and so forgets the random start.
        let decay = (self.steps as f32 / (self.steps + 10) as f32).min(self.training.ema_decay);
        self.average = self.average.clone() * decay + output.clone() * (1.0 - decay);
        if self.stop.is_best(&output, self.context.device)? {
            self.best = self.average.clone();
        }
        self.context.step(self.steps, self.training.most_steps).done()?;
        self.steps += 1;
        Ok(output)
    }

    /// The running mean of the outputs, at the step that early stopping chose.
    pub fn result(self) -> Tensor<3> {
        self.best
    }
}

/// The usual input of a deep image prior: fixed uniform noise, with fresh noise on top each time.
pub(crate) struct NoiseInput<'a> {
    code: Tensor<3>,
    rng: Rng,
    device: &'a Device,
}

impl<'a> NoiseInput<'a> {
    pub fn new(dims: [usize; 3], mut rng: Rng, device: &'a Device) -> Self {
        let values = (0..dims.iter().product()).map(|_| rng.random_range(0.0..0.1)).collect();
        Self { code: device.upload(values, dims), rng, device }
    }

    pub fn next(&mut self) -> Tensor<3> {
        let dims = self.code.dims();
        let noise = (0..dims.iter().product()).map(|_| self.rng.sample(StandardNormal)).collect();
        self.device.upload(noise, dims) * 0.1 + self.code.clone()
    }
}

#[cfg(test)]
impl Anchor {
    /// The output that minimises the loss, were a net free to draw it.
    pub fn best_output(self, data: &DataTerm) -> Tensor<3> {
        let pull = data.observed.clone() * data.weight.clone() + self.target * self.weight;
        pull / (data.weight.clone() + self.weight)
    }
}

#[cfg(test)]
impl UNetConfig {
    /// The published net in miniature.
    pub(crate) fn tiny(bands: usize) -> Self {
        Self { widths: vec![6; 2], skip: 2, ..Self::published(bands) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn training_weighs_the_anchor_against_the_data() {
        let device = Device::cpu();
        let context = Context::new(0, &device, &());
        let level = |value: f32| device.upload(vec![value; 2 * 64], [2, 8, 8]);
        let data = DataTerm { observed: level(0.2), weight: level(1.0), gamma: 1.0 };
        let (config, mut rng) = (UNetConfig::tiny(2), context.rng("test"));
        let training = Training { most_steps: 100, ..Training::BASELINE };
        let mut generator = Generator::new(&config, &data, training, &mut rng, context);
        let code = NoiseInput::new([2, 8, 8], rng, &device).next();
        while generator.is_running() {
            let anchor = Anchor { target: level(0.8), weight: 3.0 };
            generator.step(code.clone(), |_| Some(anchor)).unwrap();
        }
        for value in device.download(generator.result()).unwrap() {
            assert!((value - (0.2 + 3.0 * 0.8) / 4.0).abs() < 0.02, "{value}");
        }
    }
}
