//! What a repair found and did.

mod chunks;
mod done;
mod sensor;
mod summary;
pub(crate) mod words;

use std::path::Path;
use std::time::Duration;

use cubemend_cube::{SampleType, Shape};
use cubemend_solver::Findings;
use serde::Serialize;

pub(crate) use chunks::{Account, Totals};
use done::Done;
pub(crate) use sensor::{Measured, warnings};

use crate::options::Recipe;
use crate::repair::{History, Outcome, SharedModel};
use crate::run::Run;
use crate::scene::{DefectCounts, Missing, Scene, Units};
use crate::stopwatch::Lap;

/// Rises when a field of the JSON changes its meaning or goes away.
const VERSION: u32 = 1;

/// What a repair found and did. It prints as the command line's summary.
///
/// Levels are in the units of the stored values, and bands are counted from 0.
#[derive(Clone, Debug)]
pub struct Report(Box<Contents>);

#[derive(Clone, Debug, Serialize)]
struct Contents {
    version: u32,
    cubemend: &'static str,
    input: Option<String>,
    output: Option<String>,
    quality_file: Option<String>,
    shape: Shape,
    #[serde(rename = "type")]
    sample_type: SampleType,
    settings: Recipe,
    done: Done,
    device: String,
    seconds: f64,
    stages: Vec<Lap>,
    missing: Missing,
    interpolated_bands: Vec<usize>,
    defects: DefectCounts,
    /// Whether the counts are so sparse that some of the `defects` may be sound, but empty.
    sparse_counts: bool,
    #[serde(flatten)]
    measured: Measured,
    fill_error: FillError,
    tiles: usize,
    resumed_tiles: usize,
    residuals: Vec<History>,
    warnings: Vec<String>,
    /// For an array with further axes. The other fields are then those of its first repaired slice,
    /// but for the time, the warnings and the counts of what was missing.
    #[serde(flatten)]
    series: Option<Series>,
}

#[derive(Clone, Debug, Serialize)]
struct Series {
    /// The name and the length of each.
    further_axes: Vec<(String, usize)>,
    /// The report on each slice, or `None` for one that held nothing.
    slices: Vec<Option<Contents>>,
}

/// The estimate, or why there is none.
#[derive(Clone, Debug, Serialize)]
struct FillError {
    rmse: Option<f64>,
    reason: Option<&'static str>,
}

impl FillError {
    fn new(findings: &Findings, units: &Units) -> Self {
        let rmse = findings.fill_error.rmse().map(|rmse| units.stored_rms(rmse));
        Self { rmse: rmse.ok(), reason: rmse.err() }
    }
}

impl Report {
    pub(crate) fn new(scene: &Scene, outcome: &Outcome, run: &Run, time: Duration) -> Self {
        let findings @ Findings { empty_bands, .. } = outcome.model.findings();
        let (header, bands, units) = (scene.header(), scene.bands(), scene.units());
        let (recipe, tally) = (&run.options.recipe, outcome.tally.as_ref());
        let residuals = outcome.mosaic.histories().to_vec();
        Self(Box::new(Contents {
            version: VERSION,
            cubemend: env!("CARGO_PKG_VERSION"),
            input: None,
            output: None,
            quality_file: header.quality_file.as_ref().map(|path| path.display().to_string()),
            shape: header.shape,
            sample_type: header.sample_type,
            settings: recipe.clone(),
            done: Done::new(findings, tally, units, bands, header.shape.bands, recipe),
            device: outcome.device.to_string(),
            seconds: time.as_secs_f64(),
            stages: run.laps(),
            missing: scene.missing(),
            interpolated_bands: empty_bands.iter().map(|&index| bands[index]).collect(),
            defects: scene.defects(),
            sparse_counts: scene.is_sparse(),
            measured: Measured::new(findings, scene),
            fill_error: FillError::new(findings, units),
            tiles: residuals.len(),
            resumed_tiles: outcome.resumed_tiles,
            residuals,
            warnings: run.warnings(),
            series: None,
        }))
    }

    /// One report from those on the `slices`, unless there are none.
    pub(crate) fn of_slices(
        slices: Vec<Option<Self>>,
        further_axes: Vec<(String, usize)>,
        run: &Run,
        time: Duration,
    ) -> Option<Self> {
        // The run's warnings and stages are not those of any one slice.
        let own = |report: Self| Contents { warnings: Vec::new(), stages: Vec::new(), ..*report.0 };
        let slices: Vec<_> = slices.into_iter().map(|report| report.map(own)).collect();
        let mut all = slices.iter().flatten().next()?.clone();
        slices.iter().flatten().skip(1).for_each(|slice| all.missing.add(&slice.missing));
        (all.seconds, all.stages, all.warnings) = (time.as_secs_f64(), run.laps(), run.warnings());
        all.series = Some(Series { further_axes, slices });
        Some(Self(Box::new(all)))
    }

    pub(crate) fn of_files(
        mut self,
        input: &Path,
        output: &Path,
        shared: Option<&SharedModel>,
    ) -> Self {
        let names = |it: &SharedModel| it.paths().map(|path| path.display().to_string()).collect();
        self.0.done.model_inputs = shared.map(names);
        self.0.input = Some(input.display().to_string());
        self.0.output = Some(output.display().to_string());
        self
    }

    /// How many samples were filled.
    pub fn filled_samples(&self) -> usize {
        self.0.missing.holes
    }

    /// How many missing samples were left: outside the swath, or in bands that pass through.
    pub fn unfilled_samples(&self) -> usize {
        self.0.missing.unfilled()
    }

    /// The bands that held next to nothing, and were interpolated along the spectrum.
    pub fn interpolated_bands(&self) -> &[usize] {
        &self.0.interpolated_bands
    }

    /// The standard deviation of the noise in each band, where it could be measured.
    pub fn noise(&self) -> &[Option<f64>] {
        &self.0.measured.noise
    }

    /// How many spectral components the scene was found to have.
    pub fn rank(&self) -> usize {
        self.0.measured.rank
    }

    /// The expected root-mean-square error of the filled samples, if it could be estimated. It
    /// does not cover interpolated bands.
    pub fn fill_rmse(&self) -> Option<f64> {
        self.0.fill_error.rmse
    }

    /// The name of the device that the work ended on.
    pub fn device(&self) -> &str {
        &self.0.device
    }

    /// What the caller should know, one line each.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }

    /// All of this and more as JSON, with a `version` of its own.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(&self.0).expect("it is plain data") + "\n"
    }
}
