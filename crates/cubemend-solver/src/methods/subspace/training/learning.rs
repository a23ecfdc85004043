//! What the training of both networks shares: the loss and the schedule.

use super::batch::Batch;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::net::{Network, Trainer, masked_mse};

/// Each eigenimage counts by its share of the error in the cube. The root keeps weak ones in play:
/// what they teach helps with the strong ones.
pub(super) fn loss_weights(scales: &[f32], error_weights: &[f64]) -> Vec<f32> {
    let weighed = scales.iter().zip(error_weights);
    let costs = weighed.map(|(&scale, weight)| f64::from(scale).powi(2) * weight);
    let total: f64 = costs.clone().sum();
    costs.map(|cost| (cost / total).sqrt() as f32).collect()
}

/// Takes so many `steps`, and returns the weights that they lead to.
pub(super) fn learn(
    trainer: &mut Trainer<impl Network>,
    mut draw: impl FnMut() -> Batch,
    steps: usize,
    peak_rate: f32,
    context: Context,
) -> Result<Vec<f32>> {
    for step in 0..steps {
        let Batch { features, target, weight } = draw();
        // A short ramp up, and a long one down to nothing, which averages the last batches.
        let progress = (step as f32 + 0.5) / steps as f32;
        let rate = peak_rate * (20.0 * progress).min(1.0 - progress);
        trainer.step(&features, rate, |output| masked_mse(output, &target, &weight));
        context.step(step, steps).done()?;
    }
    let weights = trainer.net().save(context.device)?;
    if weights.iter().all(|weight| weight.is_finite()) { Ok(weights) } else { Err(Error::Diverged) }
}
