//! The undeclared defects of a whole scene.

use std::collections::BTreeSet;

use cubemend_cube::defects::{LineCounts, Lines, is_flat};
use cubemend_cube::{Cube, Window};
use serde::{Deserialize, Serialize};

/// Rows and columns.
pub(super) type Pixels = BTreeSet<(usize, usize)>;

/// Samples that hold a value, but not a measurement.
pub(super) struct Defects {
    pub flat_pixels: usize,
    pub lines: Lines,
    pub pixels: Pixels,
    /// For each row, the places among its samples of the faulty ones, in order. There may be many.
    pub samples: Vec<Vec<u32>>,
}

/// How many defects of each kind there are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct DefectCounts {
    #[serde(flatten, with = "LineCountsFields")]
    pub lines: LineCounts,
    /// Pixels with one value in every band, whether alone, in lines or in a border.
    pub flat_pixels: usize,
    /// Other faulty pixels.
    pub pixels: usize,
    /// Faulty samples in pixels that are otherwise sound.
    pub samples: usize,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "LineCounts")]
struct LineCountsFields {
    bands: usize,
    columns: usize,
    rows: usize,
    elements: usize,
}

impl Defects {
    /// Makes the defects missing in `cube`, which holds `window` of the scene.
    pub fn erase(&self, window: Window, cube: &mut Cube) {
        let erase_flat = |cube: &mut Cube| {
            let flat = cube.spectra_mut().filter(|it| self.flat_pixels > 0 && is_flat(it));
            flat.for_each(|spectrum| spectrum.fill(f32::NAN));
        };
        // A faulty line may take so many of a stuck pixel's bands that it no longer counts as flat,
        // or be all that kept it from being so.
        erase_flat(cube);
        self.lines.erase(window, cube);
        erase_flat(cube);
        let (bands, first, end) = (cube.shape().bands, window.col, window.col + window.cols);
        for (row, line) in window.row_range().zip(cube.values_mut().chunks_mut(window.cols * bands))
        {
            for (_, col) in self.pixels.range((row, first)..(row, end)) {
                line[(col - first) * bands..][..bands].fill(f32::NAN);
            }
            let faulty = self.samples.get(row).map_or(&[][..], Vec::as_slice);
            let [from, to] =
                [first, end].map(|col| faulty.partition_point(|&at| (at as usize) < col * bands));
            for &at in &faulty[from..to] {
                line[at as usize - first * bands] = f32::NAN;
            }
        }
    }

    pub fn counts(&self) -> DefectCounts {
        let (pixels, samples) = (self.pixels.len(), self.samples.iter().map(Vec::len).sum());
        DefectCounts { lines: self.lines.counts(), flat_pixels: self.flat_pixels, pixels, samples }
    }
}
