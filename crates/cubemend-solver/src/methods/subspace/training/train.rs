//! From the crops of a scene to a trained and validated net.

use burn::tensor::Tensor;

use super::batch::{Batch, Batches};
use super::example::{self, Example, Role};
use super::validation;
use crate::context::{Context, Rng};
use crate::error::{Error, Result};
use crate::methods::subspace::config::Config;
use crate::methods::subspace::hiding::{Gaps, Holes};
use crate::net::{Trainer, UNet, masked_mse};
use crate::spectral::{Eigenimages, SpectralModel};
use crate::steps::correction::{Checkpoint, CorrectionNet};
use crate::steps::sparse::Atoms;
use crate::tensors::along;

/// A scene with fewer observed pixels than this teaches nothing.
const FEWEST_PIXELS: usize = 400;
/// Examples are made until they have about this many pixels, or there are this many of them. Both
/// bound the time, as do the most steps.
const POOL_PIXELS: usize = 60_000;
const MOST_EXAMPLES: usize = 64;
/// Training covers the observed pixels this many times over, in no more than so many steps.
const EPOCHS: usize = 100;
const MOST_STEPS: usize = 1000;
/// The net learns in this many iterations of the loop. The first has this share of the steps, as it
/// starts from nothing.
const CHECKPOINTS: usize = 6;
const FIRST_SHARE: f32 = 0.35;

/// `None` if no pixel lacks every band, or the scene is too small to learn from.
pub(crate) fn train(
    spectral: &SpectralModel,
    atoms: Option<&Atoms>,
    images: &[Eigenimages],
    gaps: &[Gaps],
    config: &Config,
    context: Context,
) -> Result<Option<CorrectionNet>> {
    let seen = gaps.iter().flat_map(Gaps::spectra).filter(|lost| lost.contains(&false)).count();
    let steps = config.network.steps.or((EPOCHS * seen / Batch::PIXELS).min(MOST_STEPS));
    let holes = Holes::find(gaps, |lost| !lost.contains(&false));
    let Some(holes) = holes.filter(|_| seen >= FEWEST_PIXELS) else { return Ok(None) };

    let mut rng = context.rng("hole filler");
    // More than one iteration's steps can cover would be of no use.
    let pool = POOL_PIXELS.min(steps * Batch::PIXELS / CHECKPOINTS);
    let count = (pool / gaps[0].shape.pixels()).min(MOST_EXAMPLES).max(images.len());
    let crops = (0..images.len()).cycle().take(count);
    let roles = crops.map(|crop| (crop, example::roles(&gaps[crop], &holes, &mut rng)));
    let roles = roles.filter(|(_, pixels)| pixels.contains(&Role::Training)).collect();
    let examples = context.map(roles, |(crop, pixels)| {
        let strongest = images[crop].leading(CorrectionNet::PLANES);
        Example::new(crop, strongest, pixels, atoms, config, context.silent())
    });
    let examples: Vec<_> = examples.into_iter().collect::<Result<_>>()?;
    context.part(0.0..0.05).done()?;
    if examples.is_empty() {
        return Ok(None);
    }
    train_in_loop(examples, spectral, steps, config, &mut rng, context.part(0.05..1.0)).map(Some)
}

fn train_in_loop(
    mut examples: Vec<Example>,
    spectral: &SpectralModel,
    steps: usize,
    config: &Config,
    rng: &mut Rng,
    context: Context,
) -> Result<CorrectionNet> {
    let device = context.device;
    let scales = example::scales(&examples, device)?;
    let (units, loss_weights) = (along::<3>(0, &scales, device), loss_weights(&scales, spectral));
    let mut trainer = Trainer::new(UNet::new(&CorrectionNet::config(scales.len()), rng, device));
    let (mut checkpoints, count) = (Vec::new(), config.admm.iterations.min(CHECKPOINTS));
    let done_by = |iteration: usize| match iteration {
        0 => 0.0,
        _ if iteration == count => 1.0,
        _ => FIRST_SHARE + (1.0 - FIRST_SHARE) * (iteration - 1) as f32 / (count - 1) as f32,
    };
    for iteration in 0..count {
        let [start, end] = [iteration, iteration + 1].map(done_by);
        let context = context.part(start..end);
        let pairs = context.map(examples.iter().collect(), |example| {
            example.input_and_target().map(|planes| planes / units.clone())
        });
        let batches = Batches::new(&examples, &pairs, &loss_weights, device);
        let steps = (end * steps as f32).ceil() as usize - (start * steps as f32).ceil() as usize;
        learn(
            &mut trainer,
            &batches,
            steps,
            config.network.peak_rate,
            rng,
            context.part(0.0..0.8),
        )?;

        let net = trainer.net();
        let weights = net.save(device)?;
        if !weights.iter().all(|weight| weight.is_finite()) {
            return Err(Error::Diverged);
        }
        let pairs =
            context.map(pairs.into_iter().zip(&examples).collect(), |([input, target], it)| {
                [CorrectionNet::predict(&net, input, &it.holes, iteration), target]
            });
        let gains = validation::gains(&examples, &pairs, device)?;
        if iteration + 1 < count {
            let factors = units.clone() * along(0, &gains, device);
            let advance = |(example, [correction, _]): (Example, [Tensor<3>; 2])| {
                example.advance(correction * factors.clone(), config, context.silent())
            };
            let advanced = context.map(examples.into_iter().zip(pairs).collect(), advance);
            examples = advanced.into_iter().collect::<Result<_>>()?;
        }
        checkpoints.push(Checkpoint { weights, gains });
        context.done()?;
    }
    Ok(CorrectionNet { scales, checkpoints })
}

/// Each eigenimage counts by its share of the error in the cube. The root keeps weak ones in play:
/// what they teach helps with the strong ones.
fn loss_weights(scales: &[f32], spectral: &SpectralModel) -> Vec<f32> {
    let weighed = scales.iter().zip(spectral.error_weights());
    let costs = weighed.map(|(&scale, weight)| f64::from(scale).powi(2) * weight);
    let total: f64 = costs.clone().sum();
    costs.map(|cost| (cost / total).sqrt() as f32).collect()
}

fn learn(
    trainer: &mut Trainer,
    batches: &Batches,
    steps: usize,
    peak_rate: f32,
    rng: &mut Rng,
    context: Context,
) -> Result<()> {
    for step in 0..steps {
        let Batch { features, target, weight } = batches.draw(rng);
        // A short ramp up, and a long one down to nothing, which averages the last batches.
        let progress = (step as f32 + 0.5) / steps as f32;
        let rate = peak_rate * (20.0 * progress).min(1.0 - progress);
        trainer.step(&features, rate, |output| masked_mse(output, &target, &weight));
        context.step(step, steps).done()?;
    }
    Ok(())
}
