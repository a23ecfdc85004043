//! The state of cubemend 0.1.
//!
//! It has two records in place of the preamble. Its tiles are stored as in format 2, and a resumed
//! run appends to it, and it stays of format 1 however often it is interrupted.

use serde::Deserialize;

use super::journal::Journal;
use super::schema::{Choices, Fingerprint, Grid, Identity, Number, Preamble};
use crate::Result;

/// How many records come before the tiles.
pub const RECORDS: usize = 2;

#[derive(Deserialize)]
struct FirstRecord {
    release: String,
    #[serde(rename = "the input")]
    input: (u64, Size, String, Description),
    #[serde(rename = "the device")]
    device: String,
    #[serde(flatten)]
    options: Choices,
}

#[derive(Deserialize)]
struct Size {
    rows: usize,
    cols: usize,
    bands: usize,
}

#[derive(Deserialize)]
struct Description {
    /// A number, or the name of one that is not finite.
    no_data: serde_json::Value,
    wavelengths: Option<Vec<Number>>,
    gains: Option<Vec<Number>>,
    offsets: Option<Vec<Number>>,
    good_bands: Option<Vec<bool>>,
}

/// It also holds the model, which is of no use to a later solver.
#[derive(Deserialize)]
struct SecondRecord {
    tiling: Steps,
}

#[derive(Deserialize)]
struct Steps {
    step: (usize, usize),
    margin: usize,
}

pub fn preamble(journal: &Journal) -> Result<Preamble> {
    let FirstRecord { release, input, device, options } = journal.read_json(0)?;
    let (digest, size, sample_type, description) = input;
    let Description { no_data, wavelengths, gains, offsets, good_bands } = description;
    let (shape, no_data) = ([size.rows, size.cols, size.bands], no_data.as_f64());
    let input = Fingerprint {
        digest,
        hidden: None,
        shape,
        sample_type,
        no_data,
        wavelengths,
        gains,
        offsets,
        good_bands,
    };
    let Steps { step: (rows, cols), margin } = journal.read_json::<SecondRecord>(1)?.tiling;
    let (identity, grid) =
        (Identity { input, device, options, batch: None }, Grid { rows, cols, margin });
    Ok(Preamble { release, identity, grid })
}
