//! A pass over a scene that has stripes, since its crops meet only some of its lines.

use cubemend_cube::Window;
use cubemend_solver::{LineSums, Model};

use super::engine::Engine;
use crate::run::Run;
use crate::scene::Scene;
use crate::{Result, Stage};

/// A block has at most about this many samples, and this side. Its lines are then long enough to tell
/// a stripe from the spikes on it, and it takes less memory than the crops did.
const BLOCK_SAMPLES: usize = 4 << 20;
const LONGEST_SIDE: usize = 256;

pub(super) fn line_sums(
    scene: &Scene,
    model: &Model,
    engine: &mut Engine,
    run: &Run,
) -> Result<LineSums> {
    let (shape, mut sums) = (scene.header().shape, LineSums::default());
    let side = (BLOCK_SAMPLES / shape.bands).isqrt().clamp(Model::CROP_SIDE, LONGEST_SIDE);
    let even = |length: usize| length.div_ceil(length.div_ceil(side));
    let blocks: Vec<_> = shape.window().blocks(even(shape.rows), even(shape.cols)).collect();
    for (index, block) in blocks.iter().enumerate() {
        run.advance(Stage::Survey, index as f32 / blocks.len() as f32)?;
        // One more line each way, for the steps to the next block.
        let rows = (block.rows + 1).min(shape.rows - block.row);
        let cols = (block.cols + 1).min(shape.cols - block.col);
        sums.add(
            engine.line_sums(model, &scene.read(Window { rows, cols, ..*block })?.observation)?,
        );
    }
    Ok(sums)
}
