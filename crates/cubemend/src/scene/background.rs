//! The pixels that lie outside the swath.

use cubemend_cube::{Region, Window};

use super::survey::Survey;

/// The border around the swath, and whatever the file hides. Of the survey's blank pixels, the
/// `declared` ones were so before any defect counted as missing.
pub(super) fn background(survey: &Survey, declared: &Region) -> Region {
    let mut outside = cubemend_cube::background(&survey.blank);
    let bounds @ Window { rows, cols, .. } = outside.bounds();
    let is_hidden = |row, col| survey.hidden.as_ref().is_some_and(|it| it.contains(row, col));
    // By its shape, the end of a gap could belong to the border. Where the border is marked in
    // another way, it is known not to, unless the gap goes on to the image's edge.
    let gap_ends = enclosed(Region::from_fn(rows, cols, |row, col| {
        outside.contains(row, col) && declared.contains(row, col) && !is_hidden(row, col)
    }));
    for (row, col) in bounds.positions() {
        let is_border = outside.contains(row, col) && !gap_ends.contains(row, col);
        outside.set(row, col, is_border || is_hidden(row, col));
    }
    outside
}

/// The members that no path through the `region` joins to the image's edge.
fn enclosed(mut region: Region) -> Region {
    let bounds @ Window { rows, cols, .. } = region.bounds();
    let sides = (0..rows).flat_map(|row| [(row, 0), (row, cols - 1)]);
    let ends = (0..cols).flat_map(|col| [(0, col), (rows - 1, col)]);
    let mut front: Vec<_> = sides.chain(ends).collect();
    while !front.is_empty() {
        front.retain(|&(row, col)| {
            let is_member = region.contains(row, col);
            region.set(row, col, false);
            is_member
        });
        let around =
            |(row, col)| Window { row, col, rows: 1, cols: 1 }.grown(1, bounds).positions();
        front = front.into_iter().flat_map(around).collect();
    }
    region
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_does_not_reach_the_edge_is_enclosed() {
        let region = |picture: [&str; 4]| {
            Region::from_fn(4, 7, |row, col| picture[row].as_bytes()[col] == b'#')
        };
        let found = enclosed(region(["#......", ".##.#..", "..#.##.", "......."]));
        assert_eq!(found, region([".......", "....#..", "....##.", "......."]));
    }
}
