//! The sample of a scene that its model is fitted on.

use cubemend_cube::{Observation, Window};
use cubemend_solver::Model;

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
        let shape = self.header().shape;
        memory::sample_pixels(shape, run.options.recipe.memory).min(shape.pixels())
    }

    /// The whole scene if it has no more pixels than that, else crops from all over it.
    pub fn crops(&self, run: &Run) -> Result<Vec<Observation>> {
        let (pixels, side) = (self.sample_pixels(run), Model::CROP_SIDE);
        let bounds = self.header().shape.window();
        let observed =
            |row, col| (!self.is_unwanted(row, col)).then(|| self.survey.pixel(row, col).observed);
        let live_bands = self.survey.bands.iter().filter(|band| band.observed > 0).count();
        let mut windows = crop_windows(bounds, pixels, side, live_bands, observed);
        let count = windows.len();
        let read = |&window: &Window| Ok(self.read(window)?.observation);
        let mut crops = windows.iter().map(read).collect::<Result<Vec<_>>>()?;

        // The solver takes a band that no crop shows for empty, and models a glimpse of one badly.
        let mut seen = vec![0; self.bands().len()];
        crops.iter().for_each(|crop| count_observed(crop, &mut seen));
        for (index, band) in self.survey.bands.iter().enumerate() {
            let (row, col) = band.observed_at;
            let wanted = if crops.len() < 2 * count { side * side / 4 } else { 1 };
            let is_shown = windows.iter().any(|window| window.index_of(row, col).is_some());
            if seen[index] < band.observed.min(wanted) && !is_shown {
                let [top, left] = [row, col].map(|at| at.saturating_sub(side / 2));
                let window = square(bounds, top, left, side);
                let crop = read(&window)?;
                count_observed(&crop, &mut seen);
                windows.push(window);
                crops.push(crop);
            }
        }
        Ok(crops)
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
