//! From the crops of a scene to a trained and validated net.

use cubemend_compute::Eigenimages;

use super::batch::{Batch, Batches};
use super::example::{self, Example, Role};
use super::validation::validate;
use crate::context::{Context, Rng};
use crate::error::{Error, Result};
use crate::methods::subspace::config::NetworkConfig;
use crate::methods::subspace::first_guess::FirstGuess;
use crate::methods::subspace::hiding::{Gaps, Holes};
use crate::net::{Trainer, UNet, masked_mse};
use crate::spectral::SpectralModel;
use crate::steps::correction::CorrectionNet;

/// A scene with fewer observed pixels than this teaches nothing.
const FEWEST_PIXELS: usize = 400;
/// Examples are made until they have about this many pixels, or there are this many of them. Both
/// bound the time, as do the most steps.
const POOL_PIXELS: usize = 120_000;
const MOST_EXAMPLES: usize = 64;
/// Training covers the observed pixels this many times over, in no more than so many steps.
const EPOCHS: usize = 100;
const MOST_STEPS: usize = 1000;

pub(crate) struct Trained {
    pub net: CorrectionNet,
    /// The root-mean-square error of its fill, over that of the first guess.
    pub error_ratio: f32,
}

/// `None` if no pixel lacks every band, or the scene is too small to learn from.
pub(crate) fn train(
    spectral: &SpectralModel,
    guess: FirstGuess,
    images: &[Eigenimages],
    gaps: &[Gaps],
    config: NetworkConfig,
    context: Context,
) -> Result<Option<Trained>> {
    let seen = gaps.iter().flat_map(Gaps::spectra).filter(|lost| lost.contains(&false)).count();
    if seen < FEWEST_PIXELS {
        return Ok(None);
    }
    let mut rng = context.rng("hole filler");
    let mut examples = examples(guess, images, gaps, &mut rng, context.part(0.0..0.1))?;
    if examples.is_empty() {
        return Ok(None);
    }
    let scales = example::normalise(&mut examples, context.device)?;

    // Each eigenimage counts as much as its error does in the cube.
    let weighed = scales.iter().zip(spectral.error_weights());
    let costs = weighed.map(|(&scale, weight)| f64::from(scale).powi(2) * weight);
    let total: f64 = costs.clone().sum();
    let importance: Vec<f32> = costs.map(|cost| (cost / total) as f32).collect();

    let steps = config.steps.or((EPOCHS * seen / Batch::PIXELS).min(MOST_STEPS));
    let net =
        learn(&examples, &importance, steps, config.peak_rate, &mut rng, context.part(0.1..0.95))?;
    let weights = net.save(context.device)?;
    if !weights.iter().all(|weight| weight.is_finite()) {
        return Err(Error::Diverged);
    }
    let validations = validate(&net, &examples, context.device)?;
    let left = validations.iter().zip(&importance).map(|(it, share)| it.error_left * share);
    let gains = validations.iter().map(|validation| validation.gain).collect();
    Ok(Some(Trained {
        net: CorrectionNet { weights, scales, gains },
        error_ratio: left.sum::<f32>().sqrt(),
    }))
}

fn examples(
    guess: FirstGuess,
    images: &[Eigenimages],
    gaps: &[Gaps],
    rng: &mut Rng,
    context: Context,
) -> Result<Vec<Example>> {
    let Some(holes) = Holes::find(gaps, |lost| !lost.contains(&false)) else {
        return Ok(Vec::new());
    };
    let count = (POOL_PIXELS / gaps[0].shape.pixels()).min(MOST_EXAMPLES).max(images.len());
    let mut examples = Vec::new();
    for (index, crop) in (0..images.len()).cycle().take(count).enumerate() {
        let pixels = example::roles(&gaps[crop], &holes, rng);
        if pixels.contains(&Role::Training) {
            examples.push(Example::new(
                crop,
                images[crop].leading(CorrectionNet::PLANES),
                pixels,
                guess,
                context,
            )?);
        }
        context.step(index, count).done()?;
    }
    Ok(examples)
}

fn learn(
    examples: &[Example],
    importance: &[f32],
    steps: usize,
    peak_rate: f32,
    rng: &mut Rng,
    context: Context,
) -> Result<UNet> {
    let mut trainer =
        Trainer::new(UNet::new(&CorrectionNet::config(importance.len()), rng, context.device));
    // The root keeps weak eigenimages in play: what they teach helps with the strong ones.
    let weights: Vec<f32> = importance.iter().map(|share| share.sqrt()).collect();
    let batches = Batches::new(examples, &weights, context.device);
    for step in 0..steps {
        let Batch { guess, holes, target, weight } = batches.draw(rng);
        // A short ramp up, and a long one down to nothing, which averages the last batches.
        let progress = (step as f32 + 0.5) / steps as f32;
        let rate = peak_rate * (20.0 * progress).min(1.0 - progress);
        let features = CorrectionNet::features(guess, holes);
        trainer.step(&features, rate, |output| masked_mse(output, &target, &weight));
        context.step(step, steps).done()?;
    }
    Ok(trainer.net())
}
