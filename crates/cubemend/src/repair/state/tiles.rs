//! The finished tiles in a state file.

use std::path::{self, Path, PathBuf};

use cubemend_cube::Samples;
use cubemend_solver::Residuals;

use super::journal::Journal;
use super::schema::{FIRST_WITH_FLAGS, Iteration, Written};
use crate::Result;

/// No note of written outputs is longer, so a longer record need not be read to tell.
const LONGEST_NOTE: u64 = 1 << 16;

/// The residuals of each iteration on one tile.
pub(crate) type History = Vec<Residuals>;

/// What a tile holds for each pixel. Each has a record, in this order.
#[derive(Clone, Copy)]
pub enum Layer {
    Samples,
    Flags,
}

/// The records of a journal that follow its preamble.
pub struct StoredTiles {
    journal: Journal,
    first_record: usize,
    count: usize,
}

impl StoredTiles {
    /// Drops a last tile that lacks its history.
    pub(super) fn new(journal: Journal, first_record: usize) -> Result<Self> {
        let notes = notes(&journal).count();
        let mut tiles = Self { journal, first_record, count: 0 };
        let records = (tiles.journal.len() - notes).saturating_sub(first_record);
        tiles.count = records / tiles.records_per_tile();
        if notes == 0 {
            tiles.journal.truncate(tiles.record_of(tiles.count))?;
        }
        Ok(tiles)
    }

    /// No tiles yet, in a file in `folder` that goes when they do.
    pub fn temporary(folder: &Path) -> Result<Self> {
        Self::new(Journal::temporary(folder)?, 0)
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// A state of an older format stays in it, and so never gets flags.
    pub fn has_flags(&self) -> bool {
        self.journal.format() >= FIRST_WITH_FLAGS
    }

    /// Whether the tiles have these `sizes` in bytes of samples and of flags, as far as they go.
    pub(super) fn have_sizes(&self, mut sizes: impl Iterator<Item = [usize; 2]>) -> bool {
        let fits = |tile: usize, [samples, flags]: [usize; 2]| {
            self.size_of(tile, Layer::Samples) == samples
                && [0, flags].contains(&self.size_of(tile, Layer::Flags))
        };
        let is_last = self.journal.len() == self.record_of(self.count);
        (0..self.count).all(|tile| sizes.next().is_some_and(|sizes| fits(tile, sizes)))
            && (is_last || sizes.next().is_none())
    }

    pub fn push(
        &mut self,
        samples: &Samples,
        flags: Option<&Samples>,
        history: &[Residuals],
    ) -> Result<()> {
        let stored = |&Residuals { sparse, prior, change }| Iteration { sparse, prior, change };
        self.journal.append(samples.bytes())?;
        if self.has_flags() {
            self.journal.append(flags.map_or(&[], Samples::bytes))?;
        }
        self.journal.append_json(&history.iter().map(stored).collect::<Vec<_>>())?;
        self.count += 1;
        Ok(())
    }

    /// Follows the last tile.
    pub fn note_written(&mut self, outputs: &[PathBuf]) -> Result<()> {
        self.journal.append_json(&Written { written: outputs.iter().map(|it| name(it)).collect() })
    }

    pub fn history(&self, tile: usize) -> Result<History> {
        let residuals = |Iteration { sparse, prior, change }| Residuals { sparse, prior, change };
        let stored: Vec<Iteration> = self.journal.read_json(self.record_of(tile + 1) - 1)?;
        Ok(stored.into_iter().map(residuals).collect())
    }

    /// Fills `bytes` from `offset` on in one `layer` of `tile`, unless that is empty.
    pub fn read_at(
        &self,
        tile: usize,
        layer: Layer,
        offset: usize,
        bytes: &mut [u8],
    ) -> cubemend_io::Result<()> {
        match self.size_of(tile, layer) {
            0 => Ok(()),
            _ => self.journal.read_at(self.record_of(tile) + layer as usize, offset, bytes),
        }
    }

    fn size_of(&self, tile: usize, layer: Layer) -> usize {
        match layer {
            Layer::Flags if !self.has_flags() => 0,
            _ => self.journal.size_of(self.record_of(tile) + layer as usize) as usize,
        }
    }

    fn records_per_tile(&self) -> usize {
        if self.has_flags() { 3 } else { 2 }
    }

    fn record_of(&self, tile: usize) -> usize {
        self.first_record + self.records_per_tile() * tile
    }
}

/// Whether the run of `journal` has written `output`.
pub(super) fn has_written(journal: &Journal, output: &Path) -> bool {
    notes(journal).any(|note| note.written.contains(&name(output)))
}

/// The notes at the end of `journal`, from the last on.
fn notes(journal: &Journal) -> impl Iterator<Item = Written> {
    let note =
        |record| (journal.size_of(record) <= LONGEST_NOTE).then(|| journal.read_json(record));
    (0..journal.len()).rev().map_while(move |record| note(record)?.ok())
}

fn name(output: &Path) -> String {
    path::absolute(output).as_deref().unwrap_or(output).to_string_lossy().into()
}
