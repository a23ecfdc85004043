//! Trains the large nets of `--effort best`, and then tries them in the loop.

use burn::tensor::Tensor;

use super::example::Example;
use super::learning::{learn, loss_weights};
use super::lessons::Lessons;
use super::validation::{self, Trial};
use super::windows::{self, BATCH_PIXELS, Crop, Windows};
use crate::context::Context;
use crate::error::Result;
use crate::methods::subspace::setup::Setup;
use crate::net::Trainer;
use crate::spectral::{Eigenimages, download_planes};
use crate::steps::correction::{CorrectionNet, Learned};
use crate::steps::inpainter::{Inpainter, Reach};
use crate::steps::{NoPrior, Step};

/// The most steps, times the blocks of the net. That is under six minutes of one core.
const MOST_WORK: usize = 12_000;
/// A net that covers the observed pixels more often than this learns them by heart. What a small
/// scene then leaves of the steps goes to further nets.
const EPOCHS: usize = 1200;
const FEWEST_STEPS: usize = 200;
const MOST_MEMBERS: usize = 3;
/// The examples that judge the nets have about this many pixels.
const POOL_PIXELS: usize = 1 << 18;

pub(super) fn train(lessons: &Lessons, context: Context) -> Result<Option<CorrectionNet>> {
    let (network, device, mut rng) =
        (lessons.config.network, context.device, context.rng("inpainter"));
    let mut crops = Vec::new();
    for (images, gaps) in lessons.images.iter().zip(lessons.gaps) {
        let filled = sparse_fill(images, lessons, context.silent())?;
        crops.push(Crop::new(gaps, download_planes(filled, device)?));
    }
    crops.retain(Crop::has_targets);
    if crops.is_empty() {
        return Ok(None);
    }
    let reach = if lessons.holes.are_wide() { Reach::FAR } else { Reach::NEAR };
    let mut inpainter = Inpainter { scales: windows::scales(&crops), reach, members: Vec::new() };
    let weights = loss_weights(&inpainter.scales, &lessons.error_weights);

    let enough = (EPOCHS * lessons.seen / BATCH_PIXELS).max(FEWEST_STEPS);
    let steps = network.steps.or((MOST_MEMBERS * enough).min(MOST_WORK / reach.blocks));
    let members = (steps / enough).clamp(1, MOST_MEMBERS);
    for member in 0..members {
        let mut trainer = Trainer::new(inpainter.new_net(&mut rng, device));
        let mut windows = Windows::new(&crops, &lessons.holes, &inpainter, &weights);
        let draw = || windows.draw(&mut rng, device);
        let context = context.part(0.0..0.93).step(member, members);
        let learned = learn(&mut trainer, draw, steps / members, network.peak_rate, context)?;
        inpainter.members.push(learned);
    }

    let pool = POOL_PIXELS.min(steps * BATCH_PIXELS);
    let examples = lessons.examples(pool, &mut rng, context.part(0.93..0.94))?;
    if examples.is_empty() {
        return Ok(None);
    }
    let trial = weigh(&inpainter, examples, lessons, context.part(0.94..1.0))?;
    Ok(Some(trial.conclude(Learned::Inpainter(inpainter), steps / members * members)))
}

/// Finds the best blend of the `inpainter`'s fill and the sparse prior's, and tries it in the loop.
fn weigh<'a>(
    inpainter: &Inpainter,
    examples: Vec<Example>,
    lessons: &'a Lessons,
    context: Context,
) -> Result<Trial<'a>> {
    let (mut fills, mut pairs) = (Vec::new(), Vec::new());
    for (index, example) in examples.iter().enumerate() {
        let context = context.part(0.0..0.8).step(index, examples.len());
        let sparse = sparse_fill(&example.shown(), lessons, context.silent())?;
        let fill = inpainter.fill(example.observed(), &example.holes, context)?;
        pairs.push([fill.clone() - sparse.clone(), example.observed().clone() - sparse]);
        fills.push(fill);
    }
    let gains = validation::gains(&examples, &pairs, context.device)?;

    let mut trial = Trial::new(examples, lessons);
    for iteration in 0..trial.iterations() {
        let corrections = trial.examples().iter().zip(&fills).map(|(example, fill)| {
            let [input, _] = example.input_and_target();
            (fill.clone() - input) * example.holes.clone()
        });
        let context = context.part(0.8..1.0).step(iteration, trial.iterations());
        trial.advance(corrections.collect(), gains.clone(), context)?;
    }
    Ok(trial)
}

/// The scores of `images`, and in their holes what the loop finds without a net.
fn sparse_fill(images: &Eigenimages, lessons: &Lessons, context: Context) -> Result<Tensor<3>> {
    let Setup { state, data, mut sparse } =
        Setup::new(images, lessons.atoms, lessons.config, context)?;
    let steps: [&mut dyn Step; 2] = [sparse.as_mut(), &mut NoPrior];
    let (x, _) = lessons.config.admm.solve(state, (&data, 1.0), steps, context)?;
    Ok(images.scores.clone() * images.seen() + x * (1.0 - images.seen()))
}
