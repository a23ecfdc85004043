//! The inspector: one HTML file in which to look at what a repair did.
//!
//! This module gathers the data. The markup, style and scripts that show it are in `page/`, where
//! `data.js` describes the same data from the other side.

mod changes;
mod damage;
mod facts;
mod markup;
mod packing;
mod selection;
mod subset;

use cubemend_io::Source;
use serde::Serialize;

use changes::Changes;
use facts::Facts;
use selection::Selection;

use super::composite::Composite;
use crate::run::Run;
use crate::scene::Scene;
use crate::{Report, Result};

/// The most that a page takes on disk.
const PAGE_BYTES: u64 = 20_000_000;
/// Making a page takes several times its size, so it is at most this part of the memory limit.
const PARTS_OF_MEMORY: u64 = 16;
/// The room for samples that even the lowest memory limit leaves.
const LEAST_ROOM: usize = 200_000;

#[derive(Serialize)]
struct Data {
    #[serde(flatten)]
    facts: Facts,
    #[serde(flatten)]
    selection: Selection,
}

/// The page for `scene`, its `repaired` samples and their standard `errors`.
pub fn html(
    scene: &Scene,
    repaired: &dyn Source,
    errors: Option<&dyn Source>,
    report: &Report,
    run: &Run,
) -> Result<Vec<u8>> {
    let changes = Changes::new(scene, repaired, errors, report.noise());
    let composite = Composite::of(scene).indices.map(|index| scene.bands()[index]);
    let facts = Facts::new(scene, report, composite);
    let limit = PAGE_BYTES.min(run.options.recipe.memory / PARTS_OF_MEMORY) as usize;
    let room = limit.saturating_sub(markup::page(&facts).len()).max(LEAST_ROOM);
    let selection = Selection::within(room, &changes, composite, run)?;
    Ok(markup::page(&Data { facts, selection }))
}
