//! The scene as three small images.

use std::array;

use cubemend_cube::Shape;
use image::imageops::{self, FilterType};
use image::{Rgb, RgbImage};

use super::PANEL;
use crate::{Block, flag};

/// This share of the pixels is clipped to black, and as many to white.
const CLIPPED: f64 = 0.01;
/// The shade of what lies outside the swath.
const BACKGROUND: u8 = 225;

pub struct Images {
    pub before: RgbImage,
    pub filled: RgbImage,
    pub after: RgbImage,
}

/// The scene in three bands, on a grid of cells that has at most twice a panel's side.
pub struct Thumbnail {
    bands: [usize; 3],
    /// The side of a cell, in pixels of the scene.
    factor: usize,
    grid: Shape,
    cells: Vec<Cell>,
}

/// The mean of some of the scene's pixels in the three bands. What is missing has no say.
#[derive(Clone, Copy, Default)]
struct Mean {
    sums: [f64; 3],
    counts: [u32; 3],
}

/// A square of the scene's pixels.
#[derive(Clone, Copy, Default)]
struct Cell {
    before: Mean,
    after: Mean,
    swath_pixels: u32,
    /// In all bands: the samples that took part, and those of them that were filled.
    samples: usize,
    holes: usize,
}

impl Thumbnail {
    pub fn new(shape: Shape, bands: [usize; 3]) -> Self {
        let factor = shape.rows.max(shape.cols).div_ceil(2 * PANEL as usize);
        let grid = Shape::new(shape.rows.div_ceil(factor), shape.cols.div_ceil(factor), 3);
        Self { bands, factor, grid, cells: vec![Cell::default(); grid.pixels()] }
    }

    pub fn add(&mut self, block: &Block) {
        let all_bands = block.bands();
        for ((row, col), start) in block.pixels() {
            let count = |flag| (start..start + all_bands).filter(|&at| block.has(at, flag)).count();
            let samples = all_bands - count(flag::UNTOUCHED);
            if samples == 0 {
                continue;
            }
            let cell = &mut self.cells[row / self.factor * self.grid.cols + col / self.factor];
            let shown = self.bands.map(|band| start + band);
            cell.before.add(shown.map(|at| block.removed(at).map(|_| block.observed[at])));
            cell.after.add(shown.map(|at| Some(block.repaired[at]).filter(|v| v.is_finite())));
            cell.swath_pixels += 1;
            cell.samples += samples;
            cell.holes += count(flag::FILLED);
        }
    }

    pub fn images(self) -> Images {
        let Self { grid, cells, .. } = self;
        let ranges: [_; 3] = array::from_fn(|channel| range(&cells, channel));
        let image = |colour: &dyn Fn(&Cell) -> [u8; 3]| {
            let pixel = |x, y| match &cells[y as usize * grid.cols + x as usize] {
                Cell { swath_pixels: 0, .. } => Rgb([BACKGROUND; 3]),
                cell => Rgb(colour(cell)),
            };
            fit(&RgbImage::from_fn(grid.cols as u32, grid.rows as u32, pixel))
        };
        let shade = |mean: Mean, pixels: u32| {
            array::from_fn(|channel| {
                let (low, high) = ranges[channel];
                let level =
                    if high > low { (mean.value(channel) - low) / (high - low) } else { 0.5 };
                // Holes are black, and the eye wants the shadows lifted.
                let seen = f64::from(mean.counts[channel]) / f64::from(pixels);
                (255.0 * level.clamp(0.0, 1.0).powf(0.7) * seen) as u8
            })
        };
        let filled = |cell: &Cell| {
            let share = cell.holes as f64 / cell.samples as f64;
            // One sample in a pixel must show.
            [if cell.holes == 0 { 30 } else { (90.0 + 165.0 * share.sqrt()) as u8 }; 3]
        };
        Images {
            before: image(&|cell| shade(cell.before, cell.swath_pixels)),
            filled: image(&filled),
            after: image(&|cell| shade(cell.after, cell.swath_pixels)),
        }
    }
}

impl Mean {
    fn add(&mut self, values: [Option<f32>; 3]) {
        for (channel, value) in values.into_iter().enumerate() {
            self.sums[channel] += f64::from(value.unwrap_or(0.0));
            self.counts[channel] += u32::from(value.is_some());
        }
    }

    fn value(&self, channel: usize) -> f64 {
        self.sums[channel] / f64::from(self.counts[channel])
    }
}

/// The values that show as black and as white, before and after alike.
fn range(cells: &[Cell], channel: usize) -> (f64, f64) {
    let mut values: Vec<_> =
        cells.iter().map(|cell| cell.after.value(channel)).filter(|v| !v.is_nan()).collect();
    values.sort_unstable_by(f64::total_cmp);
    let kept = &values[(CLIPPED * values.len() as f64) as usize
        ..((1.0 - CLIPPED) * values.len() as f64).ceil() as usize];
    let (low, high) = (kept.first().copied().unwrap_or(0.0), kept.last().copied().unwrap_or(0.0));
    // The darkest ground stays lighter than a hole.
    (low - 0.05 * (high - low), high)
}

/// Scales `image` to a panel. Enlarged pixels stay sharp.
fn fit(image: &RgbImage) -> RgbImage {
    let (width, height) = image.dimensions();
    let longest = width.max(height);
    let filter = if longest <= PANEL { FilterType::Nearest } else { FilterType::Triangle };
    imageops::resize(
        image,
        (width * PANEL).div_ceil(longest),
        (height * PANEL).div_ceil(longest),
        filter,
    )
}
