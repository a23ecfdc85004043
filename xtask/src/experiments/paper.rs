//! What Li and Yaghoobi published: their tiles, their damage and their figures.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use cubemend_cube::{Cube, Damage};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

/// The band that their pictures show, counted from 0.
pub const BAND: usize = 80;

/// One of their two experiments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
pub enum Table {
    /// A quarter of the samples missing at random.
    #[value(name = "1")]
    I,
    /// Holes through every band.
    #[value(name = "2")]
    II,
}

impl Table {
    pub const ALL: [Self; 2] = [Self::I, Self::II];

    pub fn title(self) -> &'static str {
        match self {
            Self::I => "Table I: 25% of the samples missing at random",
            Self::II => "Table II: holes through every band",
        }
    }

    /// The published MPSNR, on the paper's scale, and MSSIM of the row with this name.
    pub fn published(self, row: &str) -> Option<[f64; 2]> {
        Some(match (self, row) {
            (Self::I, "input") => [32.745, 0.292],
            (Self::I, "lrtv") => [37.655, 0.720],
            (Self::I, "fasthyin") => [40.876, 0.902],
            (Self::I, "lrs-pnp/paper" | "lrs-pnp") => [41.263, 0.935],
            (Self::II, "input") => [31.569, 0.268],
            (Self::II, "dip") => [41.247, 0.937],
            (Self::II, "deepred") => [41.35, 0.942],
            (Self::II, "pnp-dip") => [41.52, 0.947],
            (Self::II, "lrs-pnp/paper" | "lrs-pnp") => [40.802, 0.918],
            (Self::II, "lrs-pnp-dip/paper" | "lrs-pnp-dip") => [42.385, 0.954],
            _ => return None,
        })
    }
}

/// One of their tiles of the Chikusei scene.
pub struct Tile {
    pub clean: Cube,
    /// With their noise, and NaN in their holes.
    holed: Cube,
}

impl Tile {
    pub fn open(folder: &Path, number: u8) -> Result<Self> {
        let [clean, noisy] = ["clean", "noisy"].map(|kind| find(folder, number, kind));
        let (clean_path, noisy_path) = (clean?, noisy?);
        let (clean, mut holed) = (read(&clean_path)?, read(&noisy_path)?);
        let ([a, b], name) = ([&clean, &holed].map(Cube::shape), noisy_path.display());
        ensure!(a == b, "{name}: the cube is {b}, but the clean one is {a}");
        ensure!(b.bands > BAND, "{name}: the cube is {b}, but the authors' tiles have 128 bands");
        // Their holes are zeros, which noise never gives, so their mask files add nothing.
        for spectrum in holed.spectra_mut().filter(|spectrum| spectrum.iter().all(|&v| v == 0.0)) {
            spectrum.fill(f32::NAN);
        }
        Ok(Self { clean, holed })
    }

    /// The input of one run. Table II's is the authors' own; that of Table I was not published.
    pub fn damaged(&self, table: Table, seed: u64) -> Cube {
        let random = Damage { noise: [0.12; 2], samples: 0.25, ..Damage::default() };
        match table {
            Table::I => random.apply(&self.clean, seed),
            Table::II => self.holed.clone(),
        }
    }

    /// A digest of the samples, which does not depend on the files' names or formats.
    pub fn fingerprint(&self) -> String {
        let mut digest = Xxh3::new();
        let values = self.clean.values().iter().chain(self.holed.values());
        values.for_each(|value| digest.update(&value.to_le_bytes()));
        format!("{:016x}", digest.digest())
    }
}

/// The file under the authors' name or a plain one, in `folder` or in a clone of their repository.
fn find(folder: &Path, number: u8, kind: &str) -> Result<PathBuf> {
    let suffix = if number == 1 { String::new() } else { format!("_img{number}") };
    let theirs = format!("low_rank_sparsity_{kind}{suffix}.mat");
    let plain = format!("tile{number}_{kind}.mat");
    let places = [folder.join(&theirs), folder.join("data").join(&theirs), folder.join(&plain)];
    places.into_iter().find(|path| path.is_file()).with_context(|| {
        let folder = folder.display();
        format!(
            "{folder}: there is no {theirs} or {plain}; docs/experiments.md says where to get it"
        )
    })
}

/// They are stored as PyTorch has them: 1 × bands × rows × columns.
fn read(path: &Path) -> Result<Cube> {
    crate::read_cube(path, Some(1))
}
