//! From a surveyed scene to a repaired one: fit one model, then solve overlapping tiles.
//!
//! A small scene takes the same path as a large one. It is simply one tile.

mod engine;
mod journal;
mod mosaic;
mod overview;
mod pipeline;
mod state;
mod tiling;

use std::slice;

use cubemend_compute::Device;
use cubemend_io::Header;
use cubemend_solver::{Model, Settings};
use serde::{Deserialize, Serialize};

use engine::Engine;
pub(crate) use engine::History;
use journal::Journal;
pub(crate) use mosaic::Mosaic;
use overview::Overview;
pub(crate) use state::StateFile;
use tiling::Tiling;

use crate::run::Run;
use crate::scene::{self, Scene};
use crate::{Error, ErrorKind, Result, Stage};

/// The memory that the program and a device take before there is any tile.
const BASE_BYTES: u64 = 80 << 20;

/// A repaired scene.
pub(crate) struct Outcome {
    pub model: Model,
    pub mosaic: Mosaic,
    /// How many of its tiles an earlier run had finished.
    pub resumed_tiles: usize,
    /// The device that the work ended on.
    pub device: Device,
}

/// All that the tiles share. With the scene, it settles every byte of the result.
#[derive(Serialize, Deserialize)]
struct Plan {
    model: Model,
    tiling: Tiling,
}

/// Repairs `scene`. With a `state` file the tiles are kept there, and else in memory.
pub(crate) fn repair(scene: &Scene, state: Option<&StateFile>, run: &Run) -> Result<Outcome> {
    let mut engine = Engine::open(run)?;
    let identity = state::Identity::of(scene, engine.device(), run);
    if let Some((plan, journal)) =
        state.map(|state| state.reopen(&identity, run)).transpose()?.flatten()
    {
        return solve(scene, plan, Some(journal), engine, run);
    }
    let model = fit(slice::from_ref(scene), &mut engine, run)?;
    let plan = Plan::new(scene, model, engine.device(), run);
    let state = state.filter(|_| !plan.tiling.is_single());
    let journal = state.map(|state| state.create(&identity, &plan)).transpose()?;
    solve(scene, plan, journal, engine, run)
}

/// Fits one model to the `parts` of a scene that is never seen whole.
pub(crate) fn fit_to_parts(parts: &[Scene], run: &Run) -> Result<Model> {
    fit(parts, &mut Engine::open(run)?, run)
}

/// Repairs a part of the scene that `model` was fitted to.
pub(crate) fn with_model(part: &Scene, model: Model, run: &Run) -> Result<Outcome> {
    let engine = Engine::open(run)?;
    solve(part, Plan::new(part, model, engine.device(), run), None, engine, run)
}

pub(crate) fn nothing_observed() -> Error {
    Error::new(ErrorKind::Input, "every sample is missing, so there is nothing to repair from")
}

fn fit(parts: &[Scene], engine: &mut Engine, run: &Run) -> Result<Model> {
    let first = parts.iter().find(|part| part.has_observations()).ok_or_else(nothing_observed)?;
    run.advance(Stage::Fit, 0.0)?;
    let mut crops = Vec::new();
    for part in parts {
        crops.extend(part.crops(Model::SAMPLE_PIXELS, Model::CROP_SIDE)?);
    }
    let settings = &run.options.recipe.solver;
    let noise = settings.noise.map(|noise| (f64::from(noise) * first.units().scale()) as f32);
    engine.fit(&crops, &first.band_positions(), &Settings { noise, ..settings.clone() })
}

fn solve(
    scene: &Scene,
    plan: Plan,
    journal: Option<Journal>,
    mut engine: Engine,
    run: &Run,
) -> Result<Outcome> {
    let Header { shape, sample_type, .. } = *scene.header();
    let header = Header::new(shape, sample_type);
    let mut mosaic = Mosaic::new(header, plan.tiling, scene.no_data().clone(), journal)?;
    let resumed_tiles = mosaic.histories().len();
    let overview = Overview::if_needed(scene, &plan, &mut engine, run)?;
    pipeline::fill(&mut mosaic, scene, &plan, overview.as_ref(), &mut engine, run)?;
    Ok(Outcome { model: plan.model, mosaic, resumed_tiles, device: engine.device().clone() })
}

impl Plan {
    /// Takes the largest tiles that the memory limit and the device allow.
    fn new(scene: &Scene, model: Model, device: &Device, run: &Run) -> Self {
        let (shape, memory) = (scene.header().shape, run.options.recipe.memory);
        let fixed = BASE_BYTES + (shape.pixels() * scene::BYTES_PER_PIXEL) as u64;
        let per_pixel = (pipeline::bytes_per_pixel(scene) + model.bytes_per_pixel()) as u64;
        let affordable = (memory.saturating_sub(fixed).max(memory / 2) / per_pixel) as usize;
        let tiling = Tiling::new(shape, affordable.min(model.max_pixels(device)), Model::MARGIN);
        let needed = fixed + tiling.largest_window() as u64 * per_pixel;
        if needed > memory {
            run.warn(format!("the memory limit is too low to keep; expect {} MiB", needed >> 20));
        }
        Self { model, tiling }
    }
}
