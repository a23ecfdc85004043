//! A pass over a large scene for its stripes, since its crops meet only some of its lines.

use cubemend_cube::{Shape, Window};
use cubemend_solver::{LineSums, Model};

use super::{Scene, pass};
use crate::run::Run;
use crate::{Result, Stage};

/// A block has at most about this many samples, and this side. Its lines are then long enough to tell
/// a stripe from the spikes on it, and it takes less memory than the crops did.
const BLOCK_SAMPLES: usize = 2 << 20;
const LONGEST_SIDE: usize = 256;
/// Blocks that lie side by side are read together, up to this many bytes of them.
const READ_BYTES: usize = 16 << 20;

/// Fits the stripes of `model` to all lines of `scene`, if its crops were less than that.
pub(crate) fn complete_stripes(scene: &Scene, model: &mut Model, run: &Run) -> Result<()> {
    let shape = scene.header().shape;
    if model.seeks_stripes() && shape.pixels() > scene.sample_pixels(run) {
        model.refit_stripes(&line_sums(scene, shape, model, run)?);
    }
    Ok(())
}

/// The sums of the first rows and columns of `scene`, as many as `own` has.
pub(crate) fn line_sums(scene: &Scene, own: Shape, model: &Model, run: &Run) -> Result<LineSums> {
    let (shape, mut sums) = (scene.header().shape, LineSums::default());
    let side = (BLOCK_SAMPLES / shape.bands).isqrt().clamp(Model::CROP_SIDE, LONGEST_SIDE);
    let even = |length: usize| length.div_ceil(length.div_ceil(side));
    let (rows, cols) = (even(own.rows), even(own.cols));
    let block_bytes = rows * cols * shape.bands * scene.header().sample_type.size();
    let groups = own.window().blocks(rows, cols * (READ_BYTES / block_bytes).max(1));
    // One more line each way, for the steps to the next block.
    let extended = |window: Window| Window {
        rows: (window.rows + 1).min(shape.rows - window.row),
        cols: (window.cols + 1).min(shape.cols - window.col),
        ..window
    };
    let sum = |group: Window| -> Result<Vec<LineSums>> {
        let cut = scene.cutter(extended(group))?;
        let of_block = |block: Window| {
            let tile = cut(extended(block))?.observation;
            Ok(model.line_sums(tile, [block.rows, block.cols]))
        };
        group.blocks(rows, cols).map(of_block).collect()
    };
    let add = |_, parts: Vec<LineSums>| parts.into_iter().for_each(|part| sums.add(part));
    pass(&Vec::from_iter(groups), (run, Stage::Survey), sum, add)?;
    Ok(sums)
}
