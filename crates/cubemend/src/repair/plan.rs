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
        let affordable = (memory.saturating_sub(fixed).max(memory / 2) / per_pixel) as usize;
        let tiling = begun.unwrap_or_else(|| {
            let most = affordable.min(model.max_pixels(device));
            // The published methods fill the cores with one tile, and gain from a large one.
            if shape.pixels() <= most || !Model::is_quick(&run.options.recipe.solver) {
                return Tiling::new(shape, most, Model::MARGIN);
            }
            let each = if affordable / 2 < FEWEST_PIXELS { affordable } else { affordable / 2 };
            Tiling::new(shape, each.min(most).min(MOST_PIXELS), margin(scene))
        });
        let tiles_at_once =
            (affordable / tiling.largest_window()).clamp(1, rayon::current_num_threads());

        let to_fit = Model::bytes_to_fit(scene.sample_pixels(run), shape.bands)
            + model.bytes_for_stripes(shape);
        let needed = fixed + to_fit.max(tiling.largest_window() as u64 * per_pixel);
        if needed > memory {
            run.warn(format!("the memory limit is too low to keep; expect {} MiB", needed >> 20));
        }
        Self { model, tiling, tiles_at_once }
    }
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
