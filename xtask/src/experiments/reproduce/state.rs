//! The runs so far, kept on disk so that the work can be stopped and continued.

use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use crate::experiments::paper::Table;

const VERSION: u32 = 1;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct State {
    version: u32,
    pub conditions: Conditions,
    pub runs: Vec<Run>,
}

/// What all runs must share to stand in one table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Conditions {
    /// The fingerprint of the tile.
    pub tile: String,
    pub device: String,
    pub training_steps: Option<usize>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Run {
    pub table: Table,
    pub row: String,
    pub seed: u64,
    pub outcome: Scoring,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scoring {
    Scored(Figures),
    /// Why the method cannot do the job.
    Refused(String),
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Figures {
    /// Standard MPSNR, in dB.
    pub decibels: f64,
    /// MPSNR and MSSIM as the paper defines them.
    pub paper: [f64; 2],
    pub seconds: f64,
    /// The grey levels of the band that the figure shows. Only the first run keeps them.
    pub picture: Option<Vec<u8>>,
}

impl State {
    /// The state in `path`, or an empty one if there is no such file.
    pub fn open(path: &Path, conditions: Conditions) -> Result<Self> {
        let state = match std::fs::read(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                Ok(Self { version: VERSION, conditions, runs: Vec::new() })
            }
            read => read.map_err(Into::into).and_then(|bytes| Self::parse(&bytes, &conditions)),
        };
        state.with_context(|| format!("{}: cannot go on (choose another --out)", path.display()))
    }

    fn parse(bytes: &[u8], wanted: &Conditions) -> Result<Self> {
        #[derive(Deserialize)]
        struct Any {
            version: u32,
        }
        let Any { version } = serde_json::from_slice(bytes)?;
        ensure!(version == VERSION, "it has version {version}, and this program reads {VERSION}");
        let state: Self = serde_json::from_slice(bytes)?;
        let Conditions { tile, device, training_steps } = &state.conditions;
        ensure!(*tile == wanted.tile, "its runs were on another tile");
        ensure!(*device == wanted.device, "its runs were on {device}");
        let cap = training_steps.map_or("no".into(), |steps| format!("{steps} as"));
        ensure!(*training_steps == wanted.training_steps, "its runs had {cap} --training-steps");
        Ok(state)
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        Ok(cubemend_io::write_atomically(path, &serde_json::to_vec(self)?)?)
    }

    /// The runs of one row.
    pub fn row<'a>(&'a self, table: Table, row: &str) -> impl Iterator<Item = &'a Run> {
        self.runs.iter().filter(move |run| run.table == table && run.row == row)
    }
}

impl Run {
    pub fn figures(&self) -> Option<&Figures> {
        match &self.outcome {
            Scoring::Scored(figures) => Some(figures),
            Scoring::Refused(_) => None,
        }
    }
}
