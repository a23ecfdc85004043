//! The sample of a scene that its model is fitted on.

use cubemend_cube::{Observation, Window};
use cubemend_solver::Model;
use rayon::prelude::*;

use super::sample::Sample;
use super::{Scene, memory};
use crate::Result;
use crate::run::Run;

/// A candidate crop.
struct Cell {
    window: Window,
    observed: usize,
    /// Whether it has a hole in a band that is not empty.
    has_holes: bool,
}

impl Scene {
    /// About how many of its pixels a model is fitted on.
    pub fn sample_pixels(&self, run: &Run) -> usize {
        let (shape, recipe) = (self.header().shape, &run.options.recipe);
        memory::sample_pixels(shape, recipe.memory, &recipe.solver).min(shape.pixels())
    }

    /// The whole scene if it has no more pixels than that, else crops from all over it.
    pub fn crops(&self, run: &Run) -> Result<Vec<Observation>> {
        let (pixels, side) = (self.sample_pixels(run), Model::CROP_SIDE);
        let (bounds, mut windows) =
            (self.header().shape.window(), self.sample_windows(pixels, side));
        let count = windows.len();
        let read = |&window: &Window| Ok(self.read(window)?.observation);
        let around = |(row, col): (usize, usize)| {
            square(bounds, row.saturating_sub(side / 2), col.saturating_sub(side / 2), side)
        };
        let mut crops = windows.iter().map(read).collect::<Result<Vec<_>>>()?;

        // The solver takes a band that no crop shows for empty, and models a glimpse of one badly.
        let mut seen = vec![0; self.bands().len()];
        crops.iter().for_each(|crop| count_observed(crop, &mut seen));
        for (index, band) in self.survey.bands.iter().enumerate() {
            let (row, col) = band.observed_at;
            let wanted = if crops.len() < 2 * count { side * side / 4 } else { 1 };
            let is_shown = windows.iter().any(|window| window.index_of(row, col).is_some());
            if seen[index] < band.observed.min(wanted) && !is_shown {
                let window = around((row, col));
                let crop = read(&window)?;
                count_observed(&crop, &mut seen);
                windows.push(window);
                crops.push(crop);
            }
        }

        // A material that no crop shows would be no part of the model.
        for _ in 0..count / 4 {
            let Some(window) = self.strangest_place(&crops, &windows).map(around) else { break };
            crops.push(read(&window)?);
            windows.push(window);
        }
        Ok(crops)
    }

    /// The place of the surveyed spectrum that is least like any in the `crops`, which show these
    /// `windows`, if it is far less so than most are.
    fn strangest_place(&self, crops: &[Observation], windows: &[Window]) -> Option<(usize, usize)> {
        /// How many times the distance of nine in ten makes a spectrum strange.
        const FAR: f64 = 4.0;
        /// About this many pixels of each crop stand for it. It is prime, so they fall in no column.
        const STEP: usize = 127;
        let stored = |spectrum: &[f32]| -> Vec<f64> {
            spectrum
                .iter()
                .enumerate()
                .map(|(index, &value)| self.units().stored(index, value))
                .collect()
        };
        let known: Vec<_> =
            crops.iter().flat_map(|crop| crop.cube.spectra().step_by(STEP)).map(stored).collect();
        let distance = |spectrum: &Vec<f64>| {
            let to = |other: &Vec<f64>| {
                let gaps = spectrum
                    .iter()
                    .zip(other)
                    .map(|(a, b)| (a - b).abs())
                    .filter(|gap| !gap.is_nan());
                let (sum, count) =
                    gaps.fold((0.0, 0.0), |(sum, count), gap| (sum + gap, count + 1.0));
                sum / count
            };
            known.iter().map(to).fold(f64::NAN, f64::min)
        };
        let Sample { inside, places, .. } = &self.survey.sample;
        let is_wanted = |&(row, col): &(usize, usize)| !self.is_unwanted(row, col);
        let found = inside
            .par_iter()
            .map(distance)
            .zip(places)
            .filter(|(it, place)| !it.is_nan() && is_wanted(place));
        let mut found: Vec<(f64, &(usize, usize))> = found.collect();
        found.sort_by(|a, b| b.0.total_cmp(&a.0));
        let usual = found.get(found.len() / 10)?.0;
        let is_unseen = |&&(row, col): &&(usize, usize)| {
            windows.iter().all(|it| it.index_of(row, col).is_none())
        };
        found
            .into_iter()
            .take_while(|it| it.0 > FAR * usual)
            .map(|it| it.1)
            .find(is_unseen)
            .copied()
    }
}

/// Where the crops of a scene lie. `observed` counts the bands that a pixel has, of `live_bands`,
/// and is `None` outside the swath.
pub(crate) fn crop_windows(
    bounds: Window,
    pixels: usize,
    side: usize,
    live_bands: usize,
    observed: impl Fn(usize, usize) -> Option<u16>,
) -> Vec<Window> {
    if bounds.rows * bounds.cols <= pixels {
        return vec![bounds];
    }
    let cell = |block: Window| {
        let window = square(bounds, block.row, block.col, side);
        let counts =
            window.positions().filter_map(|(row, col)| observed(row, col)).map(usize::from);
        let has_holes = counts.clone().any(|count| count < live_bands);
        Cell { window, observed: counts.sum(), has_holes }
    };
    let count = pixels.div_ceil(side.min(bounds.rows) * side.min(bounds.cols));
    choose(bounds.blocks(side, side).map(cell).collect(), count)
}

/// The square at `row` and `col`, moved or cut as need be to lie within `bounds`.
fn square(bounds: Window, row: usize, col: usize, side: usize) -> Window {
    let (rows, cols) = (side.min(bounds.rows), side.min(bounds.cols));
    Window { row: row.min(bounds.rows - rows), col: col.min(bounds.cols - cols), rows, cols }
}

/// Chooses `count` well-observed cells all over the scene. Some have holes, if any cell does: they
/// show the solver what it will have to fill.
fn choose(mut cells: Vec<Cell>, count: usize) -> Vec<Window> {
    let mut amounts: Vec<_> = cells.iter().map(|cell| cell.observed).collect();
    amounts.sort_unstable_by(|a, b| b.cmp(a));
    let enough = (amounts[0] / 2).min(amounts[count.min(amounts.len()) - 1]).max(1);
    // Even steps along a Z-order curve are even steps over the image.
    cells.sort_by_key(|cell| z_order(cell.window));

    let holed = cells.iter().filter(|cell| cell.has_holes && 4 * cell.observed >= enough);
    let mut chosen = spread(holed.collect(), count.div_ceil(4));
    let rest =
        cells.iter().filter(|cell| cell.observed >= enough && !chosen.contains(&cell.window));
    chosen.extend(spread(rest.collect(), count - chosen.len()));
    chosen
}

fn spread(cells: Vec<&Cell>, count: usize) -> Vec<Window> {
    let count = count.min(cells.len());
    (0..count).map(|index| cells[(2 * index + 1) * cells.len() / (2 * count)].window).collect()
}

fn z_order(window: Window) -> u64 {
    let (row, col) = ((window.row / window.rows) as u64, (window.col / window.cols) as u64);
    (0..32).map(|bit| ((row >> bit & 1) << 1 | (col >> bit & 1)) << (2 * bit)).sum()
}

fn count_observed(crop: &Observation, counts: &mut [usize]) {
    for spectrum in crop.cube.spectra() {
        counts.iter_mut().zip(spectrum).for_each(|(n, value)| *n += usize::from(!value.is_nan()));
    }
}
