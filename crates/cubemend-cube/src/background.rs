//! Tells the no-data border around a swath from the gaps in it.

use std::ops::Range;

use crate::{Region, Window};

/// Gaps up to twice this wide belong to the swath, even where they reach its edge.
const GAP_RADIUS: usize = 8;
/// A blank strip along the image's edge is a dead line up to this width, and a border beyond it.
const EDGE_LINE: usize = 4;
/// Scattered losses do not pass for a border: a patch that large must be this unlikely.
const CHANCE: f64 = 1e-9;

/// Of the `blank` pixels, which lack every band, those that lie outside the swath.
pub fn background(blank: &Region) -> Region {
    let mut outside = beyond_gaps(blank);
    let scattered = blank.count() - outside.count();
    let loss_rate = scattered as f64 / (scattered + blank.clone().complement().count()) as f64;
    let least_area = CHANCE.ln() / loss_rate.max(0.1).ln();

    let bounds = blank.bounds();
    let mut border = Region::from_fn(bounds.rows, bounds.cols, |_, _| false);
    for (row, col) in bounds.positions() {
        if outside.contains(row, col) {
            let patch = outside.take_component((row, col));
            if is_border(&patch, bounds, least_area) {
                for (row, run) in patch {
                    run.for_each(|col| border.set(row, col, true));
                }
            }
        }
    }
    without_dead_edge_rows(without_dead_edge_rows(border).transposed()).transposed()
}

/// The blank pixels that remain when narrow gaps are closed. All beyond the image counts as blank,
/// so the thin tip of a wedge remains too.
fn beyond_gaps(blank: &Region) -> Region {
    let Window { rows, cols, .. } = blank.bounds();
    let image = Window { row: GAP_RADIUS, col: GAP_RADIUS, rows, cols };
    let observed = Region::from_fn(rows + 2 * GAP_RADIUS, cols + 2 * GAP_RADIUS, |row, col| {
        image.index_of(row, col).is_some() && !blank.contains(row - image.row, col - image.col)
    });
    let open = observed.dilated(GAP_RADIUS).complement().dilated(GAP_RADIUS);
    Region::from_fn(rows, cols, |row, col| open.contains(row + image.row, col + image.col))
}

/// A border takes in a corner of the image or much of a side. A mere bite out of a side is a hole.
fn is_border(patch: &[(usize, Range<usize>)], image: Window, least_area: f64) -> bool {
    let (mut area, mut has_corner) = (0, false);
    let [mut top, mut bottom, mut left, mut right] = [0; 4];
    let [mut first_row, mut end_row, mut first_col, mut end_col] = [image.rows, 0, image.cols, 0];
    for &(row, ref run) in patch {
        let (at_top, at_bottom) = (row == 0, row + 1 == image.rows);
        let (at_left, at_right) = (run.start == 0, run.end == image.cols);
        area += run.len();
        has_corner |= (at_top || at_bottom) && (at_left || at_right);
        top += usize::from(at_top) * run.len();
        bottom += usize::from(at_bottom) * run.len();
        left += usize::from(at_left);
        right += usize::from(at_right);
        (first_row, end_row) = (first_row.min(row), end_row.max(row + 1));
        (first_col, end_col) = (first_col.min(run.start), end_col.max(run.end));
    }
    let (rows, cols) = (end_row - first_row, end_col - first_col);
    let is_line = area == rows * cols && rows.min(cols) <= EDGE_LINE;
    let has_side = 3 * top.max(bottom) >= image.cols || 3 * left.max(right) >= image.rows;
    (has_corner || has_side) && !is_line && area as f64 >= least_area
}

/// Where the image's edge cuts across the swath, a few blank rows along that edge are dead lines.
/// The swath goes on through them as it is in the nearest live row.
fn without_dead_edge_rows(mut border: Region) -> Region {
    let Window { rows, cols, .. } = border.bounds();
    let swath_in = |row| (0..cols).filter(|&col| !border.contains(row, col)).count();
    let widths: Vec<usize> = (0..rows).map(swath_in).collect();
    let widest = widths.iter().copied().max().unwrap_or(0);
    let from_top: Vec<_> = (0..rows).take(EDGE_LINE + 1).collect();
    let from_bottom: Vec<_> = (0..rows).rev().take(EDGE_LINE + 1).collect();
    for inward in [from_top, from_bottom] {
        let Some(dead) = inward.iter().position(|&row| widths[row] > 0) else { continue };
        let live = inward[dead];
        if 2 * widths[live] >= widest {
            for &row in &inward[..dead] {
                (0..cols).for_each(|col| border.set(row, col, border.contains(live, col)));
            }
        }
    }
    border
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    /// The pixels around a rectangle that is turned about the middle of a 100 × 120 image.
    fn around_swath(degrees: f64, half_width: f64, half_length: f64) -> Region {
        let (sin, cos) = degrees.to_radians().sin_cos();
        Region::from_fn(100, 120, |row, col| {
            let (y, x) = (row as f64 - 49.5, col as f64 - 59.5);
            (x * cos + y * sin).abs() > half_width || (y * cos - x * sin).abs() > half_length
        })
    }

    fn with(region: &Region, more: impl Fn(usize, usize) -> bool) -> Region {
        Region::from_fn(100, 120, |row, col| region.contains(row, col) || more(row, col))
    }

    #[test]
    fn the_border_of_a_tilted_swath_is_background_to_its_tips() {
        for swath in
            [(20.0, 40.0, 999.0), (45.0, 33.0, 33.0), (2.0, 58.0, 999.0), (0.0, 45.0, 40.0)]
        {
            let border = around_swath(swath.0, swath.1, swath.2);
            assert_eq!(background(&border), border, "{swath:?}");
        }
    }

    #[test]
    fn a_corner_or_a_third_of_a_side_makes_a_border() {
        let patches = [(0..20, 0..20), (80..100, 100..120), (0..20, 40..80), (30..64, 100..120)];
        for (rows, cols) in patches {
            let blank =
                Region::from_fn(100, 120, |row, col| rows.contains(&row) && cols.contains(&col));
            assert_eq!(background(&blank), blank, "{rows:?}, {cols:?}");
        }
    }

    #[test]
    fn a_dead_first_row_is_a_hole_where_the_swath_is_at_least_half_as_wide_as_elsewhere() {
        for (half_width, is_hole) in [(25, true), (8, false)] {
            let is_outside = |row: usize, col: usize| col.abs_diff(60) > half_width + row / 5;
            let blank = Region::from_fn(100, 120, |row, col| row == 0 || is_outside(row, col));
            assert_eq!(background(&blank).contains(0, 60), !is_hole, "{half_width}");
        }
    }

    #[test]
    fn gaps_in_a_tilted_swath_are_not() {
        let border = around_swath(20.0, 40.0, 999.0);
        let blank = with(&border, |row, col| {
            let hole = (30..70).contains(&row) && (50..80).contains(&col);
            hole || (58..61).contains(&col) || row == 0 || row == 85
        });
        let found = background(&blank);
        let differ = |&(row, col): &_| found.contains(row, col) != border.contains(row, col);
        // Where a line meets the slanted edge, one pixel can go either way.
        assert!(border.bounds().positions().filter(differ).count() <= 4);
    }

    #[test]
    fn lines_and_holes_at_the_edge_are_not() {
        let cases: [fn(usize, usize) -> bool; 5] = [
            |_, col| col < 3,
            |row, col| row == 99 || col < 2 || col == 119,
            |row, col| col == 0 && row < 60,
            |row, col| (40..65).contains(&row) && col < 25,
            |row, col| row.abs_diff(col) < 5,
        ];
        for (index, case) in cases.into_iter().enumerate() {
            let found = background(&Region::from_fn(100, 120, case));
            // The diagonal gap ends in a corner, which is a small border in its own right.
            assert!(found.count() <= if index == 4 { 25 } else { 0 }, "case {index}");
        }
        assert_eq!(background(&Region::from_fn(1, 40, |_, col| col < 15)).count(), 0);
    }

    #[test]
    fn scattered_losses_are_not() {
        let mut rng = StdRng::seed_from_u64(7);
        for rate in [0.1, 0.5, 0.7, 0.9].repeat(10) {
            let blank = Region::from_fn(60, 50, |_, _| rng.random_bool(rate));
            assert_eq!(background(&blank).count(), 0, "at a rate of {rate}");
        }
    }
}
