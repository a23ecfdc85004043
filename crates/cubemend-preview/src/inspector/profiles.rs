//! The mean along each line of the scene, in which stripes show best.

use cubemend_cube::Shape;
use serde::{Deserialize, Serialize};

use super::packing;
use crate::{Block, flag};

/// The most text that one line of one band takes: means of 4 and of 2 bytes, in base64.
const BYTES_PER_MEAN: usize = 9;
/// The directions of columns and of rows.
const AXES: [f64; 2] = [0.0, 90.0];

/// As the report gives them.
#[derive(Deserialize)]
pub struct Stripes {
    /// Clockwise from the columns, from −45 to 135.
    degrees: f64,
    bands: Vec<usize>,
}

/// Parallel lines. `page/profile.js` finds a pixel's line in the same way.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "camelCase")]
struct Lines {
    degrees: f64,
    along_rows: bool,
    slope: f64,
    /// The number of the first. A line's number is the column or row at which it enters the scene,
    /// or would if the scene were wider.
    first: isize,
    count: usize,
}

/// The sums along the lines of one direction, in some bands.
pub struct LineSums {
    lines: Lines,
    bands: Vec<usize>,
    /// Line by line, and within a line band by band.
    sums: Vec<Sum>,
}

#[derive(Clone, Copy, Default)]
struct Sum {
    observed: f64,
    removed: f64,
    samples: f64,
}

/// The means of [`LineSums`], over the samples that were observed. Outliers are left out, since
/// one would look like a stripe.
#[derive(Serialize)]
pub struct Profiles {
    #[serde(flatten)]
    lines: Lines,
    bands: Vec<usize>,
    observed: String,
    removed: String,
}

impl Lines {
    fn new(degrees: f64, shape: Shape) -> Self {
        let along_rows = degrees > 45.0;
        let slope = if along_rows { 90.0 - degrees } else { degrees }.to_radians().tan();
        let (length, width) =
            if along_rows { (shape.cols, shape.rows) } else { (shape.rows, shape.cols) };
        let drift = shift(slope, length - 1);
        Self {
            degrees,
            along_rows,
            slope,
            first: drift.min(0),
            count: width + drift.unsigned_abs(),
        }
    }

    /// Where the line of a pixel comes among them.
    fn index_of(&self, row: usize, col: usize) -> usize {
        let (along, across) = if self.along_rows { (col, row) } else { (row, col) };
        across.saturating_add_signed(shift(self.slope, along) - self.first)
    }
}

fn shift(slope: f64, along: usize) -> isize {
    (slope * along as f64 + 0.5).floor() as isize
}

impl LineSums {
    /// Empty sums for the directions of the `stripes`, and for columns and rows. If their means
    /// would take more than `room` bytes, the striped bands go first.
    pub fn within(room: usize, shape: Shape, stripes: &[Stripes]) -> Vec<Self> {
        let mut all: Vec<Self> = Vec::new();
        let striped = stripes.iter().flat_map(|it| it.bands.iter().map(|&band| (it.degrees, band)));
        let directions = || AXES.into_iter().chain(stripes.iter().map(|it| it.degrees));
        let others = (0..shape.bands).flat_map(|band| directions().map(move |it| (it, band)));
        let mut means_left = room / BYTES_PER_MEAN;
        for (degrees, band) in striped.chain(others) {
            let known = all.iter().position(|sums| sums.lines.degrees == degrees);
            let index = known.unwrap_or_else(|| {
                let lines = Lines::new(degrees, shape);
                all.push(Self { lines, bands: Vec::new(), sums: Vec::new() });
                all.len() - 1
            });
            let Self { lines, bands, sums } = &mut all[index];
            // Listing the band takes no more room than one more mean.
            if let (Err(place), true) = (bands.binary_search(&band), lines.count < means_left) {
                means_left -= lines.count + 1;
                bands.insert(place, band);
                sums.resize(bands.len() * lines.count, Sum::default());
            }
        }
        all
    }

    pub fn add(&mut self, block: &Block) {
        for ((row, col), start) in block.pixels() {
            let line = &mut self.sums[self.lines.index_of(row, col) * self.bands.len()..];
            for (sum, band) in line.iter_mut().zip(&self.bands) {
                let at = start + band;
                if let Some(removed) = block.removed(at).filter(|_| !block.has(at, flag::REPLACED))
                {
                    sum.observed += f64::from(block.observed[at]);
                    sum.removed += f64::from(removed);
                    sum.samples += 1.0;
                }
            }
        }
    }

    pub fn means(&self) -> Profiles {
        let pack = |mean: fn(&Sum) -> f32| {
            packing::floats(&self.sums.iter().map(mean).collect::<Vec<_>>())
        };
        Profiles {
            lines: self.lines,
            bands: self.bands.clone(),
            observed: pack(|sum| (sum.observed / sum.samples) as f32),
            removed: pack(|sum| packing::coarse((sum.removed / sum.samples) as f32)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slanted_stripe_falls_on_one_line() {
        let shape = Shape::new(21, 31, 1);
        // Each has the pixels of one line, and the column or row at which that enters the scene.
        type Line = fn(usize, usize) -> bool;
        let cases: [(f64, Line, isize); 3] = [
            (45.0, |row, col| row + col == 25, 25),
            (-45.0, |row, col| row == col + 4, -4),
            (90.0 + 0.5f64.atan().to_degrees() - 1e-6, |row, col| row == 3 + col / 2, 3),
        ];
        for (degrees, is_on_stripe, number) in cases {
            let stripes = [Stripes { degrees, bands: vec![0] }];
            let mut sums = LineSums::within(10_000, shape, &stripes).remove(0);
            sums.add(&Block::from_fn(shape, |row, col, _| (is_on_stripe(row, col).into(), 0.0, 0)));
            for (line, sum) in (sums.lines.first..).zip(&sums.sums) {
                assert_eq!(sum.removed / sum.samples, f64::from(line == number), "{degrees}°");
            }
        }
    }

    #[test]
    fn striped_bands_have_the_first_claim_on_the_room() {
        let stripes = [Stripes { degrees: 90.0, bands: vec![7, 9] }];
        let all = LineSums::within(3 * 101 * BYTES_PER_MEAN, Shape::new(100, 100, 12), &stripes);
        let held: Vec<_> = all.iter().map(|sums| (sums.lines.degrees, &sums.bands[..])).collect();
        assert_eq!(held, [(90.0, &[7, 9][..]), (0.0, &[0])]);

        let slanted = [Stripes { degrees: 20.0, bands: vec![7] }];
        let all = LineSums::within(1 << 20, Shape::new(100, 100, 12), &slanted);
        assert_eq!(all.iter().map(|sums| sums.bands.len()).collect::<Vec<_>>(), [12; 3]);
    }
}
