//! Fills holes that are too wide for a tile to see across.
//!
//! The whole scene is repaired once at a low resolution. Pixels far from any observation take their
//! values from there, and tiles treat them as observed. So neighbours agree on what is in the hole.

use cubemend_cube::{Cube, Observation, Region, Shape, Window};

use super::engine::Engine;
use super::plan::Plan;
use crate::run::Run;
use crate::scene::{Piece, Scene, pass, strips};
use crate::{Result, Stage};

/// The most pixels in an overview. What lies deep in a hole is smooth, so it needs few.
const MAX_PIXELS: usize = 192 * 192;

/// A repaired scene at a low resolution.
pub(super) struct Overview {
    cube: Cube,
    /// The side of the square of the scene's pixels that each of these stands for.
    factor: usize,
    /// The pixels of the scene that are anchored to it.
    deep: Region,
}

impl Overview {
    pub fn if_needed(
        scene: &Scene,
        plan: &Plan,
        engine: &mut Engine,
        run: &Run,
    ) -> Result<Option<Self>> {
        if plan.tiling.is_single() {
            return Ok(None);
        }
        let Shape { rows, cols, .. } = scene.header().shape;
        // Every stretch that stays unanchored is then narrower than the overlap of two tiles.
        let reach = (plan.tiling.margin / 2).max(4);
        let near = Region::from_fn(rows, cols, |r, c| scene.is_pixel_observed(r, c)).dilated(reach);
        let deep =
            Region::from_fn(rows, cols, |r, c| !near.contains(r, c) && !scene.is_unwanted(r, c));
        if deep.count() == 0 {
            return Ok(None);
        }
        let limit = plan.tiling.largest_window().min(MAX_PIXELS);
        let fits = |&factor: &usize| rows.div_ceil(factor) * cols.div_ceil(factor) <= limit;
        let factor = (2..).find(fits).expect("one pixel fits");
        let mut small = shrink(scene, factor, run)?;
        engine.repair(&plan.model, &mut small, &run.monitor(Stage::Overview, 0, 1))?;
        let mut cube = small.cube;
        // The model has nothing to say about values in an empty band, so anchors give none.
        let empty: Vec<_> =
            (0..cube.shape().bands).filter(|&b| !scene.is_band_observed(b)).collect();
        cube.spectra_mut().for_each(|spectrum| empty.iter().for_each(|&b| spectrum[b] = f32::NAN));
        Ok(Some(Self { cube, factor, deep }))
    }

    /// Gives the deep pixels of `piece` their values, by bilinear interpolation.
    pub fn anchor(&self, piece: &mut Piece) {
        let Shape { rows, cols, .. } = self.cube.shape();
        let between = |at: usize, length: usize| {
            let position = ((at as f32 + 0.5) / self.factor as f32 - 0.5).max(0.0);
            let (before, past) = ((position as usize).min(length - 1), position.fract());
            [(before, 1.0 - past), ((before + 1).min(length - 1), past)]
        };
        let pixels = piece.window.positions().zip(piece.observation.cube.spectra_mut());
        for ((row, col), spectrum) in pixels.filter(|&((row, col), _)| self.deep.contains(row, col))
        {
            spectrum.fill(0.0);
            for (row, down) in between(row, rows) {
                for (col, across) in between(col, cols) {
                    let corner = spectrum.iter_mut().zip(self.cube.spectrum(row, col));
                    corner.for_each(|(value, known)| *value += down * across * known);
                }
            }
        }
    }
}

/// The mean of what is observed in each square of `factor` × `factor` pixels.
fn shrink(scene: &Scene, factor: usize, run: &Run) -> Result<Observation> {
    let (whole, bands) = (scene.header().shape, scene.bands().len());
    let shape = Shape::new(whole.rows.div_ceil(factor), whole.cols.div_ceil(factor), bands);
    let (mut sums, mut counts) = (vec![0.0; shape.samples()], vec![0.0f32; shape.samples()]);
    let mut background = vec![true; shape.pixels()];
    let gather = |strip: Window, Observation { cube, background: unwanted, .. }| {
        for (((row, col), spectrum), is_unwanted) in
            strip.positions().zip(cube.spectra()).zip(unwanted)
        {
            let pixel = row / factor * shape.cols + col / factor;
            background[pixel] &= is_unwanted;
            let totals = sums[pixel * bands..].iter_mut().zip(&mut counts[pixel * bands..]);
            for (&value, (sum, count)) in spectrum.iter().zip(totals) {
                *sum += if value.is_nan() { 0.0 } else { value };
                *count += if value.is_nan() { 0.0 } else { 1.0 };
            }
        }
    };
    let read = |strip| Ok(scene.read(strip)?.observation);
    pass(&strips(whole), (run, Stage::Survey), read, gather)?;
    // Where nothing is observed, 0 / 0 is NaN.
    sums.iter_mut().zip(counts).for_each(|(sum, count)| *sum /= count);
    Ok(Observation { cube: Cube::new(shape, sums), background, origin: None })
}
