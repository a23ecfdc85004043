//! Trains the small net of `--effort normal`, inside the loop.
//!
//! In each iteration it goes on learning the step from its input to what was hidden. So it is trained
//! on just the inputs that it will get, its own earlier corrections included.

use super::batch::{Batch, Batches};
use super::example;
use super::learning::{learn, loss_weights};
use super::lessons::Lessons;
use super::validation::{self, CHECKPOINTS, Trial};
use crate::auto::Auto;
use crate::context::Context;
use crate::error::Result;
use crate::net::{Trainer, UNet};
use crate::steps::correction::{CorrectionNet, Learned};
use crate::steps::corrector::Corrector;
use crate::tensors::along;

/// Examples are made until they have about this many pixels. That bounds the time, as do the most steps.
const POOL_PIXELS: usize = 60_000;
/// Training covers the observed pixels this many times over, in no more than so many steps.
const EPOCHS: usize = 100;
const MOST_STEPS: usize = 1000;
/// The first iteration has this share of the steps, as it starts from nothing.
const FIRST_SHARE: f32 = 0.35;

pub(super) fn train(lessons: &Lessons, context: Context) -> Result<Option<CorrectionNet>> {
    let (config, device, mut rng) = (lessons.config, context.device, context.rng("hole filler"));
    let steps = config.network.steps.or((EPOCHS * lessons.seen / Batch::PIXELS).min(MOST_STEPS));
    // More than one iteration's steps can cover would be of no use.
    let pool = POOL_PIXELS.min(steps * Batch::PIXELS / CHECKPOINTS);
    let examples = lessons.examples(pool, &mut rng, context.part(0.0..0.05))?;
    if examples.is_empty() {
        return Ok(None);
    }
    let scales = example::scales(&examples, device)?;
    let (units, weights) =
        (along::<3>(0, &scales, device), loss_weights(&scales, &lessons.error_weights));
    let mut trainer = Trainer::new(UNet::new(&Corrector::config(scales.len()), &mut rng, device));
    let (mut trial, mut checkpoints, mut taken) = (Trial::new(examples, lessons), Vec::new(), 0);
    let count = trial.iterations();
    let done_by = |iteration: usize| match iteration {
        0 => 0.0,
        _ if iteration == count => 1.0,
        _ => FIRST_SHARE + (1.0 - FIRST_SHARE) * (iteration - 1) as f32 / (count - 1) as f32,
    };
    for iteration in 0..count {
        let [start, end] = [iteration, iteration + 1].map(done_by);
        let (context, examples) = (context.part(0.05..1.0).part(start..end), trial.examples());
        let pairs = context.map(examples.iter().collect(), |example| {
            example.input_and_target().map(|planes| planes / units.clone())
        });
        let batches = Batches::new(examples, &pairs, &weights, device);
        let (own, rate) = ((end * steps as f32).ceil() as usize - taken, config.network.peak_rate);
        let draw = || batches.draw(&mut rng);
        checkpoints.push(learn(&mut trainer, draw, own, rate, context.part(0.0..0.8))?);
        taken += own;

        let net = trainer.net();
        let pairs = context
            .map(pairs.into_iter().zip(examples).collect(), |([input, target], it)| {
                [Corrector::predict(&net, input, &it.holes, iteration), target]
            });
        let gains = validation::gains(examples, &pairs, device)?;
        let corrections = pairs.into_iter().map(|[correction, _]| correction * units.clone());
        trial.advance(corrections.collect(), gains, context)?;
        if config.network.steps == Auto::FromData && trial.is_hopeless() {
            break;
        }
    }
    Ok(Some(trial.conclude(Learned::Corrector(Corrector { scales, checkpoints }), taken)))
}
