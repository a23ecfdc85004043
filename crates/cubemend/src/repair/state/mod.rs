//! The file in which a run keeps its finished tiles, and from which another can resume it.

mod format_1;
mod journal;
mod schema;
#[cfg(test)]
mod tests;
mod tiles;

use std::cell::LazyCell;
use std::path::{Path, PathBuf};
use std::{fs, io};

use cubemend_compute::Device;
use cubemend_cube::{SampleType, Shape};
use cubemend_io::{Header, limits};
use serde_json::json;

use journal::Journal;
use schema::{Choices, FORMAT, Fingerprint, Grid, Identity, Preamble};
pub(crate) use tiles::History;
pub(super) use tiles::{Layer, StoredTiles};

use super::flags;
use super::tiling::Tiling;
use crate::error::printable;
use crate::options::Recipe;
use crate::run::Run;
use crate::scene::Scene;
use crate::{Error, ErrorKind, Result};

const RELEASE: &str = env!("CARGO_PKG_VERSION");

/// The place of a run's state, which need not exist.
pub(crate) struct StateFile {
    path: PathBuf,
    resume: bool,
    /// Whether a state without flags is of no use.
    needs_flags: bool,
}

impl StateFile {
    pub fn beside(output: &Path, resume: bool, needs_flags: bool) -> Self {
        Self { path: output.with_added_extension("cubemend-state"), resume, needs_flags }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Those of the `outputs` that the run to resume has left behind, and that this one may replace.
    /// The files of the `cube` that the state is named for always are.
    pub fn leftovers<'a>(&self, outputs: &'a [PathBuf], cube: &[PathBuf]) -> Vec<&'a PathBuf> {
        if !self.resume || !self.path.exists() {
            return Vec::new();
        }
        // Opening checks every tile, so it waits for a reason.
        let journal = LazyCell::new(|| Journal::open(&self.path).ok());
        let is_noted =
            |path: &Path| journal.as_ref().is_some_and(|it| tiles::has_written(it, path));
        outputs.iter().filter(|it| it.exists() && (cube.contains(it) || is_noted(it))).collect()
    }

    /// What an earlier run has left, if this one is to resume it.
    pub(super) fn reopen(
        &self,
        identity: &Identity,
        run: &Run,
    ) -> Result<Option<(Tiling, StoredTiles)>> {
        if !self.path.exists() {
            return Ok(None);
        } else if !self.resume {
            let path = printable(self.path.display());
            run.warn(format!(
                "{path}: starting this unfinished run anew; --resume would go on with it"
            ));
            return Ok(None);
        }
        let journal = Journal::open(&self.path)?;
        let (mut preamble, records): (Preamble, _) = match (journal.format(), journal.len()) {
            (1, format_1::RECORDS..) => (format_1::preamble(&journal)?, format_1::RECORDS),
            (2..=FORMAT, 1..) => (journal.read_json(0)?, 1),
            // It was cut off before it held anything.
            (..=FORMAT, _) => return Ok(None),
            _ => return Err(self.refusal("a later release of cubemend began this run")),
        };
        let other_release = (preamble.release != RELEASE).then(|| printable(&preamble.release));
        if let Some(release) = &other_release {
            // Its `--device auto` may have chosen otherwise, and the result differs anyway.
            preamble.identity.device.clone_from(&identity.device);
            // It may not have read all the metadata that this one does.
            preamble.identity.input.complete_from(identity.input.clone());
            if preamble.identity.input != identity.input {
                let cause = format!("the input changed, or cubemend {release} misread it");
                return Err(self.refusal(&cause));
            }
        }
        let changes = identity.changes(&preamble.identity, &choices(&Recipe::default()));
        if !changes.is_empty() {
            return Err(self.refusal(&format!("{} changed", changes.join(" and "))));
        }
        if let Some(release) = other_release {
            run.warn(format!(
                "cubemend {release} began this run: its tiles are kept, and the model is fitted \
                 again for the rest, so the result may differ from a run in one go"
            ));
        }
        let (input, damaged) = (&identity.input, || self.refusal("its tiles do not fit the scene"));
        let shape = Shape::new(input.shape[0], input.shape[1], input.shape[2]);
        let tiling = tiling(preamble.grid, shape).ok_or_else(damaged)?;
        let given = SampleType::ALL.into_iter().find(|known| known.name() == input.sample_type);
        let size = run.options.recipe.output_type.for_input(given.ok_or_else(damaged)?).size();
        let tiles = StoredTiles::new(journal, records)?;
        let per_pixel = [shape.bands * size, flags::bytes_per_pixel(shape.bands)];
        let sizes =
            tiling.tiles().map(|it| per_pixel.map(|size| it.kept.rows * it.kept.cols * size));
        if !tiles.have_sizes(sizes) {
            return Err(damaged());
        } else if self.needs_flags && !tiles.has_flags() {
            let cause = "the release that began this run did not record its changes; resume it \
                         without --save-changes, or run without --resume";
            return Err(Error::new(ErrorKind::Resume, cause).about(&self.path));
        }
        Ok(Some((tiling, tiles)))
    }

    /// Starts a state without tiles, in place of any other.
    pub(super) fn create(&self, identity: Identity, tiling: Tiling) -> Result<StoredTiles> {
        let Tiling { step: (rows, cols), margin, .. } = tiling;
        let (release, grid) = (RELEASE.into(), Grid { rows, cols, margin });
        let mut journal = Journal::create(&self.path, FORMAT)?;
        journal.append_json(&Preamble { release, identity, grid })?;
        StoredTiles::new(journal, 1)
    }

    pub fn remove(self) -> Result<()> {
        match fs::remove_file(&self.path) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                Err(Error::io(&self.path, error))
            }
            _ => Ok(()),
        }
    }

    fn refusal(&self, cause: &str) -> Error {
        let cause = format!("cannot resume, because {cause}; run without --resume");
        Error::new(ErrorKind::Resume, cause).about(&self.path)
    }
}

/// The tiles of `grid`, unless no release would have cut a scene of `shape` so.
fn tiling(Grid { rows, cols, margin }: Grid, shape: Shape) -> Option<Tiling> {
    let steps = margin.saturating_mul(2).max(8)..=2 * limits::SIDE;
    let is_sound = steps.contains(&rows) && steps.contains(&cols);
    is_sound.then_some(Tiling { bounds: shape.window(), step: (rows, cols), margin })
}

/// All that settles the bytes of a run's tiles. The number of threads does not.
pub(super) fn identity(
    scene: &Scene,
    device: &Device,
    recipe: &Recipe,
    batch: Option<u64>,
) -> Identity {
    let Header { shape, sample_type, metadata, .. } = scene.header();
    let number = |value: &f64| value.is_finite().then_some(*value);
    let list = |list: &Option<Vec<f64>>| Some(list.as_ref()?.iter().map(number).collect());
    let input = Fingerprint {
        digest: scene.digest(),
        hidden: scene.hidden_digest(),
        shape: [shape.rows, shape.cols, shape.bands],
        sample_type: sample_type.name().into(),
        no_data: metadata.no_data.as_ref().and_then(number),
        wavelengths: list(&metadata.wavelengths),
        gains: list(&metadata.gains),
        offsets: list(&metadata.offsets),
        good_bands: metadata.good_bands.clone(),
    };
    // Defaults are left out, so the same command resumes under a release that has changed one.
    let (mut options, defaults) = (choices(recipe), choices(&Recipe::default()));
    options.retain(|name, value| defaults.get(name) != Some(value));
    Identity { input, device: device.to_string(), options, batch }
}

fn choices(recipe: &Recipe) -> Choices {
    serde_json::from_value(json!(recipe)).expect("a struct becomes an object")
}
