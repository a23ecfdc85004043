//! The 27 cases: the paper's three tiles, and four public scenes under six kinds of damage.

use std::path::Path;

use anyhow::{Context, Result};
use cubemend_cube::{Cube, NoData};
use cubemend_io::OpenOptions;
use xxhash_rust::xxh3::xxh3_64;

use crate::experiments::damages::{decibels, holes};
use crate::experiments::paper::{Table, Tile};

/// Each scene's name, file and variable.
const SCENES: [[&str; 3]; 4] = [
    ["jasper", "jasperRidge2_R198.mat", "Y"],
    ["salinas", "SalinasA_corrected.mat", "salinasA_corrected"],
    ["hydice", "HYDICE_data.mat", "data"],
    ["muufl", "muffle_dataset_130_90.mat", "Y"],
];

pub struct Case {
    pub name: String,
    /// With NaN where a sample is lost.
    pub damaged: Cube,
    pub is_noisy: bool,
    clean: Cube,
}

impl Case {
    /// From the files in `folder`, or in the folders directly in it.
    pub fn all(folder: &Path) -> Result<Vec<Self>> {
        let inside = folder.read_dir().with_context(|| folder.display().to_string())?;
        let mut places: Vec<_> = inside.flatten().map(|entry| entry.path()).collect();
        places.sort();
        places.insert(0, folder.into());

        let mut cases = Vec::new();
        for number in 1..=3 {
            let found = places.iter().find_map(|place| Tile::open(place, number).ok());
            let tile = found.map_or_else(|| Tile::open(folder, number), Ok)?;
            let (name, damaged) = (format!("chikusei/tile{number}"), tile.damaged(Table::II, 0));
            cases.push(Self { name, damaged, is_noisy: true, clean: tile.clean });
        }
        for [scene, file, variable] in SCENES {
            let path = places.iter().map(|place| place.join(file)).find(|path| path.is_file());
            let advice = "docs/experiments.md says where to get it";
            let path = path
                .with_context(|| format!("{}: there is no {file}; {advice}", folder.display()))?;
            let clean = read(&path, variable)?;
            for (kind, damage) in holes() {
                let name = format!("{scene}/{kind}");
                let damaged = damage.apply(&clean, xxh3_64(name.as_bytes()));
                let is_noisy = damage.noise != [0.0; 2];
                cases.push(Self { name, damaged, is_noisy, clean: clean.clone() });
            }
        }
        Ok(cases)
    }

    pub fn score(&self, result: &Cube) -> f64 {
        decibels([&self.clean, &self.damaged, result], self.is_noisy).expect("each case has holes")
    }

    /// Whether a pixel lacks every band.
    pub fn has_whole_holes(&self) -> bool {
        self.damaged.spectra().any(|spectrum| spectrum.iter().all(|value| value.is_nan()))
    }
}

/// The cube, scaled to a peak of 1.
fn read(path: &Path, variable: &str) -> Result<Cube> {
    let options = OpenOptions { variable: Some(variable.into()), ..OpenOptions::default() };
    let source = cubemend_io::open(path, &options)?;
    let samples = source.read(source.header().shape.window())?;
    let peak = samples.map(|value| value).into_iter().fold(0.0, f64::max);
    Ok(samples.to_cube_with(&NoData::default(), |value| value / peak))
}
