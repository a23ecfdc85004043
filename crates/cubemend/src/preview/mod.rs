//! What `--preview` writes: a page to inspect a repair in, or a picture of it.

mod composite;
mod inspector;
mod picture;

use std::path::Path;

use cubemend_io::{Source, write_atomically};
use cubemend_solver::Model;

use crate::repair::{Mosaic, Outcome, errors};
use crate::run::Run;
use crate::scene::Scene;
use crate::{Error, ErrorKind, Report, Result};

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
    let bytes = match Kind::of(path)? {
        Kind::Picture => picture::png(scene, &outcome.mosaic, run)?,
        Kind::Inspector => {
            let can_estimate = Model::check_errors(&run.options.recipe.solver).is_ok()
                && errors::check(scene).is_ok();
            let errors = match errors {
                None if can_estimate => Some(errors::estimate(scene, outcome, Some(path), run)?),
                errors => errors,
            };
            let errors = errors.as_ref().map(|errors| errors as &dyn Source);
            inspector::html(scene, &outcome.mosaic, errors, &report(), run)?
        }
    };
    Ok(write_atomically(path, &bytes)?)
}
