//! Reads, solves and stores tiles, all three at once.

use std::sync::mpsc::sync_channel;
use std::thread;

use cubemend_cube::Cube;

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
    // Without buffers, no thread runs more than one tile ahead. When one fails, its channels close
    // and the others stop.
    let (to_solver, from_reader) = sync_channel(0);
    let (to_writer, from_solver) = sync_channel::<(Tile, Piece, History)>(0);
    thread::scope(|scope| {
        let tiles = plan.tiling.tiles().skip(finished);
        scope.spawn(move || tiles.map(read).all(|piece| to_solver.send(piece).is_ok()));
        let writer = scope.spawn(move || {
            from_solver.into_iter().try_for_each(|(tile, piece, history)| {
                let repaired: &Cube = &piece.observation.cube;
                mosaic.push(scene.merge(&piece, repaired, tile.kept, keep_observed), history)
            })
        });
        let solve = move || {
            for (index, next) in (finished..).zip(from_reader) {
                run.advance(Stage::Repair, index as f32 / total as f32)?;
                let ((tile, mut piece), mut history) = (next?, History::default());
                if has_work(&piece, tile, keep_observed) {
                    let monitor = run.monitor(Stage::Repair, index, total);
                    history = engine.repair(&plan.model, &mut piece.observation, &monitor)?;
                }
                if to_writer.send((tile, piece, history)).is_err() {
                    break;
                }
            }
            Ok(())
        };
        let solved = solve();
        writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(solved)
    })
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
