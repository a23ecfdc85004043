//! Samples that hold a value, but not a measurement.

use rand::RngExt;

use super::random::{Stream, runs};
use crate::Shape;

/// Cosmic rays: a height that is added to a few neighbouring bands of one pixel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spikes {
    /// The chance that a pixel has one.
    pub pixels: f64,
    /// Each height is drawn from between these two.
    pub height: [f64; 2],
    /// Each is from one band to this many wide.
    pub width: usize,
}

impl Spikes {
    pub(super) fn add(&self, spectrum: &mut [f64], mut rng: impl RngExt) {
        if rng.random::<f64>() < self.pixels {
            let width = rng.random_range(1..=self.width.clamp(1, spectrum.len()));
            let (start, [low, high]) = (rng.random_range(0..=spectrum.len() - width), self.height);
            let height = low + (high - low) * rng.random::<f64>();
            spectrum[start..start + width].iter_mut().for_each(|value| *value += height);
        }
    }
}

/// Salt and pepper: samples that are replaced by one of two values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Impulses {
    /// The chance for each sample of a band that has them.
    pub samples: f64,
    /// The share of the bands that have them.
    pub bands: f64,
    /// The two values, which are equally likely.
    pub values: [f64; 2],
}

/// One draw of [`Impulses`].
#[derive(Clone, Debug)]
pub struct ImpulsePattern {
    impulses: Impulses,
    seed: u64,
    bands: Vec<bool>,
}

impl Impulses {
    pub(super) fn draw(self, shape: Shape, seed: u64) -> ImpulsePattern {
        let bands = runs(shape.bands, self.bands, 1, Stream::Impulses.rng(seed, 0));
        ImpulsePattern { impulses: self, seed, bands }
    }
}

impl ImpulsePattern {
    pub fn replace(&self, pixel: usize, spectrum: &mut [f64]) {
        let mut rng = Stream::Impulses.rng(self.seed, 1 + pixel);
        for (value, &has_them) in spectrum.iter_mut().zip(&self.bands) {
            if has_them && rng.random::<f64>() < self.impulses.samples {
                *value = self.impulses.values[usize::from(rng.random::<bool>())];
            }
        }
    }
}

/// Columns that read zero, with nothing to declare them. Each band has its own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DeadLines {
    /// The share of the columns in a band that has them, in runs of one to three.
    pub columns: f64,
    /// The share of the bands that have them.
    pub bands: f64,
}

impl DeadLines {
    /// For each column, its dead bands.
    pub(super) fn draw(&self, shape: Shape, seed: u64) -> Vec<Vec<usize>> {
        let mut rng = Stream::DeadLines.rng(seed, 0);
        let (faulty, mut dead) =
            (runs(shape.bands, self.bands, 1, &mut rng), vec![Vec::new(); shape.cols]);
        for band in (0..shape.bands).filter(|&band| faulty[band]) {
            let columns = dead.iter_mut().zip(runs(shape.cols, self.columns, 3, &mut rng));
            columns.filter(|(_, is_dead)| *is_dead).for_each(|(bands, _)| bands.push(band));
        }
        dead
    }
}
