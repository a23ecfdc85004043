//! The size of the tiles.

use cubemend_compute::Device;
use cubemend_solver::Model;

use super::tiling::Tiling;
use crate::run::Run;
use crate::scene::{Scene, memory};

/// All that the tiles share. With the scene, it settles every byte of the result.
pub(super) struct Plan {
    pub model: Model,
    pub tiling: Tiling,
}

impl Plan {
    /// Takes the largest tiles that the memory limit and the device allow, unless an earlier run
    /// has `begun` with others.
    pub fn new(
        scene: &Scene,
        model: Model,
        begun: Option<Tiling>,
        device: &Device,
        run: &Run,
    ) -> Self {
        let (shape, memory) = (scene.header().shape, run.options.recipe.memory);
        let fixed = memory::fixed_bytes(shape);
        let per_pixel = (pipeline_bytes(scene) + model.bytes_per_pixel()) as u64;
        let affordable = (memory.saturating_sub(fixed).max(memory / 2) / per_pixel) as usize;
        let max_pixels = affordable.min(model.max_pixels(device));
        let tiling = begun.unwrap_or_else(|| Tiling::new(shape, max_pixels, Model::MARGIN));
        let to_fit = Model::bytes_to_fit(scene.sample_pixels(run), shape.bands);
        let needed = fixed + to_fit.max(tiling.largest_window() as u64 * per_pixel);
        if needed > memory {
            run.warn(format!("the memory limit is too low to keep; expect {} MiB", needed >> 20));
        }
        Self { model, tiling }
    }
}

/// The memory that the pipeline takes for each pixel of a tile's window, besides the solver's.
fn pipeline_bytes(scene: &Scene) -> usize {
    let header = scene.header();
    let stored = header.shape.bands * header.sample_type.size();
    let (values, holes) = (header.shape.bands * size_of::<f32>(), scene.bands().len());
    let made = header.shape.bands * scene.output().sample_type.size();
    let flags = header.shape.bands;
    // One piece is being solved. The other is being read, or stored with the samples made of it.
    2 * (stored + values + holes + flags) + made + flags
}
