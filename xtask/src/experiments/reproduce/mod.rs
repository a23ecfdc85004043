//! `cargo xtask reproduce`: the paper's two tables and its picture.

mod figure;
mod state;
mod tables;

use std::path::PathBuf;

use anyhow::{Context, Result};
use cubemend_cube::{Comparison, Convention, Cube};
use cubemend_io::write_atomically;

use self::state::{Conditions, Figures, Run, Scoring, State};
use super::contender::{Arena, Attempt, Contender};
use super::paper::{self, Table, Tile};

/// The row of the damaged cube itself.
const INPUT: &str = "input";

#[derive(clap::Args)]
pub struct Args {
    /// The folder with the authors' tiles; docs/experiments.md says where to get them
    dir: PathBuf,
    /// Which of their tiles
    #[arg(long, value_name = "N", default_value_t = 1)]
    tile: u8,
    /// How many runs each row should have; those that are done are kept
    #[arg(long, value_name = "N", default_value_t = 20)]
    runs: u64,
    /// Work on this table only
    #[arg(long)]
    table: Option<Table>,
    /// First forget the runs of the chosen rows and tables
    #[arg(long)]
    redo: bool,
    /// The folder for the tables, the picture and the runs so far
    #[arg(long, value_name = "DIR", default_value = "target/reproduce")]
    out: PathBuf,
    #[command(flatten)]
    arena: Arena,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let tile = Tile::open(&self.dir, self.tile)?;
        let (device, training_steps) = (self.arena.device_name()?, self.arena.training_steps);
        let conditions = Conditions { tile: tile.fingerprint(), device, training_steps };
        let mut state = State::open(&self.out.join("state.json"), conditions)?;
        std::fs::create_dir_all(&self.out).with_context(|| self.out.display().to_string())?;

        let chosen = Contender::all().filter(|contender| self.arena.admits(contender));
        let rows: Vec<Option<Contender>> = [None].into_iter().chain(chosen.map(Some)).collect();
        let tables = self.table.map_or(Table::ALL.to_vec(), |table| vec![table]);
        let cells: Vec<_> =
            tables.iter().flat_map(|&t| rows.iter().map(move |&row| (t, row))).collect();
        if self.redo {
            let is_chosen = |run: &Run| {
                cells.iter().any(|&(table, row)| run.table == table && run.row == name(row))
            };
            state.runs.retain(|run| run.row == INPUT || !is_chosen(run));
        }

        // Every row gets its first run before any gets a second, so an early stop leaves whole tables.
        for seed in 0..self.runs {
            for &(table, row) in &cells {
                if state.row(table, &name(row)).any(|run| run.seed == seed) {
                    continue;
                }
                eprintln!("Table {table:?}, run {} of {}: {}", seed + 1, self.runs, name(row));
                let damaged = tile.damaged(table, seed);
                let attempt = match row {
                    Some(contender) => self.arena.run(contender, &damaged, seed)?,
                    None => Attempt::Repaired { cube: damaged.clone(), seconds: 0.0 },
                };
                let outcome = judge(attempt, &tile.clean, &damaged, seed == 0)?;
                state.runs.push(Run { table, row: name(row), seed, outcome });
                self.save(&state, &tile)?;
            }
        }
        print!("{}", self.save(&state, &tile)?);
        eprintln!("The tables and the picture are in {}", self.out.display());
        Ok(())
    }

    /// Writes the state and all that follows from it, and returns the tables.
    fn save(&self, state: &State, tile: &Tile) -> Result<String> {
        state.save(&self.out.join("state.json"))?;
        let rows: Vec<String> =
            [None].into_iter().chain(Contender::all().map(Some)).map(name).collect();
        let tables = tables::render(state, &rows);
        write_atomically(&self.out.join("tables.md"), tables.as_bytes())?;
        let picture = figure::render(state, &rows, &tile.clean)?;
        write_atomically(&self.out.join(format!("band-{}.png", paper::BAND)), &picture)?;
        Ok(tables)
    }
}

fn name(row: Option<Contender>) -> String {
    row.map_or(INPUT.into(), Contender::name)
}

fn judge(attempt: Attempt, clean: &Cube, damaged: &Cube, is_shown: bool) -> Result<Scoring> {
    let (cube, seconds) = match attempt {
        Attempt::Repaired { cube, seconds } => (cube, seconds),
        Attempt::Refused(cause) => return Ok(Scoring::Refused(cause)),
    };
    let scores = |convention| {
        let scores = Comparison { peak: 1.0, convention }.of_cubes(clean, &cube, damaged).cube;
        scores.filter(|scores| scores.mpsnr.is_finite()).context("the tile has no finite MPSNR")
    };
    let (standard, paper) = (scores(Convention::Standard)?, scores(Convention::Paper)?);
    Ok(Scoring::Scored(Figures {
        decibels: standard.mpsnr,
        paper: [paper.mpsnr, paper.mssim.context("the tile has no MSSIM")?],
        seconds,
        picture: is_shown.then(|| figure::grey_levels(&cube, clean)),
    }))
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    use clap::Parser;
    use cubemend_cube::{Damage, Metadata, Samples, Shape};
    use cubemend_io::{MemorySource, Source, Target};

    use super::*;

    /// A small tile under the authors' names, with its bands on the second axis as they have them.
    fn write_tile(folder: &Path) {
        let clean = Cube::from_fn(Shape::new(8, 8, 81), |row, col, band| {
            0.2 + 0.02 * row as f32 + 0.01 * col as f32 * (0.05 * band as f32).cos()
        });
        let noisy = Damage { noise: [0.12; 2], pixels: 0.1, ..Damage::default() }.apply(&clean, 1);
        for (kind, cube) in [("clean", clean), ("noisy", noisy)] {
            let stored = Cube::from_fn(Shape::new(8, 81, 8), |row, band, col| {
                Some(cube.spectrum(row, col)[band]).filter(|v| !v.is_nan()).unwrap_or(0.0)
            });
            let source = MemorySource::new(Samples::from(stored), Metadata::default());
            let path = folder.join(format!("low_rank_sparsity_{kind}.mat"));
            Target::plan(&path, source.header(), &[], false).unwrap().write(&source).unwrap();
        }
    }

    fn reproduce(folder: &Path, args: &str) -> Result<Vec<Run>> {
        #[derive(Parser)]
        struct Command {
            #[command(flatten)]
            args: Args,
        }
        let dir = folder.to_str().unwrap();
        let words = ["reproduce", dir, "--out", dir, "--device", "cpu"].into_iter();
        Command::parse_from(words.chain(args.split(' '))).args.run()?;
        Ok(serde_json::from_slice::<State>(&fs::read(folder.join("state.json"))?)?.runs)
    }

    #[test]
    fn it_goes_on_from_finished_runs_and_only_under_the_same_conditions() {
        let folder = tempfile::tempdir().unwrap();
        let run = |args: &str| reproduce(folder.path(), args);
        let refusal = |args: &str| format!("{:#}", run(args).unwrap_err());
        assert!(refusal("--runs 1").contains("there is no low_rank_sparsity_clean.mat"));

        write_tile(folder.path());
        let first = run("--only fasthyin,lrs-pnp --runs 1").unwrap();
        let second = run("--only fasthyin,lrs-pnp --runs 2").unwrap();
        // A run that was repeated would have another time.
        assert!(first.len() == 6 && second.len() == 12 && second[..6] == first);
        let decibels = |at: usize| first[at].figures().unwrap().decibels;
        assert!(decibels(2) > decibels(0) + 10.0 && decibels(5) > decibels(3) + 10.0);
        let tables = fs::read_to_string(folder.path().join("tables.md")).unwrap();
        assert!(tables.contains("`fasthyin` refused: FastHyIn cannot"), "{tables}");
        assert!(image::open(folder.path().join("band-80.png")).is_ok());

        let redone = run("--only lrs-pnp --table 2 --runs 1 --redo").unwrap();
        assert_eq!(redone.iter().filter(|run| !second.contains(run)).count(), 1);
        assert_eq!(redone.len(), 11);

        assert!(refusal("--training-steps 3").contains("no --training-steps"));
        fs::write(folder.path().join("state.json"), r#"{"version": 2}"#).unwrap();
        assert!(refusal("--runs 1").contains("it has version 2"));
    }
}
