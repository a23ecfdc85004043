//! The report on a scene whose chunks were repaired apart.

use std::time::Duration;

use cubemend_cube::{SampleType, Shape};
use cubemend_solver::Findings;
use serde::{Deserialize, Serialize};

use super::{Contents, Done, FillError, Measured, Report, VERSION};
use crate::options::Recipe;
use crate::repair::{History, Outcome, Tally};
use crate::run::Run;
use crate::scene::{DefectCounts, Missing, Units};
use crate::stopwatch::Lap;

/// What some steps of the repair did.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Account {
    seconds: f64,
    stages: Vec<Lap>,
    devices: Vec<String>,
    residuals: Vec<History>,
    tally: Tally,
    warnings: Vec<String>,
}

impl Account {
    /// Of one step, which has an `outcome` if it repaired a chunk.
    pub fn new(run: &Run, time: Duration, outcome: Option<&Outcome>) -> Self {
        Self {
            seconds: time.as_secs_f64(),
            stages: run.laps(),
            devices: outcome.iter().map(|it| it.device.to_string()).collect(),
            residuals: outcome.map(|it| it.mosaic.histories().to_vec()).unwrap_or_default(),
            tally: outcome.and_then(|it| it.tally.clone()).unwrap_or_default(),
            warnings: run.warnings(),
        }
    }
}

/// What the scene lacks, and what all steps so far have done.
#[derive(Serialize, Deserialize)]
pub(crate) struct Totals {
    pub shape: Shape,
    pub sample_type: SampleType,
    /// The bands that take part.
    pub bands: Vec<usize>,
    pub missing: Missing,
    pub defects: DefectCounts,
    pub sparse_counts: bool,
    pub done: Account,
}

impl Totals {
    pub fn warn(&mut self, warnings: impl IntoIterator<Item = String>) {
        add_new(&mut self.done.warnings, warnings);
    }

    pub fn add(&mut self, step: Account) {
        self.done.seconds += step.seconds;
        step.stages.into_iter().for_each(|lap| lap.add_to(&mut self.done.stages));
        self.done.residuals.extend(step.residuals);
        self.done.tally.add(&step.tally);
        add_new(&mut self.done.devices, step.devices);
        self.warn(step.warnings);
    }
}

fn add_new(known: &mut Vec<String>, lines: impl IntoIterator<Item = String>) {
    for line in lines {
        if !known.contains(&line) {
            known.push(line);
        }
    }
}

impl Report {
    pub(crate) fn of_chunks(
        totals: Totals,
        findings: &Findings,
        units: &Units,
        recipe: &Recipe,
    ) -> Self {
        let Totals { shape, sample_type, bands, missing, defects, sparse_counts, done } = totals;
        Self(Box::new(Contents {
            version: VERSION,
            cubemend: env!("CARGO_PKG_VERSION"),
            input: None,
            output: None,
            quality_file: None,
            shape,
            sample_type,
            settings: recipe.clone(),
            done: Done::new(findings, Some(&done.tally), units, &bands, shape.bands, recipe),
            device: done.devices.join(", "),
            seconds: done.seconds,
            stages: done.stages,
            missing,
            interpolated_bands: findings.empty_bands.iter().map(|&index| bands[index]).collect(),
            defects,
            sparse_counts,
            measured: Measured::in_units(findings, units, &bands, shape.bands),
            fill_error: FillError::new(findings, units),
            tiles: done.residuals.len(),
            resumed_tiles: 0,
            residuals: done.residuals,
            warnings: done.warnings,
            series: None,
        }))
    }
}
