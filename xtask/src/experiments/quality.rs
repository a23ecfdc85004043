//! `cargo xtask quality`: damages clean cubes in standard ways, and ranks the methods on them.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use cubemend_cube::{Cube, Damage, NoData, Shape, Window};
use cubemend_io::{Header, OpenOptions};

use super::contender::{Arena, Attempt, Contender};
use super::damages::{decibels, faults, holes};
use super::markdown;

#[derive(clap::Args)]
pub struct Args {
    /// Clean cubes, in any format that cubemend reads
    #[arg(required = true, value_name = "CUBE")]
    cubes: Vec<PathBuf>,
    /// Also run the four rows that train the published network; on a CPU that can take hours
    #[arg(long, conflicts_with = "only")]
    all: bool,
    /// Use the faults of real sensors, which nothing declares, in place of holes and white noise
    #[arg(long)]
    faults: bool,
    /// Take at most this many rows and columns, from the middle of each cube
    #[arg(long, value_name = "SIDE", default_value_t = 128)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    crop: u32,
    /// Seeds the damage and the methods
    #[arg(long, value_name = "N", default_value_t)]
    seed: u64,
    /// The variable that holds the cube, in a MAT or HDF5 file
    #[arg(long, value_name = "NAME")]
    variable: Option<String>,
    /// The axis of an array that holds the bands, counted from 0
    #[arg(long, value_name = "N")]
    band_axis: Option<usize>,
    #[command(flatten)]
    arena: Arena,
}

/// One cube under one damage.
struct Case {
    name: String,
    /// For each contender, its decibels and seconds, unless it refused.
    results: Vec<Option<[f64; 2]>>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let takes_part = |contender: &Contender| match self.arena.only.is_empty() {
            true => self.all || !contender.is_slow(),
            false => self.arena.admits(contender),
        };
        let contenders: Vec<Contender> = Contender::all().filter(takes_part).collect();
        // A file that cannot be read should not come to light after an hour's work.
        let cubes = self.cubes.iter().map(|path| self.read(path)).collect::<Result<Vec<_>>>()?;
        let device = self.arena.device_name()?;

        let mut cases = Vec::new();
        for (path, clean) in self.cubes.iter().zip(&cubes) {
            for (kind, damage) in if self.faults { faults() } else { holes() } {
                let name = format!("{}/{kind}", path.file_stem().unwrap_or_default().display());
                let name = markdown::escape(&name);
                let score = |&contender: &Contender| {
                    eprintln!("{name}: {}", contender.name());
                    self.score(contender, clean, damage)
                };
                let results = contenders.iter().map(score).collect::<Result<_>>()?;
                cases.push(Case { name, results });
            }
        }
        let names: Vec<String> = contenders.into_iter().map(Contender::name).collect();
        println!(
            "{}\n{}",
            markdown::table(&scores(&names, &cases)),
            markdown::table(&ranking(&names, &cases))
        );
        println!(
            "Scores are MPSNR in dB; for quiet and bands, which add no noise, PSNR in the holes."
        );
        println!("A dash is a job that the method refused. Run on: {device}.");
        Ok(())
    }

    /// The middle of the cube, scaled to a peak of 1, without its bad, empty and constant bands.
    fn read(&self, path: &Path) -> Result<Cube> {
        let (variable, band_axis) = (self.variable.clone(), self.band_axis);
        let source = cubemend_io::open(
            path,
            &OpenOptions { variable, band_axis, ..OpenOptions::default() },
        )?;
        let Header { shape, sample_type, metadata, warnings, .. } = source.header();
        warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
        let [rows, cols] = [shape.rows, shape.cols].map(|len| len.min(self.crop as usize));
        let window =
            Window { row: (shape.rows - rows) / 2, col: (shape.cols - cols) / 2, rows, cols };
        let all = source.read(window)?.to_cube(&NoData::new(metadata.no_data, *sample_type));

        let present = |band: usize| all.spectra().map(move |s| s[band]).filter(|v| !v.is_nan());
        let varies = |band: usize| present(band).reduce(f32::min) != present(band).reduce(f32::max);
        let bands: Vec<usize> =
            (0..shape.bands).filter(|&band| !metadata.is_bad_band(band) && varies(band)).collect();
        ensure!(!bands.is_empty(), "{}: no band has an image in its middle", path.display());
        let peak = bands.iter().flat_map(|&band| present(band)).map(f32::abs).fold(0.0, f32::max);
        let shape = Shape::new(rows, cols, bands.len());
        Ok(Cube::from_fn(shape, |row, col, band| all.spectrum(row, col)[bands[band]] / peak))
    }

    fn score(
        &self,
        contender: Contender,
        clean: &Cube,
        damage: Damage,
    ) -> Result<Option<[f64; 2]>> {
        let damaged = damage.apply(clean, self.seed);
        let (cube, seconds) = match self.arena.run(contender, &damaged, self.seed)? {
            Attempt::Repaired { cube, seconds } => (cube, seconds),
            Attempt::Refused(cause) => {
                eprintln!("  refused: {cause}");
                return Ok(None);
            }
        };
        let decibels = decibels([clean, &damaged, &cube], damage.noise != [0.0; 2]);
        Ok(decibels.map(|decibels| [decibels, seconds]))
    }
}

impl Case {
    /// How far a contender is behind the best, and its seconds.
    fn lag(&self, contender: usize) -> Option<[f64; 2]> {
        let best = self.results.iter().flatten().map(|result| result[0]).reduce(f64::max)?;
        let [own, seconds] = self.results[contender]?;
        Some([if own < best { best - own } else { 0.0 }, seconds])
    }
}

fn scores(names: &[String], cases: &[Case]) -> Vec<Vec<String>> {
    let line = |case: &Case| {
        let cell =
            |result: &Option<[f64; 2]>| result.map_or("-".into(), |[db, _]| format!("{db:.2}"));
        [case.name.clone()].into_iter().chain(case.results.iter().map(cell)).collect()
    };
    [[&[String::new()], names].concat()].into_iter().chain(cases.iter().map(line)).collect()
}

/// The best first: those that did the most cases, by how near to the best they came.
fn ranking(names: &[String], cases: &[Case]) -> Vec<Vec<String>> {
    let standing = |(index, name): (usize, &String)| {
        let lags: Vec<[f64; 2]> = cases.iter().filter_map(|case| case.lag(index)).collect();
        let mean = |at: usize| lags.iter().map(|lag| lag[at]).sum::<f64>() / lags.len() as f64;
        let figure =
            |at: usize| if lags.is_empty() { "-".into() } else { format!("{:.2}", mean(at)) };
        let wins = lags.iter().filter(|lag| lag[0] == 0.0).count();
        let line =
            vec![name.clone(), lags.len().to_string(), wins.to_string(), figure(0), figure(1)];
        (lags.len(), mean(0), line)
    };
    let mut standings: Vec<_> = names.iter().enumerate().map(standing).collect();
    standings.sort_by(|a, b| b.0.cmp(&a.0).then(a.1.total_cmp(&b.1)));
    let heading = ["", "cases done", "best in", "mean dB behind the best", "mean seconds"];
    let lines = standings.into_iter().map(|(_, _, line)| line);
    [heading.map(String::from).to_vec()].into_iter().chain(lines).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn refusing_the_hard_cases_does_not_win_the_ranking() {
        let case = |decibels: [Option<f64>; 3]| Case {
            name: String::new(),
            results: decibels.map(|score| score.map(|score| [score, 1.0])).to_vec(),
        };
        let cases =
            [case([Some(40.0), Some(30.0), Some(39.0)]), case([None, Some(21.0), Some(20.0)])];
        let table = ranking(&["picky", "weak", "good"].map(String::from), &cases);
        assert_eq!(table[1], ["good", "2", "0", "1.00", "1.00"]);
        assert_eq!(table[2], ["weak", "2", "1", "5.00", "1.00"]);
        assert_eq!(table[3], ["picky", "1", "1", "0.00", "1.00"]);
    }
}
