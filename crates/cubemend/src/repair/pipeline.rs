//! Solves each tile while the last is stored and the next is read.

use super::engine::Engine;
use super::mosaic::Mosaic;
use super::overview::Overview;
use super::plan::Plan;
use super::state::History;
use super::tiling::Tile;
use crate::run::Run;
use crate::scene::{Piece, Scene};
use crate::{Result, Stage};

/// Adds to `mosaic` the tiles that it lacks.
pub(super) fn fill(
    mosaic: &mut Mosaic,
    scene: &Scene,
    plan: &Plan,
    overview: Option<&Overview>,
    engine: &mut Engine,
    run: &Run,
) -> Result<()> {
    let (finished, total) = (mosaic.histories().len(), plan.tiling.tiles().count());
    let keep_observed = run.options.recipe.keep_observed;
    let read = |tile: Tile| -> Result<_> {
        let mut piece = scene.read(tile.window)?;
        overview.inspect(|overview| overview.anchor(&mut piece));
        Ok((tile, piece))
    };
    let mut solve = |index: usize, (tile, mut piece): (Tile, Piece)| -> Result<_> {
        run.advance(Stage::Repair, index as f32 / total as f32)?;
        let mut history = History::default();
        if has_work(&piece, tile, keep_observed) {
            let monitor = run.monitor(Stage::Repair, index, total);
            (piece.changes, history) =
                engine.repair(&plan.model, &mut piece.observation, &monitor)?;
        }
        Ok((tile, piece, history))
    };
    let mut store = |(tile, piece, history): (Tile, Piece, History)| {
        let (samples, flags) = scene.merge(&piece, tile.kept, &run.options.recipe);
        mosaic.push(samples, &flags, history)
    };

    // The last is let go before the next is read, so there are never more than two pieces.
    let mut tiles = plan.tiling.tiles().skip(finished);
    let (mut next, mut last) = (tiles.next().map(read), None);
    for index in finished..total {
        let (solved, stored) = rayon::join(
            || solve(index, next.expect("each tile is read in time")?),
            || last.map_or(Ok(()), &mut store).map(|()| tiles.next().map(read)),
        );
        (next, last) = (stored?, Some(solved?));
    }
    last.map_or(Ok(()), store)
}

/// Whether any sample that is kept of `tile` would change.
fn has_work(piece: &Piece, tile: Tile, keep_observed: bool) -> bool {
    let bands = piece.observation.cube.shape().bands;
    let pixels = tile.kept.positions().filter_map(|(row, col)| piece.window.index_of(row, col));
    pixels.into_iter().any(|pixel| match keep_observed {
        true => piece.holes[pixel * bands..][..bands].contains(&true),
        false => !piece.observation.background[pixel],
    })
}
