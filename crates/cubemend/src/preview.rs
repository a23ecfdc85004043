//! What `--preview` writes: hands a repair to `cubemend-preview`, for a page or a picture of it.

use std::path::Path;

use cubemend_cube::{NoData, Window};
use cubemend_io::{Source, write_atomically};
use cubemend_preview::{Account, Block, Repair, flag};
use cubemend_solver::{Model, change};

use crate::repair::{Mosaic, Outcome, errors};
use crate::report::words::TEXT_COLUMN;
use crate::run::Run;
use crate::scene::{Scene, pass};
use crate::{Error, ErrorKind, Report, Result, Stage};

/// The most that a page takes on disk.
const PAGE_BYTES: u64 = 20_000_000;
/// Making a page takes several times its size, so it is at most this part of the memory limit.
const PARTS_OF_MEMORY: u64 = 16;

// The solver's flags are passed on as they are.
const _: () = assert!(flag::REPLACED == change::REPLACED && flag::DESTRIPED == change::DESTRIPED);

enum Kind {
    Inspector,
    Picture,
}

impl Kind {
    fn of(path: &Path) -> Result<Self> {
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("html" | "htm") => Ok(Self::Inspector),
            Some("png") => Ok(Self::Picture),
            _ => {
                Err(Error::new(ErrorKind::Input, "a preview must end in .html or .png").about(path))
            }
        }
    }
}

pub(crate) fn check_name(path: &Path) -> Result<()> {
    Kind::of(path).map(drop)
}

/// Writes the kind of preview that `path` names. `errors` are those of `outcome`, if they are at hand.
pub(crate) fn write(
    path: &Path,
    scene: &Scene,
    outcome: &Outcome,
    errors: Option<Mosaic>,
    report: impl FnOnce() -> Report,
    run: &Run,
) -> Result<()> {
    let shown =
        |errors| Shown { scene, known: known(scene), repaired: &outcome.mosaic, errors, run };
    let bytes = match Kind::of(path)? {
        Kind::Picture => cubemend_preview::png(&shown(None))?,
        Kind::Inspector => {
            let can_estimate = Model::check_errors(&run.options.recipe.solver).is_ok()
                && errors::check(scene).is_ok();
            let errors = match errors {
                None if can_estimate => Some(errors::estimate(scene, outcome, Some(path), run)?),
                errors => errors,
            };
            if !outcome.mosaic.has_flags() {
                run.warn(
                    "an earlier release began this run, so the inspector cannot mark which \
                     samples were replaced or destriped",
                );
            }
            let limit = PAGE_BYTES.min(run.options.recipe.memory / PARTS_OF_MEMORY) as usize;
            cubemend_preview::html(&shown(errors), account(&report()), limit)?
        }
    };
    Ok(write_atomically(path, &bytes)?)
}

/// A scene beside its repair.
struct Shown<'a> {
    scene: &'a Scene,
    known: cubemend_preview::Scene,
    repaired: &'a Mosaic,
    errors: Option<Mosaic>,
    run: &'a Run<'a>,
}

impl Repair for Shown<'_> {
    type Error = Error;

    fn scene(&self) -> &cubemend_preview::Scene {
        &self.known
    }

    fn read(&self, windows: &[Window], mut take: impl FnMut(Block)) -> Result<()> {
        pass(windows, (self.run, Stage::Write), |window| self.block(window), |_, block| take(block))
    }
}

impl Shown<'_> {
    fn block(&self, window: Window) -> Result<Block> {
        let Self { scene, known, .. } = self;
        let (piece, scaling) = (scene.read(window)?, scene.units().scaling());
        let observed = scaling.apply(&piece.samples, scene.no_data()).into_values();
        let repaired = scaling.apply(&self.repaired.read(window)?, &scene.output().no_data);
        let errors = self.errors.as_ref().map(|errors| errors.read(window)).transpose()?;
        let errors = errors.map(|it| it.to_cube_with(&NoData::default(), |e| e * known.scale));

        let corrections = self.repaired.has_flags().then(|| self.repaired.flags(window));
        let corrections = corrections.transpose()?.unwrap_or_else(|| vec![0; observed.len()]);
        let mut flags = vec![flag::UNTOUCHED; observed.len()];
        for (pixel, spectrum) in piece.observation.cube.spectra().enumerate() {
            for (index, &band) in scene.bands().iter().enumerate() {
                let at = pixel * known.shape.bands + band;
                if piece.holes[pixel * spectrum.len() + index] {
                    flags[at] = flag::FILLED;
                } else if !spectrum[index].is_nan() {
                    flags[at] = corrections[at];
                }
            }
        }
        let (repaired, errors) = (repaired.into_values(), errors.map(|it| it.into_values()));
        Ok(Block { window, observed, repaired, errors, flags })
    }
}

fn known(scene: &Scene) -> cubemend_preview::Scene {
    let (header, scaling) = (scene.header(), scene.units().scaling());
    let observed = (0..scene.bands().len()).filter(|&index| scene.is_band_observed(index));
    cubemend_preview::Scene {
        shape: header.shape,
        metadata: header.metadata.clone(),
        observed_bands: observed.map(|index| scene.bands()[index]).collect(),
        scale: scene.units().scale(),
        origins: (0..header.shape.bands).map(|band| scaling.origin(band)).collect(),
    }
}

fn account(report: &Report) -> Account {
    let split = |line: &str| {
        let (label, text) = line.split_at_checked(TEXT_COLUMN).unwrap_or(("", line));
        [label.trim().into(), text.into()]
    };
    Account {
        report: serde_json::from_str(&report.to_json()).expect("it is JSON"),
        summary: report.to_string().lines().skip(1).map(split).collect(),
    }
}
