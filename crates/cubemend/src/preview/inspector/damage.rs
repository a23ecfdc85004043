//! Where the repair filled and corrected samples, counted over the whole scene.

use std::ops::AddAssign;

use cubemend_cube::{Shape, Window};
use serde::Serialize;

use super::changes::{Block, Changes, Fate};
use crate::run::Run;
use crate::scene::{pass, strips};
use crate::{Result, Stage};

/// The samples that took part in the repair, and how many of them were filled and corrected.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Counts {
    pub samples: u64,
    pub filled: u64,
    pub corrected: u64,
}

/// What to rank places and bands by.
#[derive(Clone, Copy)]
pub enum Harm {
    Filled,
    Corrected,
}

pub struct Damage {
    pub bands: Vec<Counts>,
    /// The counts in squares of `step` × `step` pixels, row by row.
    pub cells: Vec<Counts>,
    step: usize,
    shape: Shape,
}

impl Counts {
    /// The greater, the more of `harm` there is to see. The other kind settles a tie.
    pub fn severity(self, harm: Harm) -> [u64; 3] {
        // Where all is filled, nothing is left to compare the fill with.
        let filled = self.filled.min(3 * (self.samples - self.filled));
        match harm {
            Harm::Filled => [filled, self.corrected, self.samples],
            Harm::Corrected => [self.corrected, filled, self.samples],
        }
    }

    fn times(self, weight: u64) -> Self {
        let Self { samples, filled, corrected } = self;
        Self { samples: samples * weight, filled: filled * weight, corrected: corrected * weight }
    }
}

impl From<Fate> for Counts {
    fn from(fate: Fate) -> Self {
        Self {
            samples: (fate != Fate::Untouched).into(),
            filled: (fate == Fate::Filled).into(),
            corrected: (fate == Fate::Corrected).into(),
        }
    }
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.samples += other.samples;
        self.filled += other.filled;
        self.corrected += other.corrected;
    }
}

impl Damage {
    pub fn count(changes: &Changes, step: usize, run: &Run) -> Result<Self> {
        let mut damage = Self::none(changes.shape(), step);
        let read = |strip| changes.read(strip).map(|Block { fates, .. }| fates);
        pass(&strips(damage.shape), (run, Stage::Write), read, |strip, fates| {
            damage.add(strip, &fates);
        })?;
        Ok(damage)
    }

    /// The square of `side` that shows the most `harm` and overlaps nothing that is `taken`.
    pub fn worst(&self, side: usize, harm: Harm, taken: &[Window]) -> Option<Window> {
        let Shape { rows, cols, .. } = self.shape;
        let starts = |length: usize| {
            let last = length.saturating_sub(side);
            (0..last).step_by((side / 4).max(self.step)).chain([last])
        };
        let square = |row, col| Window { row, col, rows: side.min(rows), cols: side.min(cols) };
        let squares = starts(rows).flat_map(|row| starts(cols).map(move |col| square(row, col)));
        let free = squares.filter(|square| taken.iter().all(|old| old.overlap(*square).is_none()));
        let rated = free.map(|square| (self.around_centre(square), square));
        let in_swath = rated.filter(|(counts, _)| counts.samples > 0);
        in_swath.max_by_key(|(counts, _)| counts.severity(harm)).map(|(_, square)| square)
    }

    fn none(shape: Shape, step: usize) -> Self {
        let cells = shape.rows.div_ceil(step) * shape.cols.div_ceil(step);
        let zeros = |length| vec![Counts::default(); length];
        Self { bands: zeros(shape.bands), cells: zeros(cells), step, shape }
    }

    fn add(&mut self, window: Window, fates: &[Fate]) {
        let across = self.shape.cols.div_ceil(self.step);
        for ((row, col), spectrum) in window.positions().zip(fates.chunks(self.shape.bands)) {
            let cell = &mut self.cells[row / self.step * across + col / self.step];
            for (band, &fate) in self.bands.iter_mut().zip(spectrum) {
                *band += fate.into();
                *cell += fate.into();
            }
        }
    }

    /// The counts of `window`, weighted towards its middle so that the best one is centred on its fault.
    fn around_centre(&self, window: Window) -> Counts {
        let cells = |start: usize, length: usize| {
            let (first, count) = (start / self.step, length.div_ceil(self.step));
            (0..count).map(move |n| (first + n, (1 + n.min(count - 1 - n)) as u64))
        };
        let (across, mut sum) = (self.shape.cols.div_ceil(self.step), Counts::default());
        for (row, down) in cells(window.row, window.rows) {
            for (col, along) in cells(window.col, window.cols) {
                sum += self.cells[row * across + col].times(down * along);
            }
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_harm_is_found_and_no_place_is_given_twice() {
        let shape = Shape::new(101, 83, 1);
        let (hole, spikes) = (Window::spanning(60..66, 20..26), Window::spanning(98..101, 80..83));
        let fate = |(row, col)| match (hole.index_of(row, col), spikes.index_of(row, col)) {
            (Some(_), _) => Fate::Filled,
            (_, Some(_)) => Fate::Corrected,
            _ => Fate::Observed,
        };
        let fates: Vec<_> = shape.window().positions().map(fate).collect();
        for step in [1, 3] {
            let mut damage = Damage::none(shape, step);
            damage.add(shape.window(), &fates);
            let first = damage.worst(20, Harm::Filled, &[]).unwrap();
            let surroundings = hole.grown(3, shape.window());
            assert_eq!(first.overlap(surroundings), Some(surroundings));
            let second = damage.worst(20, Harm::Corrected, &[]).unwrap();
            assert_eq!(second.overlap(spikes), Some(spikes));
            assert_eq!(damage.worst(20, Harm::Filled, &[first]), Some(second));
            assert_eq!(damage.worst(200, Harm::Filled, &[first]), None);
        }
    }
}
