//! The published prior step of LRS-PnP-DIP: u = f_θ(z), for a network that starts from random
//! weights and is trained, with input z, to match the observed samples.

use burn::tensor::Tensor;
use cubemend_compute::DataTerm;

use super::step::Step;
use crate::context::{Context, Rng};
use crate::error::Result;
use crate::net::{Generator, Training, UNetConfig};

pub(crate) struct DeepPrior<'a> {
    data: &'a DataTerm,
    net: &'a UNetConfig,
    training: Training,
    rng: Rng,
}

impl<'a> DeepPrior<'a> {
    pub fn new(
        data: &'a DataTerm,
        net: &'a UNetConfig,
        training: Training,
        context: Context,
    ) -> Self {
        Self { data, net, training, rng: context.rng("deep prior") }
    }
}

impl Step for DeepPrior<'_> {
    fn estimate(&mut self, z: Tensor<3>, _: f32, context: Context) -> Result<Tensor<3>> {
        let mut generator =
            Generator::new(self.net, self.data, self.training, &mut self.rng, context);
        while generator.is_running() {
            generator.step(z.clone(), |_| None)?;
        }
        Ok(generator.result())
    }
}
