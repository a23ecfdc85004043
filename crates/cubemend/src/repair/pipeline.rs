//! Solves a few tiles at a time, while the last few are stored.

use rayon::prelude::*;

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
    let (tiles, recipe) = (Vec::from_iter(plan.tiling.tiles()), &run.options.recipe);
    let read = |tile: &Tile| -> Result<_> {
        let mut piece = scene.read(tile.window)?;
        overview.inspect(|overview| overview.anchor(&mut piece));
        Ok(piece)
    };
    let mut solve = |first: usize, batch: &[Tile]| -> Result<Vec<_>> {
        run.advance(Stage::Repair, first as f32 / tiles.len() as f32)?;
        let mut pieces: Vec<Piece> = batch.par_iter().map(read).collect::<Result<_>>()?;
        let wanted = pieces
            .iter_mut()
            .zip(batch)
            .map(|(piece, &tile)| has_work(piece, tile, recipe.keep_observed).then_some(piece));
        let monitor = run.monitor(Stage::Repair, first, tiles.len());
        let histories = engine.repair_all(&plan.model, wanted.collect(), &monitor)?;
        let merge = |(piece, tile, history): (Piece, &Tile, History)| {
            (scene.merge(&piece, tile.kept, recipe), history)
        };
        Ok((pieces, batch, histories).into_par_iter().map(merge).collect())
    };

    let (finished, mut last) = (mosaic.histories().len(), Vec::new());
    let mut store = |solved: Vec<((_, Vec<u8>), History)>| {
        let push =
            |((samples, flags), history): ((_, Vec<u8>), _)| mosaic.push(samples, &flags, history);
        solved.into_iter().try_for_each(push)
    };
    for first in (finished..tiles.len()).step_by(plan.tiles_at_once) {
        let batch = &tiles[first..tiles.len().min(first + plan.tiles_at_once)];
        let (stored, solved) = rayon::join(|| store(last), || solve(first, batch));
        last = stored.and(solved)?;
    }
    store(last)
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
