//! The size of the tiles, and how many are solved at once.

use cubemend_compute::Device;
use cubemend_solver::Model;

use super::overview;
use super::tiling::Tiling;
use crate::run::Run;
use crate::scene::{Scene, memory};

/// Tiles leave room for a second one, unless they would then have fewer pixels than this. One tile
/// alone cannot keep two cores busy, and small ones are much margin.
const FEWEST_PIXELS: usize = 112 * 112;
/// Larger tiles would save little margin, so further memory goes to more of them at once.
const MOST_PIXELS: usize = 320 * 320;

/// All that the tiles share. With the scene, the model and the tiling settle every byte of the result.
pub(super) struct Plan {
    pub model: Model,
    pub tiling: Tiling,
    /// This alone depends on the threads.
    pub tiles_at_once: usize,
}

impl Plan {
    /// Takes the tiles that the memory limit and the device call for, unless an earlier run has
    /// `begun` with others.
    pub fn new(
        scene: &Scene,
        model: Model,
        begun: Option<Tiling>,
        device: &Device,
        run: &Run,
    ) -> Self {
        let (shape, memory) = (scene.header().shape, run.options.recipe.memory);
        let fixed = memory::fixed_bytes(shape);
        let per_pixel = memory::with_gaps(pipeline_bytes(scene) + model.bytes_per_pixel());
        let [room, affordable] = room_for(per_pixel, scene, run);
        let tiling = begun.unwrap_or_else(|| {
            let most = affordable.min(model.max_pixels(device));
            // The published methods fill the cores with one tile, and gain from a large one.
            if shape.pixels() <= most || !Model::is_quick(&run.options.recipe.solver) {
                return Tiling::new(shape, most, Model::MARGIN);
            }
            let each = if room / 2 < FEWEST_PIXELS { affordable } else { room / 2 };
            Tiling::new(shape, each.min(most).min(MOST_PIXELS), margin(scene))
        });
        let tiles_at_once = (room / tiling.largest_window()).clamp(1, rayon::current_num_threads());

        let to_fit = memory::fit_bytes(scene.sample_pixels(run), shape, &run.options.recipe.solver)
            + Model::bytes_for_stripes(shape);
        let needed = fixed + to_fit.max(tiling.largest_window() as u64 * per_pixel);
        if needed > memory {
            run.warn(format!("the memory limit is too low to keep; expect {} MiB", needed >> 20));
        }
        Self { model, tiling, tiles_at_once }
    }
}

/// The tiles of the error map. They are those of the `repair`, unless it takes too much memory on them.
pub(super) fn for_errors(scene: &Scene, model: &Model, repair: Tiling, run: &Run) -> Tiling {
    let shape = scene.header().shape;
    // It holds about two more copies of a tile than a repair does.
    let bytes =
        pipeline_bytes(scene) + model.bytes_per_pixel() + 2 * shape.bands * size_of::<f32>();
    match room_for(memory::with_gaps(bytes), scene, run) {
        [_, affordable] if repair.largest_window() <= affordable => repair,
        [_, affordable] => Tiling::new(shape, affordable, repair.margin),
    }
}

/// How many pixels of these `bytes` keep the limit, and how many one tile may have. That is more if
/// the program itself takes most of the limit, which is then passed rather than kept with tiny tiles.
fn room_for(bytes: u64, scene: &Scene, run: &Run) -> [usize; 2] {
    let limit = run.options.recipe.memory;
    let room = limit.saturating_sub(memory::fixed_bytes(scene.header().shape));
    [room, room.max(limit / 2)].map(|room| (room / bytes) as usize)
}

/// Half the usual margin will do if every hole is narrow enough to be seen across with that.
fn margin(scene: &Scene) -> usize {
    let narrow = Model::MARGIN / 2;
    if overview::deep_in(scene, narrow).count() == 0 { narrow } else { Model::MARGIN }
}

/// The memory that the pipeline takes for each pixel of a tile's window, besides the solver's.
fn pipeline_bytes(scene: &Scene) -> usize {
    let header = scene.header();
    let stored = header.shape.bands * header.sample_type.size();
    let (values, holes) = (header.shape.bands * size_of::<f32>(), scene.bands().len());
    let made = header.shape.bands * scene.output().sample_type.size();
    let flags = header.shape.bands;
    // While a piece is solved, what was made of the last one is stored.
    (stored + values + holes + flags) + (made + flags)
}
