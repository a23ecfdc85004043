//! The observed samples that the repair changed most.

use cubemend_cube::{Shape, Window};
use serde::Serialize;

use crate::Block;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Change {
    row: usize,
    col: usize,
    band: usize,
    /// Observed − repaired.
    removed: f32,
}

/// The largest changes so far, largest first. A pixel has one place, for its largest.
pub struct Largest {
    pub changes: Vec<Change>,
    length: usize,
}

impl Change {
    /// The pixels within `reach` of it.
    pub fn surroundings(&self, reach: usize, shape: Shape) -> Window {
        Window { row: self.row, col: self.col, rows: 1, cols: 1 }.grown(reach, shape.window())
    }
}

impl Largest {
    pub fn new(length: usize) -> Self {
        Self { changes: Vec::new(), length }
    }

    pub fn add(&mut self, block: &Block) {
        let bands = block.bands();
        for ((row, col), start) in block.pixels() {
            let changes = (0..bands).filter_map(|band| Some((band, block.removed(start + band)?)));
            let largest = changes.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
            let Some((band, removed)) = largest else { continue };
            let place = self.changes.partition_point(|other| other.removed.abs() >= removed.abs());
            if removed != 0.0 && place < self.length {
                self.changes.insert(place, Change { row, col, band, removed });
                self.changes.truncate(self.length);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::flag;

    #[test]
    fn a_pixel_is_listed_once_and_a_fill_is_no_change() {
        let block = Block::from_fn(Shape::new(4, 5, 3), |row, col, band| match (row, col, band) {
            (0, 1, 0) => (5.0, 1.0, 0),
            (0, 2, 1) => (6.0, 1.0, 0),
            (1, 1, 1) => (900.0, 1.0, flag::FILLED),
            (2, 3, 0) => (70.0, 1.0, flag::REPLACED),
            (2, 3, 2) => (-80.0, 1.0, flag::REPLACED),
            _ => (0.0, 1.0, 0),
        });
        for (length, expected) in [(2, &[-80.0, 6.0][..]), (9, &[-80.0, 6.0, 5.0])] {
            let mut largest = Largest::new(length);
            largest.add(&block);
            assert_eq!(largest.changes[0], Change { row: 2, col: 3, band: 2, removed: -80.0 });
            assert_eq!(largest.changes.iter().map(|it| it.removed).collect::<Vec<_>>(), expected);
        }
    }
}
