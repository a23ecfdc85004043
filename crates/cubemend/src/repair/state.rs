//! The file in which a run keeps its finished tiles, and from which another can resume it.

use std::path::{Path, PathBuf};
use std::{fs, io};

use cubemend_compute::Device;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::Plan;
use super::journal::Journal;
use crate::error::printable;
use crate::run::Run;
use crate::scene::Scene;
use crate::{Error, ErrorKind, Result};

/// The records before the tiles: the [`Identity`], then the [`Plan`].
pub(super) const PREAMBLE_RECORDS: usize = 2;

/// The one part of an [`Identity`] that may differ: an upgrade must not cost the finished tiles.
const RELEASE: &str = "release";

/// The place of a run's state, which need not exist.
pub(crate) struct StateFile {
    path: PathBuf,
    resume: bool,
}

/// All that two runs must share to give the same bytes, by the name that a refusal gives it.
#[derive(Serialize, Deserialize)]
pub(super) struct Identity(Map<String, Value>);

impl Identity {
    pub fn of(scene: &Scene, device: &Device, run: &Run) -> Self {
        let header = scene.header();
        let Value::Object(mut parts) = json!(run.options.recipe) else {
            unreachable!("a struct becomes an object")
        };
        let input = json!([scene.digest(), header.shape, header.sample_type, header.metadata]);
        parts.insert("the input".into(), input);
        parts.insert("the device".into(), device.to_string().into());
        parts.insert(RELEASE.into(), env!("CARGO_PKG_VERSION").into());
        Self(parts)
    }

    fn differences(&self, other: &Self) -> Vec<String> {
        // An option that an earlier release did not have was not set.
        let before = |name: &str| other.0.get(name).unwrap_or(&Value::Null);
        let changed =
            self.0.iter().filter(|&(name, value)| name != RELEASE && before(name) != value);
        changed.map(|(name, _)| name.replace('_', " ")).collect()
    }
}

impl StateFile {
    pub fn beside(output: &Path, resume: bool) -> Self {
        Self { path: output.with_added_extension("cubemend-state"), resume }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// What an earlier run has left, if this one is to resume it.
    pub(super) fn reopen(&self, identity: &Identity, run: &Run) -> Result<Option<(Plan, Journal)>> {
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
        if journal.len() < PREAMBLE_RECORDS {
            return Ok(None);
        }
        let stored: Identity = journal.read_json(0)?;
        let changed = identity.differences(&stored);
        if !changed.is_empty() {
            let changed = changed.join(" and ");
            let cause = format!("cannot resume, because {changed} changed; run without --resume");
            return Err(Error::new(ErrorKind::Resume, cause).about(&self.path));
        }
        if stored.0.get(RELEASE) != identity.0.get(RELEASE) {
            run.warn(
                "another release began this run, so its bytes may differ from a run in one go",
            );
        }
        Ok(Some((journal.read_json(1)?, journal)))
    }

    pub(super) fn create(&self, identity: &Identity, plan: &Plan) -> Result<Journal> {
        let mut journal = Journal::create(&self.path)?;
        journal.append_json(identity)?;
        journal.append_json(plan)?;
        Ok(journal)
    }

    pub fn remove(self) -> Result<()> {
        match fs::remove_file(&self.path) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                Err(Error::io(&self.path, error))
            }
            _ => Ok(()),
        }
    }
}
