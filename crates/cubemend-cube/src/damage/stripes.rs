//! Stripes: detector elements that are off in gain or offset.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::random::{Stream, quota, runs};
use crate::Shape;

/// Parallel lines of pixels in which a value `v` becomes `gain × v + offset`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stripes {
    /// The share of the lines in each band that has stripes.
    pub lines: f64,
    /// The share of the bands that have stripes.
    pub bands: f64,
    /// The standard deviation of the gains, around 1.
    pub gain: f64,
    /// The standard deviation of the offsets, around 0.
    pub offset: f64,
    /// In degrees: 0 is along columns, and 90 along rows. At 45, a line runs down and to the left.
    pub angle: f64,
    /// The share of its line that a stripe covers, in one piece.
    pub length: f64,
    /// Whether those bands have the very same stripes, as from dust on the slit.
    pub same_in_bands: bool,
}

/// Every whole column of every band, with neither gain nor offset as yet.
impl Default for Stripes {
    fn default() -> Self {
        Self {
            lines: 1.0,
            bands: 1.0,
            gain: 0.0,
            offset: 0.0,
            angle: 0.0,
            length: 1.0,
            same_in_bands: false,
        }
    }
}

/// One draw of [`Stripes`].
#[derive(Clone, Debug)]
pub struct StripePattern {
    lines: Lines,
    /// How many pixels a stripe covers.
    length: usize,
    /// For each band that has stripes, the stripe on each line.
    bands: Vec<Option<Vec<Option<Stripe>>>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Stripe {
    pub gain: f64,
    pub offset: f64,
    start: usize,
}

impl Stripes {
    pub(super) fn draw(&self, shape: Shape, seed: u64) -> StripePattern {
        let lines = Lines::new(shape, self.angle);
        let length = quota(lines.length, self.length);
        let of_band = |band: usize| {
            let mut rng = Stream::Stripes.rng(seed, if self.same_in_bands { 1 } else { 1 + band });
            let striped = runs(lines.count, self.lines, 1, &mut rng);
            let mut stripe = || Stripe {
                gain: 1.0 + self.gain * rng.sample::<f64, _>(StandardNormal),
                offset: self.offset * rng.sample::<f64, _>(StandardNormal),
                start: rng.random_range(0..=lines.length - length),
            };
            striped.into_iter().map(|is_striped| is_striped.then(&mut stripe)).collect()
        };
        let striped = runs(shape.bands, self.bands, 1, Stream::Stripes.rng(seed, 0));
        let bands = striped.into_iter().enumerate().map(|(band, is)| is.then(|| of_band(band)));
        StripePattern { lines, length, bands: bands.collect() }
    }
}

impl StripePattern {
    /// The stripes that run through a pixel, each with its band.
    pub fn at(&self, row: usize, col: usize) -> impl Iterator<Item = (usize, Stripe)> {
        let (line, place) = self.lines.locate(row, col);
        self.bands.iter().enumerate().filter_map(move |(band, stripes)| {
            let stripe = stripes.as_ref()?[line]?;
            (stripe.start..stripe.start + self.length).contains(&place).then_some((band, stripe))
        })
    }
}

/// Parallel lines that cover an image. Each has one pixel in a row, or if flat, one in a column.
#[derive(Clone, Copy, Debug)]
struct Lines {
    is_flat: bool,
    /// The steps across for each step along, from -1 to 1.
    slope: f64,
    /// The number of the line through the first pixel.
    first: usize,
    count: usize,
    length: usize,
}

impl Lines {
    fn new(shape: Shape, degrees: f64) -> Self {
        let (sin, cos) = degrees.to_radians().sin_cos();
        let is_flat = sin.abs() > cos.abs();
        let (slope, length, width) = match is_flat {
            true => (cos / sin, shape.cols, shape.rows),
            false => (sin / cos, shape.rows, shape.cols),
        };
        let drift = (slope * (length - 1) as f64).round();
        let (first, count) = (-drift.min(0.0) as usize, width + drift.abs() as usize);
        Self { is_flat, slope, first, count, length }
    }

    /// The line that a pixel is on, and its place along that.
    fn locate(&self, row: usize, col: usize) -> (usize, usize) {
        let (along, across) = if self.is_flat { (col, row) } else { (row, col) };
        let drift = (self.slope * along as f64).round() as isize;
        ((self.first + across).strict_add_signed(drift), along)
    }
}
