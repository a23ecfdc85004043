//! How much the repair changed in each band and in each place, over every sample of the scene.

use std::ops::AddAssign;

use cubemend_cube::Shape;
use serde::Serialize;

use super::packing;
use crate::{Block, flag};

/// Removing noise seldom changes a sample by more than this many standard deviations.
const REACH_OF_NOISE: f32 = 3.0;

/// Sums over samples that took part in the repair.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sums {
    pub samples: f64,
    filled: f64,
    replaced: f64,
    destriped: f64,
    squared_changes: f64,
    /// The same, of the part of each change that is beyond the reach of the noise.
    squared_excesses: f64,
    squared_errors: f64,
    /// How many of the samples have a standard error.
    errors: f64,
}

/// What to rank places and bands by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Measure {
    Error,
    /// The number of filled samples, which stands in for the error where there is no error map.
    Filled,
    /// What was removed beyond the noise. Noise is removed everywhere, and most fully from flat
    /// ground, so it would lead to where there is least to see.
    Change,
}

pub struct Totals {
    pub bands: Vec<Sums>,
    /// The sums in squares of `step` × `step` pixels, row by row.
    pub cells: Vec<Sums>,
    pub step: usize,
    pub shape: Shape,
    /// The standard deviation in each band, in the units of a [`Block`].
    noise: Vec<f32>,
}

/// For each of a list of [`Sums`]: the shares of its samples that have each flag, and the root mean
/// squares of what was removed and of the standard error.
#[derive(Serialize)]
pub struct Means {
    filled: String,
    replaced: String,
    destriped: String,
    removed: String,
    error: String,
}

impl Sums {
    fn of_sample(block: &Block, at: usize, noise: f32) -> Self {
        if block.has(at, flag::UNTOUCHED) {
            return Self::default();
        }
        let error = block.errors.as_ref().map(|errors| errors[at]).filter(|e| e.is_finite());
        let square = |value: Option<f32>| f64::from(value.unwrap_or(0.0)).powi(2);
        let removed = block.removed(at);
        let excess = removed.map(|removed| (removed.abs() - REACH_OF_NOISE * noise).max(0.0));
        Self {
            samples: 1.0,
            filled: block.has(at, flag::FILLED).into(),
            replaced: block.has(at, flag::REPLACED).into(),
            destriped: block.has(at, flag::DESTRIPED).into(),
            squared_changes: square(removed),
            squared_excesses: square(excess),
            squared_errors: square(error),
            errors: error.is_some().into(),
        }
    }

    /// The greater, the more there is to see.
    pub fn size(&self, measure: Measure) -> f64 {
        match measure {
            Measure::Error => self.squared_errors,
            Measure::Filled => self.filled,
            Measure::Change => self.squared_excesses,
        }
    }
}

impl AddAssign for Sums {
    fn add_assign(&mut self, other: Self) {
        self.samples += other.samples;
        self.filled += other.filled;
        self.replaced += other.replaced;
        self.destriped += other.destriped;
        self.squared_changes += other.squared_changes;
        self.squared_excesses += other.squared_excesses;
        self.squared_errors += other.squared_errors;
        self.errors += other.errors;
    }
}

impl Totals {
    pub fn new(shape: Shape, step: usize, noise: Vec<f32>) -> Self {
        let cells = shape.rows.div_ceil(step) * shape.cols.div_ceil(step);
        let zeros = |length| vec![Sums::default(); length];
        Self { bands: zeros(shape.bands), cells: zeros(cells), step, shape, noise }
    }

    pub fn add(&mut self, block: &Block) {
        let across = self.shape.cols.div_ceil(self.step);
        for ((row, col), start) in block.pixels() {
            let cell = &mut self.cells[row / self.step * across + col / self.step];
            for ((at, band), &noise) in (start..).zip(&mut self.bands).zip(&self.noise) {
                let sample = Sums::of_sample(block, at, noise);
                *band += sample;
                *cell += sample;
            }
        }
    }

    /// One or two measures by which there is something to see: the doubt, and the change.
    pub fn measures(&self) -> Vec<Measure> {
        let shows = |measure: &Measure| self.bands.iter().any(|band| band.size(*measure) > 0.0);
        let doubt = [Measure::Error, Measure::Filled].into_iter().find(shows);
        let change = (doubt.is_none() || shows(&Measure::Change)).then_some(Measure::Change);
        doubt.into_iter().chain(change).collect()
    }
}

impl Means {
    /// `round` may drop digits, so that a long list takes less room.
    pub fn of(list: &[Sums], round: fn(f32) -> f32) -> Self {
        let pack = |mean: fn(&Sums) -> f64| {
            packing::floats(&list.iter().map(|sums| round(mean(sums) as f32)).collect::<Vec<_>>())
        };
        Self {
            filled: pack(|sums| sums.filled / sums.samples),
            replaced: pack(|sums| sums.replaced / sums.samples),
            destriped: pack(|sums| sums.destriped / sums.samples),
            removed: pack(|sums| (sums.squared_changes / (sums.samples - sums.filled)).sqrt()),
            error: pack(|sums| (sums.squared_errors / sums.errors).sqrt()),
        }
    }
}
