//! Lines through a scene, and what is known of each. Lines are numbered in the scene, so that every
//! tile sees the same pattern.

use std::collections::BTreeMap;

use burn::tensor::Tensor;
use cubemend_compute::{Lines, Screen};
use serde::{Deserialize, Serialize};

/// A part of a scene on the device.
#[derive(Clone)]
pub(crate) struct Tile {
    pub spectra: Tensor<3>,
    /// The row and column in the scene of its first pixel.
    pub origin: [usize; 2],
}

/// The pixel that is `along` and `across` lies in the line ⌊across + slope · along + phase⌋.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Direction {
    pub along_rows: bool,
    pub slope: f64,
    pub phase: f64,
}

impl Direction {
    pub const AXES: [Self; 2] = [Self::axis(false), Self::axis(true)];

    const fn axis(along_rows: bool) -> Self {
        Self { along_rows, slope: 0.0, phase: 0.5 }
    }

    /// The lines of `tile`, and the number in the scene of the first.
    pub fn lines(self, tile: &Tile) -> (Lines, i64) {
        let axis = usize::from(self.along_rows);
        let (start, len) = (tile.origin[axis], tile.spectra.dims()[axis]);
        let shift = |along: usize| (self.slope * along as f64 + self.phase).floor() as i64;
        let least = shift(start).min(shift(start + len - 1));
        let shifts = (start..start + len).map(|along| (shift(along) - least) as usize).collect();
        (Lines { along_rows: self.along_rows, shifts }, tile.origin[1 - axis] as i64 + least)
    }

    /// Clockwise from the columns, from −45 to 135.
    pub fn degrees(self) -> f32 {
        let lean = self.slope.atan().to_degrees() as f32;
        if self.along_rows { 90.0 - lean } else { lean }
    }
}

/// Sums for each line, to which any tile can add.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Table(pub BTreeMap<i64, Vec<f32>>);

impl Table {
    /// `sums` has `width` for each line from the `first` on.
    pub fn new(first: i64, sums: &[f32], width: usize) -> Self {
        Self((first..).zip(sums.chunks_exact(width).map(<[f32]>::to_vec)).collect())
    }

    pub fn add(&mut self, other: Self) {
        for (line, sums) in other.0 {
            let totals = self.0.entry(line).or_insert_with(|| vec![0.0; sums.len()]);
            totals.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
        }
    }
}

/// The stripes in one direction.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Pattern {
    pub direction: Direction,
    /// The offset and the gain of each line that is off: in each band, or one pair for them all.
    pub lines: BTreeMap<i64, Vec<[f32; 2]>>,
    /// How many lines were judged.
    pub judged: usize,
}

impl Pattern {
    pub fn level(direction: Direction) -> Self {
        Self { direction, lines: BTreeMap::new(), judged: 0 }
    }

    pub fn undo(&self, tile: Tile, screen: &Screen) -> Tile {
        if self.lines.is_empty() {
            return tile;
        }
        let ([rows, cols, bands], (lines, first)) =
            (tile.spectra.dims(), self.direction.lines(&tile));
        let elements = (first..).take(lines.count([rows, cols])).flat_map(|line| {
            let own = self.lines.get(&line).map_or(&[[0.0, 1.0]][..], Vec::as_slice);
            own.iter().cycle().take(bands).map(|&[offset, gain]| (offset, gain))
        });
        let (offsets, gains) = elements.unzip();
        Tile { spectra: screen.destripe(tile.spectra, &lines, [offsets, gains]), ..tile }
    }

    /// In each band, the root mean square of what it adds to a scene that is at the `means`.
    pub fn sizes(&self, means: &[f32]) -> Vec<f32> {
        let size = |(band, &mean): (usize, &f32)| {
            let elements = self.lines.values().map(|line| line[band % line.len()]);
            let squares =
                elements.map(|[offset, gain]| f64::from(offset + (gain - 1.0) * mean).powi(2));
            (squares.sum::<f64>() / self.judged.max(1) as f64).sqrt() as f32
        };
        means.iter().enumerate().map(size).collect()
    }
}
