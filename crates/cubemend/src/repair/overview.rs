//! Fills holes that are too wide for a tile to see across.
//!
//! The whole scene is repaired once at a low resolution. Pixels far from any observation take their
//! values from there, and tiles treat them as observed. So neighbours agree on what is in the hole.

use std::ops::Range;

use cubemend_cube::{Cube, Observation, Region, Shape, Window};
use cubemend_solver::Model;
use serde::{Deserialize, Serialize};

use super::engine::Engine;
use super::plan::Plan;
use crate::run::Run;
use crate::scene::{Piece, Scene, pass, strips};
use crate::{Result, Stage};

/// The most pixels in an overview. What lies deep in a hole is smooth, so it needs few.
const MAX_PIXELS: usize = 192 * 192;

/// A repaired scene at a low resolution.
pub(crate) struct Overview {
    cube: Cube,
    /// The side of the square of the scene's pixels that each of these stands for.
    factor: usize,
    /// The first of those squares, counted in the larger scene that this may be a part of.
    corner: [usize; 2],
    /// The pixels of the scene that are anchored to it.
    deep: Region,
}

impl Overview {
    /// For a part of the scene that `cube` shows, with the part's `deep` pixels.
    pub fn new(cube: Cube, factor: usize, deep: Region) -> Self {
        Self { cube, factor, corner: [0, 0], deep }
    }

    pub(super) fn if_needed(
        scene: &Scene,
        plan: &Plan,
        engine: &mut Engine,
        run: &Run,
    ) -> Result<Option<Self>> {
        if plan.tiling.is_single() {
            return Ok(None);
        }
        let (shape, deep) = (scene.header().shape, deep_in(scene, plan.tiling.margin));
        if deep.count() == 0 {
            return Ok(None);
        }
        let factor = factor(shape.window(), plan.tiling.largest_window());
        let means = Means::of(scene, shape, factor, run)?;
        let corner = [means.window.row, means.window.col];
        Ok(Some(Self { cube: means.repair(&plan.model, engine, run)?, factor, corner, deep }))
    }

    /// Gives the deep pixels of `piece` their values, by bilinear interpolation.
    pub fn anchor(&self, piece: &mut Piece) {
        let Shape { rows, cols, .. } = self.cube.shape();
        let between = |at: usize, length: usize| {
            let position = ((at as f32 + 0.5) / self.factor as f32 - 0.5).max(0.0);
            let (before, past) = ((position as usize).min(length - 1), position.fract());
            [(before, 1.0 - past), ((before + 1).min(length - 1), past)]
        };
        // From the rows and columns of the scene to those that the overview starts from.
        let origin = piece.observation.origin.unwrap_or_default();
        let [top, left] = [origin[0] - piece.window.row, origin[1] - piece.window.col];
        let [first_row, first_col] = self.corner.map(|at| at * self.factor);
        let pixels = piece.window.positions().zip(piece.observation.cube.spectra_mut());
        for ((row, col), spectrum) in pixels.filter(|&((row, col), _)| self.deep.contains(row, col))
        {
            spectrum.fill(0.0);
            for (row, down) in between(top + row - first_row, rows) {
                for (col, across) in between(left + col - first_col, cols) {
                    let corner = spectrum.iter_mut().zip(self.cube.spectrum(row, col));
                    corner.for_each(|(value, known)| *value += down * across * known);
                }
            }
        }
    }
}

/// The [`deep_pixels`] of a whole scene.
pub(super) fn deep_in(scene: &Scene, margin: usize) -> Region {
    let is_observed = |row, col| scene.is_pixel_observed(row, col);
    deep_pixels(scene.header().shape.window(), margin, is_observed, |r, c| scene.is_unwanted(r, c))
}

/// The pixels that are too far from any observation for tiles with this `margin` to agree on.
pub(crate) fn deep_pixels(
    Window { rows, cols, .. }: Window,
    margin: usize,
    is_observed: impl Fn(usize, usize) -> bool,
    is_unwanted: impl Fn(usize, usize) -> bool,
) -> Region {
    // Every stretch that stays unanchored is then narrower than the overlap of two tiles.
    let near = Region::from_fn(rows, cols, is_observed).dilated((margin / 2).max(4));
    Region::from_fn(rows, cols, |row, col| !near.contains(row, col) && !is_unwanted(row, col))
}

/// How many times smaller than the scene an overview must be, to have at most `pixels`.
pub(crate) fn factor(Window { rows, cols, .. }: Window, pixels: usize) -> usize {
    let fits = |&by: &usize| rows.div_ceil(by) * cols.div_ceil(by) <= pixels.min(MAX_PIXELS);
    (2..).find(fits).expect("one pixel fits")
}

/// The mean of what is observed in each square of pixels, in a form that parts can be added in.
#[derive(Serialize, Deserialize)]
pub(crate) struct Means {
    /// Of the squares.
    pub window: Window,
    pub bands: usize,
    pub background: Vec<bool>,
    /// For each band of each square, the sum and the count.
    #[serde(skip)]
    pub totals: Vec<[f32; 2]>,
}

impl Means {
    /// The squares of side `factor` that the pixels of `window` lie in.
    pub fn window(window: Window, factor: usize) -> Window {
        let span = |pixels: Range<usize>| pixels.start / factor..pixels.end.div_ceil(factor);
        Window::spanning(span(window.row_range()), span(window.col_range()))
    }

    pub fn empty(window: Window, bands: usize) -> Self {
        let shape = window.shape(bands);
        let (background, totals) = (vec![true; shape.pixels()], vec![[0.0; 2]; shape.samples()]);
        Self { window, bands, background, totals }
    }

    /// Of the first rows and columns of `scene`, as many as `own` has.
    pub fn of(scene: &Scene, own: Shape, factor: usize, run: &Run) -> Result<Self> {
        let ([top, left], bands) = (scene.origin(), scene.bands().len());
        let window = Self::window(Window { row: top, col: left, ..own.window() }, factor);
        let mut means = Self::empty(window, bands);
        let gather = |strip: Window, Observation { cube, background, .. }| {
            let pixels = strip.positions().zip(cube.spectra()).zip(background);
            for (((row, col), spectrum), is_unwanted) in pixels {
                let total = |&value: &f32| if value.is_nan() { [0.0; 2] } else { [value, 1.0] };
                let square = ((top + row) / factor, (left + col) / factor);
                means.add_to(square, is_unwanted, spectrum.iter().map(total));
            }
        };
        let read = |strip| Ok(scene.read(strip)?.observation);
        pass(&strips(own), (run, Stage::Survey), read, gather)?;
        Ok(means)
    }

    /// Adds a `part` whose squares are among these.
    pub fn add(&mut self, part: &Self) {
        let squares = part.window.positions().zip(part.totals.chunks(part.bands));
        for ((square, totals), &is_unwanted) in squares.zip(&part.background) {
            self.add_to(square, is_unwanted, totals.iter().copied());
        }
    }

    fn add_to(
        &mut self,
        at: (usize, usize),
        is_unwanted: bool,
        more: impl Iterator<Item = [f32; 2]>,
    ) {
        let square = self.window.index_of(at.0, at.1).expect("the square is among these");
        self.background[square] &= is_unwanted;
        for (total, [sum, count]) in self.totals[square * self.bands..].iter_mut().zip(more) {
            *total = [total[0] + sum, total[1] + count];
        }
    }

    /// The means, with their holes filled.
    pub(super) fn repair(self, model: &Model, engine: &mut Engine, run: &Run) -> Result<Cube> {
        let Self { window, bands, background, totals } = self;
        let is_empty = |&band: &usize| totals[band..].iter().step_by(bands).all(|it| it[1] == 0.0);
        let empty: Vec<_> = (0..bands).filter(is_empty).collect();
        // Where nothing is observed, 0 / 0 is NaN.
        let values = totals.iter().map(|[sum, count]| sum / count).collect();
        drop(totals);
        let cube = Cube::new(window.shape(bands), values);
        let mut small = Observation { cube, background, origin: None };
        engine.repair(model, &mut small, &run.monitor(Stage::Overview, 0, 1))?;
        // The model has nothing to say about values in an empty band, so anchors give none.
        for spectrum in small.cube.spectra_mut() {
            empty.iter().for_each(|&band| spectrum[band] = f32::NAN);
        }
        Ok(small.cube)
    }
}
