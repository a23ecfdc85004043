//! Cuts a scene into overlapping tiles.

use cubemend_cube::{Shape, Window};

/// Tiles start at multiples of this, so that their patches lie on one grid.
const ALIGNMENT: usize = 8;
/// No core is narrower, or it would be little beside its margin.
const LEAST_STEP: usize = 32;

/// A grid of tiles. Stored states rely on the tiles that these fields give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Tiling {
    pub bounds: Window,
    /// The rows and columns of a core.
    pub step: (usize, usize),
    /// How far a tile's window reaches beyond its core.
    pub margin: usize,
}

/// One tile. Each window holds the one before it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tile {
    /// The pixels that it answers for. The cores cover the scene once.
    pub core: Window,
    /// The pixels that are kept, to fade into the neighbours.
    pub kept: Window,
    /// The pixels that are solved.
    pub window: Window,
    fade: usize,
}

impl Tiling {
    /// The grid that solves the fewest pixels twice, with windows of at most `max_pixels`. If no
    /// grid is that fine, it is the finest that still spends at least a quarter of its work on the cores.
    pub fn new(shape: Shape, max_pixels: usize, margin: usize) -> Self {
        let (bounds, margin) = (shape.window(), margin.next_multiple_of(ALIGNMENT));
        let least = (2 * margin).max(LEAST_STEP);
        // For each number of tiles along an axis, the step that shares its length most evenly.
        let steps = |length: usize| {
            let step = |count: usize| length.div_ceil(count).next_multiple_of(ALIGNMENT).max(least);
            let mut steps: Vec<_> = (1..=length.div_ceil(least)).map(step).collect();
            steps.dedup();
            steps
        };
        let across = steps(shape.cols);
        let widest = |rows: usize| {
            let mut grids = across.iter().map(|&cols| Self { bounds, step: (rows, cols), margin });
            grids.find(|grid| grid.largest_window() <= max_pixels)
        };
        let best = steps(shape.rows).into_iter().filter_map(widest).min_by_key(Self::solved_pixels);
        best.unwrap_or(Self { bounds, step: (least, least), margin })
    }

    /// The tiles, row by row.
    pub fn tiles(self) -> impl Iterator<Item = Tile> {
        let Self { bounds, step, margin } = self;
        let fade = margin / 2;
        bounds.blocks(step.0, step.1).map(move |core| Tile {
            core,
            kept: core.grown(fade, bounds),
            window: core.grown(margin, bounds),
            fade,
        })
    }

    pub fn is_single(&self) -> bool {
        self.counts() == (1, 1)
    }

    /// The most pixels that any window has.
    pub fn largest_window(&self) -> usize {
        let side = |length: usize, step: usize, count: usize| {
            (step + self.margin * (count - 1).min(2)).min(length)
        };
        let (down, across) = self.counts();
        side(self.bounds.rows, self.step.0, down) * side(self.bounds.cols, self.step.1, across)
    }

    fn counts(&self) -> (usize, usize) {
        (self.bounds.rows.div_ceil(self.step.0), self.bounds.cols.div_ceil(self.step.1))
    }

    fn solved_pixels(&self) -> usize {
        let ((down, across), overlap) = (self.counts(), 2 * self.margin);
        (self.bounds.rows + overlap * (down - 1)) * (self.bounds.cols + overlap * (across - 1))
    }
}

impl Tile {
    /// The tile's say in a pixel of `kept`. It falls from 1 to 0 across each edge of the core.
    pub fn weight(&self, row: usize, col: usize) -> f32 {
        let along = |at: usize, start: usize, length: usize| {
            let depth = (at + self.fade - start).min(start + length + self.fade - 1 - at);
            ((depth as f32 + 0.5) / (2 * self.fade) as f32).min(1.0)
        };
        along(row, self.core.row, self.core.rows) * along(col, self.core.col, self.core.cols)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cores_cover_the_scene_once_and_windows_keep_the_limit() {
        for (rows, cols) in [(1, 5000), (333, 77), (100, 100), (129, 257), (640, 65)] {
            for (limit, margin) in [(4096, 12), (6000, 16), (20_000, 0), (20_000, 24)] {
                let shape = Shape::new(rows, cols, 1);
                let (tiling, mut covered) =
                    (Tiling::new(shape, limit, margin), vec![0; rows * cols]);
                assert_eq!(tiling.is_single(), shape.pixels() <= limit);
                for Tile { core, window, .. } in tiling.tiles() {
                    assert!(window.rows * window.cols <= limit.min(tiling.largest_window()));
                    assert!(window.row % ALIGNMENT == 0 && window.col % ALIGNMENT == 0);
                    let needed = core.grown(margin, shape.window());
                    assert_eq!(window.overlap(needed), Some(needed));
                    core.positions().for_each(|(row, col)| covered[row * cols + col] += 1);
                }
                assert!(covered.iter().all(|&count| count == 1));
            }
        }
    }

    #[test]
    fn a_limit_below_any_tile_gives_the_smallest() {
        assert_eq!(Tiling::new(Shape::new(500, 500, 1), 0, 16).largest_window(), 64 * 64);
    }
}
