//! From a surveyed scene to a repaired one: fit one model, then solve overlapping tiles.
//!
//! A small scene takes the same path as a large one. It is simply one tile.

mod changes;
mod engine;
pub(crate) mod errors;
mod flags;
mod mosaic;
pub(crate) mod overview;
mod pipeline;
mod plan;
mod shared;
mod state;
mod tally;
mod tiling;

use std::slice;

use cubemend_compute::Device;
use cubemend_cube::{Cube, Observation, Samples, Window};
use cubemend_io::{Header, Source};
use cubemend_solver::{Model, Settings, unused_settings};

pub(crate) use changes::Changes;
use engine::Engine;
pub(crate) use mosaic::Mosaic;
use overview::{Means, Overview};
use plan::Plan;
pub(crate) use shared::SharedModel;
use state::StoredTiles;
pub(crate) use state::{History, StateFile};
pub(crate) use tally::Tally;
use tiling::Tiling;

use crate::run::Run;
use crate::scene::{Scene, complete_stripes};
use crate::{Error, ErrorKind, Result, Stage};

/// A repaired scene.
pub(crate) struct Outcome {
    pub model: Model,
    pub mosaic: Mosaic,
    /// `None` if some tiles come from a release that did not record its changes.
    pub tally: Option<Tally>,
    tiling: Tiling,
    /// How many of its tiles an earlier run had finished.
    pub resumed_tiles: usize,
    /// The device that the work ended on.
    pub device: Device,
}

impl Outcome {
    /// Every repaired sample. The tiles are let go, so that the caller has room for a copy.
    pub fn into_samples(self) -> Result<Samples> {
        Ok(self.mosaic.read(self.mosaic.header().shape.window())?)
    }
}

/// Repairs `scene`. With a `state` file the tiles are kept there, and else in memory. Without a
/// `shared` model, it gets its own.
pub(crate) fn repair(
    scene: &Scene,
    state: Option<&StateFile>,
    shared: Option<&SharedModel>,
    run: &Run,
) -> Result<Outcome> {
    let mut engine = Engine::for_scene(scene.header().shape, run)?;
    let batch = shared.map(SharedModel::digest);
    let identity = state::identity(scene, engine.device(), &run.options.recipe, batch);
    let begun = state.map(|state| state.reopen(&identity, run)).transpose()?.flatten();
    let (tiling, mut stored) = begun.unzip();
    let model = match shared {
        Some(shared) => shared.for_scene(scene, run)?,
        None => fit_to_scene(scene, &mut engine, run)?,
    };
    let plan = Plan::new(scene, model, tiling, engine.device(), run);
    if stored.is_none() && !plan.tiling.is_single() {
        stored = state.map(|state| state.create(identity, plan.tiling)).transpose()?;
    }
    solve(scene, scene.header().shape.window(), plan, stored, None, engine, run)
}

/// The model that a repair of `scene` would use.
#[cfg(feature = "cli")]
pub(crate) fn diagnose(scene: &Scene, run: &Run) -> Result<Model> {
    fit_to_scene(scene, &mut Engine::for_scene(scene.header().shape, run)?, run)
}

/// Fits one model to the `parts` of a scene that is never seen whole.
pub(crate) fn fit_to_parts(parts: &[Scene], run: &Run) -> Result<Model> {
    fit(parts, &mut Engine::open(run)?, run)
}

/// The cube of an [`Overview`], for a scene that is never seen whole.
pub(crate) fn repair_means(means: Means, model: &Model, run: &Run) -> Result<Cube> {
    means.repair(model, &mut Engine::open(run)?, run)
}

/// Repairs a part of the scene that `model` was fitted to, and that any `overview` shows. All but
/// its `own` pixels are margin.
pub(crate) fn with_model(
    part: &Scene,
    own: Window,
    model: Model,
    overview: Option<Overview>,
    run: &Run,
) -> Result<Outcome> {
    let engine = Engine::open(run)?;
    let plan = Plan::new(part, model, None, engine.device(), run);
    solve(part, own, plan, None, overview, engine, run)
}

pub(crate) fn nothing_observed() -> Error {
    Error::new(ErrorKind::Input, "every sample is missing, so there is nothing to repair from")
}

fn fit_to_scene(scene: &Scene, engine: &mut Engine, run: &Run) -> Result<Model> {
    let mut model = fit(slice::from_ref(scene), engine, run)?;
    complete_stripes(scene, &mut model, run)?;
    Ok(model)
}

fn fit(parts: &[Scene], engine: &mut Engine, run: &Run) -> Result<Model> {
    let first = parts.iter().find(|part| part.has_observations()).ok_or_else(nothing_observed)?;
    run.advance(Stage::Fit, 0.0)?;
    let mut crops = Vec::new();
    for part in parts {
        crops.extend(part.crops(run)?);
    }
    fit_to_crops(&crops, first, engine, run)
}

/// The `crops` have the bands and units of `first`.
fn fit_to_crops(
    crops: &[Observation],
    first: &Scene,
    engine: &mut Engine,
    run: &Run,
) -> Result<Model> {
    let settings = &run.options.recipe.solver;
    check_room(crops)?;
    for name in unused_settings(settings) {
        let option = name.replace("ablation", "ablate").replace('_', "-");
        run.warn(format!("--{option} has no effect on {} with these settings", settings.method));
    }
    let noise = settings.noise.map(|noise| (f64::from(noise) * first.units().scale()) as f32);
    let model =
        engine.fit(crops, &first.band_positions(), &Settings { noise, ..settings.clone() })?;
    crate::report::warnings(model.findings(), first.bands()).for_each(|warning| run.warn(warning));
    Ok(model)
}

/// Refuses `crops` whose fit this machine has no memory for. That grows with the square of the bands.
fn check_room(crops: &[Observation]) -> Result<()> {
    let pixels = crops.iter().map(|crop| crop.cube.shape().pixels()).sum();
    let bands = crops.first().map_or(0, |crop| crop.cube.shape().bands);
    let bytes = Model::bytes_to_fit(pixels, bands);
    // Memory that is only reserved costs nothing. Without the hint, the compiler would not even ask.
    let mut room = Vec::<u8>::new();
    let reserved = room.try_reserve_exact(bytes.try_into().unwrap_or(usize::MAX));
    std::hint::black_box(&room);
    reserved.map_err(|_| {
        let cause = format!(
            "a model of {bands} bands needs {} MiB of memory, which this machine will not give; repair fewer at a time with --bands",
            bytes >> 20
        );
        Error::new(ErrorKind::Input, cause)
    })
}

/// Only the `own` pixels count in the tally.
fn solve(
    scene: &Scene,
    own: Window,
    plan: Plan,
    stored: Option<StoredTiles>,
    overview: Option<Overview>,
    mut engine: Engine,
    run: &Run,
) -> Result<Outcome> {
    let header = Header::new(scene.header().shape, scene.output().sample_type);
    let mut mosaic = Mosaic::new(header, plan.tiling, scene.output().no_data.clone(), stored)?;
    let resumed_tiles = mosaic.histories().len();
    let overview = match overview {
        None => Overview::if_needed(scene, &plan, &mut engine, run)?,
        given => given,
    };
    pipeline::fill(&mut mosaic, scene, &plan, overview.as_ref(), &mut engine, run)?;
    Ok(Outcome {
        tally: Tally::of(scene, &mosaic, own)?,
        model: plan.model,
        tiling: plan.tiling,
        mosaic,
        resumed_tiles,
        device: engine.device().clone(),
    })
}
