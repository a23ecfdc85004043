//! What the loop knows of a prior.

use burn::tensor::Tensor;

use crate::context::Context;
use crate::error::Result;

/// The proximal map of a prior, or a denoiser that is plugged in for one.
pub(crate) trait Step: Send + Sync {
    /// Shows the current estimate to a prior that is learned from it.
    fn learn(&mut self, _x: &Tensor<3>) {}

    /// What the prior makes of `z`, when tied to it with the penalty `mu`.
    fn estimate(&mut self, z: Tensor<3>, mu: f32, context: Context) -> Result<Tensor<3>>;
}

/// A step that is left out agrees with whatever it is given.
pub(crate) struct NoPrior;

impl Step for NoPrior {
    fn estimate(&mut self, z: Tensor<3>, _: f32, _: Context) -> Result<Tensor<3>> {
        Ok(z)
    }
}

/// One step after the other.
impl<A: Step, B: Step> Step for (A, B) {
    fn learn(&mut self, x: &Tensor<3>) {
        self.0.learn(x);
        self.1.learn(x);
    }

    fn estimate(&mut self, z: Tensor<3>, mu: f32, context: Context) -> Result<Tensor<3>> {
        self.1.estimate(self.0.estimate(z, mu, context.part(0.0..0.5))?, mu, context.part(0.5..1.0))
    }
}
