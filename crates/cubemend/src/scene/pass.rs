//! One pass over a scene: in parallel, in bounded memory, and with the same result on any threads.

use cubemend_cube::{Shape, Window};
use rayon::prelude::*;

use crate::run::Run;
use crate::{Result, Stage};

/// The samples in one window of a pass. A scene's digest depends on it, and stored states on that.
pub(super) const WINDOW_SAMPLES: usize = 2 << 20;
/// The memory that the work on such a window may take.
const WINDOW_BYTES: u64 = 48 << 20;

/// Strips of whole rows, which most files hold in one piece.
pub(crate) fn strips(shape: Shape) -> Vec<Window> {
    let rows = (WINDOW_SAMPLES / (shape.cols * shape.bands)).max(1);
    shape.window().blocks(rows, shape.cols).collect()
}

/// Runs `examine` on several windows at a time, and hands its results to `gather` in order.
pub(crate) fn pass<T: Send>(
    windows: &[Window],
    (run, stage): (&Run, Stage),
    examine: impl Fn(Window) -> Result<T> + Sync,
    mut gather: impl FnMut(Window, T),
) -> Result<()> {
    let room = (run.options.recipe.memory / 2 / WINDOW_BYTES) as usize;
    let at_once = rayon::current_num_threads().min(room).max(1);
    for (index, batch) in windows.chunks(at_once).enumerate() {
        run.advance(stage, (index * at_once) as f32 / windows.len() as f32)?;
        let results: Vec<_> = batch.par_iter().map(|&window| examine(window)).collect();
        for (&window, result) in batch.iter().zip(results) {
            gather(window, result?);
        }
    }
    Ok(())
}
