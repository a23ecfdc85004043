//! The parts of a large scene that are worth every sample: where its errors and changes are largest.

use cubemend_cube::{Shape, Window};
use serde::Serialize;

use super::markup;
use super::subset::{FEWEST_BYTES_PER_SAMPLE, Subset};
use super::totals::{Measure, Sums, Totals};
use crate::Repair;

const CROPS: usize = 4;

#[derive(Serialize)]
pub struct Crop {
    /// What it was chosen for.
    measure: Measure,
    #[serde(flatten)]
    samples: Subset,
}

/// The largest crops that share `room`.
pub fn crops<R: Repair>(room: usize, repair: &R, totals: &Totals) -> Result<Vec<Crop>, R::Error> {
    let (Shape { rows, cols, bands }, measures) = (totals.shape, totals.measures());
    // A comma follows each.
    let allowance = (room / CROPS).saturating_sub(1);
    let side = (allowance / FEWEST_BYTES_PER_SAMPLE / bands).isqrt();
    // A crop of nearly the whole scene would leave no place for the next.
    let mut side = side.min(rows.max(cols) / 3).max(1);
    let (mut crops, mut taken) = (Vec::new(), Vec::new());
    while crops.len() < CROPS && side > 0 {
        let measure = measures[crops.len() % measures.len()];
        let Some(window) = worst(totals, side, measure, &taken) else { break };
        let crop = Crop { measure, samples: Subset::whole(repair, window)? };
        let size = markup::size(&crop);
        if size <= allowance {
            crops.push(crop);
            taken.push(window);
        } else {
            side = (side * side * allowance / size).isqrt();
        }
    }
    Ok(crops)
}

/// The square of `side` that has the most of `measure`, and overlaps nothing that is `taken`.
fn worst(totals: &Totals, side: usize, measure: Measure, taken: &[Window]) -> Option<Window> {
    let Shape { rows, cols, .. } = totals.shape;
    let starts = |length: usize| {
        let last = length.saturating_sub(side);
        (0..last).step_by((side / 4).max(totals.step)).chain([last])
    };
    let square = |row, col| Window { row, col, rows: side.min(rows), cols: side.min(cols) };
    let squares = starts(rows).flat_map(|row| starts(cols).map(move |col| square(row, col)));
    let free = squares.filter(|square| taken.iter().all(|old| old.overlap(*square).is_none()));
    let in_swath = free.filter(|&square| cells(totals, square).any(|(cell, _)| cell.samples > 0.0));
    let size = |square| cells(totals, square).map(|(cell, weight)| weight * cell.size(measure));
    let rated = in_swath.map(|square| (size(square).sum::<f64>(), square));
    rated.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, square)| square)
}

/// The cells of `window`, with weights that grow towards its middle. Thus the best window is
/// centred on its fault.
fn cells(totals: &Totals, window: Window) -> impl Iterator<Item = (&Sums, f64)> {
    let along = |start: usize, length: usize| {
        let (first, count) = (start / totals.step, length.div_ceil(totals.step));
        (0..count).map(move |n| (first + n, (1 + n.min(count - 1 - n)) as f64))
    };
    let across = totals.shape.cols.div_ceil(totals.step);
    along(window.row, window.rows).flat_map(move |(row, down)| {
        let cell = move |(col, right)| (&totals.cells[row * across + col], down * right);
        along(window.col, window.cols).map(cell)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Block, flag};

    #[test]
    fn size_counts_for_more_than_number_and_no_place_is_given_twice() {
        let shape = Shape::new(101, 83, 1);
        let (sea, coast) = (Window::spanning(5..20, 50..65), Window::spanning(60..66, 20..26));
        let (stripe, spikes) = (Window::spanning(0..101, 3..5), Window::spanning(98..101, 80..83));
        let block = Block::from_fn(shape, |row, col, _| {
            match [sea, coast, stripe, spikes].map(|part| part.index_of(row, col).is_some()) {
                [true, ..] => (f32::NAN, 2.0, flag::FILLED),
                [_, true, ..] => (f32::NAN, 30.0, flag::FILLED),
                [_, _, true, _] => (8.0, 1.0, flag::DESTRIPED),
                [.., true] => (-500.0, 1.0, flag::REPLACED),
                _ => (1.0, 1.0, 0),
            }
        });
        for step in [1, 3] {
            let mut totals = Totals::new(shape, step, vec![1.0]);
            totals.add(&block);
            assert_eq!(totals.measures(), [Measure::Error, Measure::Change]);
            let holds = |measure, taken: &[Window], part: Window| {
                let crop = worst(&totals, 20, measure, taken).unwrap();
                assert_eq!(crop.overlap(part), Some(part), "{measure:?}");
                crop
            };
            let first = holds(Measure::Error, &[], coast.grown(3, shape.window()));
            holds(Measure::Change, &[], spikes);
            holds(Measure::Filled, &[], sea);
            holds(Measure::Error, &[first], sea);
            assert_eq!(worst(&totals, 200, Measure::Error, &[first]), None);
        }
    }

    #[test]
    fn removed_noise_does_not_draw_a_crop_away_from_larger_changes() {
        let (shape, noise) = (Shape::new(90, 90, 2), [70.0, 5.0]);
        let land = Window::spanning(0..30, 0..30);
        // The sea loses all its noise. The land loses little, but for a few pixels in one band.
        let block = Block::from_fn(shape, |row, col, band| {
            let removed = match land.index_of(row, col) {
                None => noise[band],
                Some(_) if (row % 10, col % 10, band) == (5, 5, 1) => -8.0 * noise[band],
                Some(_) => 0.3 * noise[band],
            };
            (removed, 1.0, 0)
        });
        let crop = |noise: [f32; 2]| {
            let mut totals = Totals::new(shape, 2, noise.to_vec());
            totals.add(&block);
            worst(&totals, 30, Measure::Change, &[]).unwrap()
        };
        assert_eq!(crop(noise), land);
        assert_eq!(crop([0.0; 2]).overlap(land), None, "without a noise level, all of it counts");
    }
}
