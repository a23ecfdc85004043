//! The inspector: one HTML file in which to look at what a repair did.
//!
//! This module gathers the data. The markup, style and scripts that show it are in the crate's
//! `page/`, where `data.js` describes the same data from the other side.

mod crops;
mod facts;
mod largest;
mod markup;
mod packing;
mod profiles;
mod selection;
mod subset;
mod totals;

use serde::Serialize;

pub use facts::Account;
use facts::Facts;
use selection::Selection;

use crate::Repair;

/// The room for samples that even the lowest limit leaves.
const LEAST_ROOM: usize = 200_000;

#[derive(Serialize)]
struct Data {
    #[serde(flatten)]
    facts: Facts,
    #[serde(flatten)]
    selection: Selection,
}

/// The page for `repair`. It holds as many samples as keep it within `limit` bytes.
///
/// # Errors
/// If the repair cannot be read.
pub fn html<R: Repair>(repair: &R, account: Account, limit: usize) -> Result<Vec<u8>, R::Error> {
    let facts = Facts::new(repair.scene(), account);
    let room = limit.saturating_sub(markup::page(&facts).len()).max(LEAST_ROOM);
    let selection = Selection::within(room, repair, &facts)?;
    Ok(markup::page(&Data { facts, selection }))
}
