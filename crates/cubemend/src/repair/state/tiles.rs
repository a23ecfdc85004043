//! The finished tiles in a state file.

use std::path::Path;

use cubemend_cube::Samples;
use cubemend_solver::Residuals;

use super::journal::Journal;
use super::schema::Iteration;
use crate::Result;

/// The residuals of each iteration on one tile.
pub(crate) type History = Vec<Residuals>;

/// The records of a journal that follow its preamble.
pub struct StoredTiles {
    journal: Journal,
    first_record: usize,
}

impl StoredTiles {
    /// Drops a last tile that lacks its history.
    pub(super) fn new(journal: Journal, first_record: usize) -> Result<Self> {
        let mut tiles = Self { journal, first_record };
        tiles.journal.truncate(tiles.record_of(tiles.count()))?;
        Ok(tiles)
    }

    /// No tiles yet, in a file in `folder` that goes when they do.
    pub fn temporary(folder: &Path) -> Result<Self> {
        Self::new(Journal::temporary(folder)?, 0)
    }

    pub fn count(&self) -> usize {
        (self.journal.len() - self.first_record) / 2
    }

    /// Whether the tiles have these `sizes` in bytes, as far as they go.
    pub(super) fn have_sizes(&self, mut sizes: impl Iterator<Item = usize>) -> bool {
        let size_of = |tile| self.journal.size_of(self.record_of(tile));
        (0..self.count()).all(|tile| sizes.next().is_some_and(|size| size as u64 == size_of(tile)))
    }

    pub fn push(&mut self, samples: &Samples, history: &[Residuals]) -> Result<()> {
        let stored = |&Residuals { sparse, prior, change }| Iteration { sparse, prior, change };
        self.journal.append(samples.bytes())?;
        self.journal.append_json(&history.iter().map(stored).collect::<Vec<_>>())
    }

    pub fn history(&self, tile: usize) -> Result<History> {
        let residuals = |Iteration { sparse, prior, change }| Residuals { sparse, prior, change };
        let stored: Vec<Iteration> = self.journal.read_json(self.record_of(tile) + 1)?;
        Ok(stored.into_iter().map(residuals).collect())
    }

    /// Fills `bytes` from `offset` on in the samples of `tile`.
    pub fn read_at(&self, tile: usize, offset: usize, bytes: &mut [u8]) -> cubemend_io::Result<()> {
        self.journal.read_at(self.record_of(tile), offset, bytes)
    }

    fn record_of(&self, tile: usize) -> usize {
        self.first_record + 2 * tile
    }
}
