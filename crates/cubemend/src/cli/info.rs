//! `cubemend info`.

use std::fmt;
use std::path::PathBuf;

use cubemend_cube::{Metadata, SampleType, Shape};
use cubemend_io::{Format, Interleave};
use serde::Serialize;

use super::console::{self, Console};
use super::options::{InputArgs, MissingArgs};
use crate::report::Measured;
use crate::report::words::{Line, amount, axis_list, band_list, count, defect_list};
use crate::run::Run;
use crate::scene::{DefectCounts, Missing, Scene};
use crate::{DeviceChoice, ErrorKind, Method, Result, repair};

/// Rises when a field of the JSON changes its meaning or goes away.
const VERSION: u32 = 1;

#[derive(clap::Args)]
pub struct Args {
    /// The cube
    input: PathBuf,
    /// Print JSON, with all of the metadata
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    files: InputArgs,
    #[command(flatten)]
    missing: MissingArgs,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let console = Console::new(false);
        let options =
            console.watch(self.missing.options().method(Method::LrsPnp).device(DeviceChoice::Cpu));
        let run = Run::new(&options);
        let input = self.files.files(self.input).open(&run)?;
        input.warnings().for_each(|warning| run.warn(warning));
        let examined =
            Scene::survey(input, &run).and_then(|scene| Ok((measure(&scene, &run)?, scene)));
        console.clear();
        let (measured, scene) = examined?;
        let info = Info::of(&scene, measured, &run);
        match self.json {
            true => console::print(serde_json::to_string_pretty(&info).expect("it is plain data")),
            false => console::print(info.to_string().trim_end()),
        }
    }
}

/// A cube that no model suits can still be described.
fn measure(scene: &Scene, run: &Run) -> Result<Option<Measured>> {
    match repair::diagnose(scene, run) {
        Ok(model) => Ok(Some(Measured::new(model.findings(), scene))),
        Err(error) if matches!(error.kind(), ErrorKind::Cancelled | ErrorKind::Io(_)) => Err(error),
        Err(_) => Ok(None),
    }
}

#[derive(Serialize)]
struct Info<'a> {
    version: u32,
    files: Vec<String>,
    format: Option<Format>,
    product: Option<&'a str>,
    variable: Option<&'a str>,
    other_variables: &'a [String],
    quality_file: Option<String>,
    streams: bool,
    shape: Shape,
    /// The name and length of each. The rest describes the first slice along them.
    further_axes: Vec<(String, usize)>,
    #[serde(rename = "type")]
    sample_type: SampleType,
    interleave: Interleave,
    metadata: &'a Metadata,
    missing: Missing,
    detect: bool,
    defects: DefectCounts,
    sparse_counts: bool,
    #[serde(flatten)]
    measured: Option<Measured>,
    warnings: Vec<String>,
}

impl<'a> Info<'a> {
    fn of(scene: &'a Scene, measured: Option<Measured>, run: &Run) -> Self {
        let header = scene.header();
        Self {
            version: VERSION,
            files: header.files.iter().map(|file| file.display().to_string()).collect(),
            format: header.format,
            product: header.product,
            variable: header.variable.as_deref(),
            other_variables: &header.other_variables,
            quality_file: header.quality_file.as_ref().map(|path| path.display().to_string()),
            streams: header.streams,
            shape: header.shape,
            further_axes: header.further_axes(),
            sample_type: header.sample_type,
            interleave: header.interleave,
            metadata: &header.metadata,
            missing: scene.missing(),
            detect: run.options.recipe.detect,
            defects: scene.defects(),
            sparse_counts: scene.is_sparse(),
            measured,
            warnings: run.warnings(),
        }
    }

    fn storage(&self) -> String {
        let is_raster = matches!(self.format, Some(Format::Envi | Format::GeoTiff));
        let parts = [
            self.format.map(|format| format.to_string()),
            is_raster.then(|| format!("{:?}", self.interleave).to_uppercase()),
            self.product.map(|product| format!("{product} product")),
            self.variable.map(|variable| format!("variable {variable}")),
            (!self.streams).then(|| "read whole".into()),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    }

    fn write_metadata(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let metadata = self.metadata;
        if let Some(list) = &metadata.wavelengths {
            let [least, most] =
                [f64::min, f64::max].map(|pick| list.iter().copied().fold(f64::NAN, pick));
            let units = metadata.wavelength_units.as_deref().unwrap_or_default();
            f.line("wavelengths", format_args!("{} to {} {units}", least as f32, most as f32))?;
        }
        if let Some(crs) = &metadata.crs {
            let name = crs.wkt.as_deref().and_then(|wkt| wkt.split('"').nth(1));
            let name =
                name.filter(|&name| name != "unnamed").or(crs.envi.first().map(String::as_str));
            let code = crs.epsg.map(|code| format!(" (EPSG:{code})")).unwrap_or_default();
            f.line("crs", format_args!("{}{code}", name.unwrap_or("unnamed")))?;
        }
        if let Some([x, x_by_col, x_by_row, y, y_by_col, y_by_row]) = metadata.transform {
            let (width, height) =
                (x_by_col.hypot(y_by_col) as f32, x_by_row.hypot(y_by_row) as f32);
            let turned = if x_by_row == 0.0 && y_by_col == 0.0 { "" } else { ", rotated" };
            f.line(
                "map",
                format_args!("corner at {x}, {y}; pixels of {width} × {height}{turned}"),
            )?;
        }
        metadata
            .no_data
            .map_or(Ok(()), |value| f.line("no data", format!("{value:?}").trim_end_matches(".0")))
    }

    fn write_missing(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let missing = &self.missing;
        f.line("to fill", amount(missing.holes, missing.hole_pixels, self.shape))?;
        if !missing.empty_bands.is_empty() {
            f.line("empty", band_list(&missing.empty_bands))?;
        }
        if !missing.skipped_bands.is_empty() {
            f.line("flagged bad", band_list(&missing.skipped_bands))?;
        }
        if missing.background > 0 {
            f.line(
                "background",
                format_args!("{} outside the swath", count(missing.background_pixels, "pixel")),
            )?;
        }
        match (defect_list(self.defects), self.detect) {
            (Some(defects), true) => f.line("detected", defects),
            (Some(defects), false) if !self.sparse_counts => {
                f.line("suspect", format_args!("{defects}; see --detect"))
            }
            (None, true) => f.line("detected", "no defects"),
            (_, false) => Ok(()),
        }
    }
}

impl fmt::Display for Info<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Shape { rows, cols, bands } = self.shape;
        f.heading(self.files.join(", "))?;
        f.line("format", self.storage())?;
        let size = [count(rows, "row"), count(cols, "column"), count(bands, "band")].join(" × ");
        f.line("cube", format_args!("{size}, {}", self.sample_type))?;
        if !self.further_axes.is_empty() {
            f.line("slices", format_args!("{}; this is the first", axis_list(&self.further_axes)))?;
        }
        self.write_metadata(f)?;
        self.write_missing(f)?;
        if let Some(path) = &self.quality_file {
            f.line("quality file", format_args!("{path}; see --mask"))?;
        }
        self.measured.iter().try_for_each(|measured| measured.write(f, None))
    }
}
