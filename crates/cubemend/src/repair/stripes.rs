//! A pass over a large scene for its stripes, since its crops meet only some of its lines.

use cubemend_cube::{Shape, Window};
use cubemend_solver::{LineSums, Model};

use crate::run::Run;
use crate::scene::{Scene, pass};
use crate::{Result, Stage};

/// A block has at most about this many samples, and this side. Its lines are then long enough to tell
/// a stripe from the spikes on it, and it takes less memory than the crops did.
const BLOCK_SAMPLES: usize = 2 << 20;
const LONGEST_SIDE: usize = 256;

/// The sums of the first rows and columns of `scene`, as many as `own` has.
pub(crate) fn line_sums(scene: &Scene, own: Shape, model: &Model, run: &Run) -> Result<LineSums> {
    let (shape, mut sums) = (scene.header().shape, LineSums::default());
    let side = (BLOCK_SAMPLES / shape.bands).isqrt().clamp(Model::CROP_SIDE, LONGEST_SIDE);
    let even = |length: usize| length.div_ceil(length.div_ceil(side));
    let blocks: Vec<_> = own.window().blocks(even(own.rows), even(own.cols)).collect();
    let sum = |block: Window| {
        // One more line each way, for the steps to the next block.
        let rows = (block.rows + 1).min(shape.rows - block.row);
        let cols = (block.cols + 1).min(shape.cols - block.col);
        let tile = scene.read(Window { rows, cols, ..block })?.observation;
        Ok(model.line_sums(tile, [block.rows, block.cols]))
    };
    pass(&blocks, (run, Stage::Survey), sum, |_, part| sums.add(part))?;
    Ok(sums)
}
