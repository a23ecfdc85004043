//! What a state file holds. These types are the format: no other type is ever stored, so that the
//! rest of the code is free to change.
//!
//! The file is a journal. Its first record is a [`Preamble`]. Then each finished tile has three: its
//! samples, its packed flags (see `repair/flags.rs`; no bytes if none is set), and a list of
//! [`Iteration`]s. After the last tile comes a [`Written`] for each output. All but the samples and the
//! flags are JSON.
//!
//! The model is not stored. Fitting is deterministic, so a resumed run fits it again.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::Value;

/// Rises when a field changes its meaning or goes away. Every earlier format stays readable.
pub const FORMAT: u32 = 3;
/// In earlier formats, a tile has no record of flags.
pub const FIRST_WITH_FLAGS: u32 = 3;

/// What holds for every tile.
#[derive(Serialize, Deserialize)]
pub struct Preamble {
    /// The version of cubemend that began the run.
    pub release: String,
    pub identity: Identity,
    pub grid: Grid,
}

/// All that a run must share with the one that it resumes.
#[derive(Clone, Serialize, Deserialize)]
pub struct Identity {
    pub input: Fingerprint,
    pub device: String,
    pub options: Choices,
    /// With one model for a batch, a hash of all the inputs that it is fitted on.
    pub batch: Option<u64>,
}

/// Options, by the names and values that they have in a report's `settings`. One that is absent is
/// at its default, which covers those that a release did not have yet.
pub type Choices = BTreeMap<String, Value>;

/// As much of the input as bears on the tiles.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Fingerprint {
    /// A hash of the samples and the mask.
    pub digest: u64,
    /// A hash of what the file's alpha or mask band hides.
    pub hidden: Option<u64>,
    /// Rows, columns and bands.
    pub shape: [usize; 3],
    #[serde(rename = "type")]
    pub sample_type: String,
    pub no_data: Number,
    pub wavelengths: Option<Vec<Number>>,
    pub gains: Option<Vec<Number>>,
    pub offsets: Option<Vec<Number>>,
    pub good_bands: Option<Vec<bool>>,
}

/// `None` stands for NaN and the infinities, which JSON lacks.
pub type Number = Option<f64>;

/// The tiles: cores of `rows` × `cols`, row by row, each solved with a `margin` and stored with
/// half of it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Grid {
    pub rows: usize,
    pub cols: usize,
    pub margin: usize,
}

/// The residuals of one iteration on a tile.
#[derive(Serialize, Deserialize)]
pub struct Iteration {
    pub sparse: f32,
    pub prior: f32,
    pub change: f32,
}

/// The files of an output that the run has finished, by their absolute paths.
#[derive(Serialize, Deserialize)]
pub struct Written {
    pub written: Vec<String>,
}

impl Identity {
    /// What is not as it was `before`, in words.
    pub fn changes(&self, before: &Self, defaults: &Choices) -> Vec<String> {
        let is_changed = |name: &&String| {
            let [now, then] =
                [self, before].map(|it| it.options.get(*name).or(defaults.get(*name)));
            now != then
        };
        let names: BTreeSet<_> = self.options.keys().chain(before.options.keys()).collect();
        let options = names.into_iter().filter(is_changed).map(|name| name.replace('_', " "));
        let device = (self.device != before.device).then(|| "the device".into());
        let input = (self.input != before.input).then(|| "the input".into());
        let batch = self.batch.zip(before.batch).filter(|(now, then)| now != then);
        let batch = batch.map(|_| "the inputs of the batch".into());
        options.chain(device).chain(input.or(batch)).collect()
    }
}

impl Fingerprint {
    /// Takes from `other` what this lacks.
    pub fn complete_from(&mut self, other: Self) {
        self.hidden = self.hidden.or(other.hidden);
        self.no_data = self.no_data.or(other.no_data);
        self.wavelengths = self.wavelengths.take().or(other.wavelengths);
        self.gains = self.gains.take().or(other.gains);
        self.offsets = self.offsets.take().or(other.offsets);
        self.good_bands = self.good_bands.take().or(other.good_bands);
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{from_value, json};

    use super::*;

    #[test]
    fn an_option_that_is_absent_is_at_its_default() {
        let with = |options: Value| -> Identity {
            let input = json!({"digest": 1, "shape": [2, 3, 4], "type": "uint8"});
            from_value(json!({"input": input, "device": "CPU", "options": options})).unwrap()
        };
        let defaults = from_value(json!({"seed": 0, "new_switch": true})).unwrap();
        let changes = |now, before| with(now).changes(&with(before), &defaults);
        assert_eq!(changes(json!({}), json!({"seed": 0})), [""; 0]);
        assert_eq!(changes(json!({}), json!({"seed": 1})), ["seed"]);
        assert_eq!(changes(json!({"new_switch": false}), json!({"seed": 0})), ["new switch"]);
        assert_eq!(changes(json!({}), json!({"of_a_later_release": 1})), ["of a later release"]);
    }
}
