//! What the page says in words and charts, besides the samples.

use cubemend_cube::Metadata;
use serde::Serialize;
use serde_json::{Map, Value};

use super::changes::CORRECTED_BEYOND;
use crate::Report;
use crate::report::words::TEXT_COLUMN;
use crate::scene::Scene;

/// A file can hold any amount of text, and the page cannot. These count characters.
const DESCRIPTION_LENGTH: usize = 2000;
const LABEL_LENGTH: usize = 80;
const ALL_NAMES_LENGTH: usize = 100_000;
/// The most tiles, and iterations of each, whose residuals are drawn.
const TILES: usize = 24;
const ITERATIONS: usize = 500;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Facts {
    /// As `--report` writes it, but with fewer residuals.
    report: Map<String, Value>,
    /// The label and the text of each line.
    summary: Vec<[String; 2]>,
    description: Option<String>,
    wavelengths: Option<Wavelengths>,
    band_names: Option<Vec<String>>,
    composite: [usize; 3],
    /// The page's samples are the stored values times this.
    scale: f64,
    corrected_beyond: f64,
}

#[derive(Serialize)]
struct Wavelengths {
    values: Vec<f64>,
    unit: String,
}

impl Facts {
    pub fn new(scene: &Scene, report: &Report, composite: [usize; 3]) -> Self {
        let metadata = &scene.header().metadata;
        let names = |names: &Vec<String>| {
            let length = LABEL_LENGTH.min(ALL_NAMES_LENGTH / names.len().max(1));
            names.iter().map(|name| shortened(name, length)).collect()
        };
        let split = |line: &str| {
            let (label, text) = line.split_at_checked(TEXT_COLUMN).unwrap_or(("", line));
            [label.trim().into(), text.into()]
        };
        Self {
            report: with_fewer_residuals(report),
            summary: report.to_string().lines().skip(1).map(split).collect(),
            description: metadata.description.as_ref().map(|d| shortened(d, DESCRIPTION_LENGTH)),
            wavelengths: Wavelengths::of(metadata),
            band_names: metadata.band_names.as_ref().map(names),
            composite,
            scale: scene.units().scale(),
            corrected_beyond: CORRECTED_BEYOND,
        }
    }
}

impl Wavelengths {
    /// In nanometres if they are lengths, and else as the file has them.
    fn of(metadata: &Metadata) -> Option<Self> {
        let (values, unit) = match metadata.wavelengths_nm() {
            Some(values) => (values, "nm"),
            None => (metadata.wavelengths.clone()?, metadata.wavelength_units.as_deref()?),
        };
        // Some software writes zeros for want of wavelengths.
        let are_usable = values.iter().all(|w| w.is_finite()) && values.iter().any(|&w| w != 0.0);
        are_usable.then(|| Self { values, unit: shortened(unit, LABEL_LENGTH) })
    }
}

fn with_fewer_residuals(report: &Report) -> Map<String, Value> {
    let mut fields: Map<_, _> = serde_json::from_str(&report.to_json()).expect("it is an object");
    if let Some(Value::Array(tiles)) = fields.get_mut("residuals") {
        tiles.retain(|tile| tile.get(0).is_some());
        *tiles = tiles.iter().step_by(tiles.len().div_ceil(TILES).max(1)).cloned().collect();
        tiles.iter_mut().filter_map(Value::as_array_mut).for_each(|tile| tile.truncate(ITERATIONS));
    }
    fields
}

fn shortened(text: &str, length: usize) -> String {
    text.chars().take(length).chain(text.chars().nth(length).map(|_| '…')).collect()
}
