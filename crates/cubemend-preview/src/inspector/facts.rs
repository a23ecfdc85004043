//! What the page says in words and charts, besides the samples.

use cubemend_cube::Metadata;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::profiles::Stripes;
use crate::Scene;
use crate::composite::Composite;

/// A file can hold any amount of text, and the page cannot. These count characters.
const DESCRIPTION_LENGTH: usize = 2000;
const LABEL_LENGTH: usize = 80;
const ALL_NAMES_LENGTH: usize = 100_000;
/// The most tiles, and iterations of each, whose residuals are drawn.
const TILES: usize = 24;
const ITERATIONS: usize = 500;

/// What the program says of a repair.
pub struct Account {
    /// As `--report` writes it.
    pub report: Value,
    /// The label and the text of each line of the summary.
    pub summary: Vec<[String; 2]>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Facts {
    report: Value,
    summary: Vec<[String; 2]>,
    description: Option<String>,
    wavelengths: Option<Wavelengths>,
    band_names: Option<Vec<String>>,
    pub composite: [usize; 3],
    scale: f64,
    origins: Vec<f64>,
}

#[derive(Serialize)]
struct Wavelengths {
    values: Vec<f64>,
    unit: String,
}

impl Facts {
    pub fn new(scene: &Scene, Account { report, summary }: Account) -> Self {
        let metadata = &scene.metadata;
        let names = |names: &Vec<String>| {
            let length = LABEL_LENGTH.min(ALL_NAMES_LENGTH / names.len().max(1));
            names.iter().map(|name| shortened(name, length)).collect()
        };
        Self {
            report: with_fewer_residuals(report),
            summary,
            description: metadata.description.as_ref().map(|d| shortened(d, DESCRIPTION_LENGTH)),
            wavelengths: Wavelengths::of(metadata),
            band_names: metadata.band_names.as_ref().map(names),
            composite: Composite::of(scene).bands,
            scale: scene.scale,
            origins: scene.origins.clone(),
        }
    }

    /// The noise of each of `bands` in the units of a block, or zero where the report has none.
    pub fn noise(&self, bands: usize) -> Vec<f32> {
        let stored = |band: usize| self.report["noise"][band].as_f64().unwrap_or(0.0);
        (0..bands).map(|band| (stored(band) * self.scale) as f32).collect()
    }

    /// The stripes that the report names. Some methods do not look for any.
    pub fn stripes(&self) -> Vec<Stripes> {
        Vec::deserialize(&self.report["sensor"]["stripes"]).unwrap_or_default()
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

fn with_fewer_residuals(mut report: Value) -> Value {
    if let Some(Value::Array(tiles)) = report.get_mut("residuals") {
        tiles.retain(|tile| tile.get(0).is_some());
        *tiles = tiles.iter().step_by(tiles.len().div_ceil(TILES).max(1)).cloned().collect();
        tiles.iter_mut().filter_map(Value::as_array_mut).for_each(|tile| tile.truncate(ITERATIONS));
    }
    report
}

fn shortened(text: &str, length: usize) -> String {
    text.chars().take(length).chain(text.chars().nth(length).map(|_| '…')).collect()
}

#[cfg(test)]
mod tests {
    use cubemend_cube::Shape;
    use serde_json::json;

    use super::*;

    #[test]
    fn the_noise_is_scaled_like_the_samples() {
        let scene = Scene {
            shape: Shape::new(4, 4, 3),
            metadata: Metadata::default(),
            observed_bands: vec![0, 1, 2],
            scale: 0.25,
            origins: vec![1000.0; 3],
        };
        let noise = |report| Facts::new(&scene, Account { report, summary: Vec::new() }).noise(3);
        assert_eq!(noise(json!({ "noise": [8.0, null, 2.0] })), [2.0, 0.0, 0.5]);
        assert_eq!(noise(json!({})), [0.0; 3]);
    }
}
