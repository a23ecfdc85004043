//! Plots of single spectra.

use cubemend_cube::Window;
use cubemend_io::Source;
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::text::Alignment;

use super::canvas::{Canvas, GREY};
use super::{PANEL, TITLE};
use crate::Result;
use crate::report::words::three_digits;
use crate::scene::Scene;

pub const HEIGHT: u32 = 230;
/// From Okabe and Ito's palette, which the colour-blind can tell apart.
pub const COLOURS: [Rgb888; 3] =
    [Rgb888::new(213, 94, 0), Rgb888::new(0, 114, 178), Rgb888::new(0, 158, 115)];
/// The room for the labels to the left of the axes, and below them.
const MARGIN: Point = Point::new(64, 20);

/// Up to three pixels: one filled whole, one filled in part and one observed, or others instead.
pub fn choose(scene: &Scene) -> Vec<(usize, usize)> {
    let bands = scene.bands().len();
    let empty = (0..bands).filter(|&index| !scene.is_band_observed(index)).count();
    let kind = |&(row, col): &(usize, usize)| match scene.holes_in_pixel(row, col) {
        holes if holes == bands => 0,
        holes if holes > empty => 1,
        _ => 2,
    };
    let swath = scene
        .header()
        .shape
        .window()
        .positions()
        .filter(|&(row, col)| !scene.is_unwanted(row, col));
    let mut counts = [0; 3];
    swath.clone().for_each(|pixel| counts[kind(&pixel)] += 1);
    let present = (0..3).filter(|&wanted| counts[wanted] > 0).cycle();
    let mut chosen = Vec::new();
    // Steps of the golden ratio fall on no row or column twice.
    for (share, wanted) in [0.236, 0.472, 0.854].into_iter().zip(present) {
        let mut candidates = swath.clone().filter(|pixel| kind(pixel) == wanted);
        let pixel = candidates.nth((share * counts[wanted] as f64) as usize);
        chosen.extend(pixel.filter(|pixel| !chosen.contains(pixel)));
    }
    chosen
}

/// One pixel, in the bands that take part.
pub struct Spectrum {
    title: String,
    unit: &'static str,
    points: Vec<PlotPoint>,
}

struct PlotPoint {
    position: f64,
    observed: Option<f64>,
    repaired: f64,
}

impl Spectrum {
    pub fn read(scene: &Scene, repaired: &dyn Source, row: usize, col: usize) -> Result<Self> {
        let pixel = Window { row, col, rows: 1, cols: 1 };
        let (before, after) = (scene.read(pixel)?, repaired.read(pixel)?);
        let is_usable = |list: &Vec<f64>| list.iter().all(|w| w.is_finite() && *w > 0.0);
        let wavelengths = scene.header().metadata.wavelengths_nm().filter(is_usable);
        let point = |(&band, &is_hole): (&usize, &bool)| PlotPoint {
            position: wavelengths.as_ref().map_or(band as f64 + 1.0, |list| list[band]),
            observed: (!is_hole).then(|| before.samples.get(band)),
            repaired: after.get(band),
        };
        let mut points: Vec<_> = scene.bands().iter().zip(&before.holes).map(point).collect();
        points.retain(|point| !scene.output().no_data.matches(point.repaired));
        points.sort_by(|a, b| a.position.total_cmp(&b.position));
        let state = match scene.holes_in_pixel(row, col) {
            0 => "observed (dots)".into(),
            holes if holes == scene.bands().len() => "filled".into(),
            holes => format!("{holes} filled"),
        };
        let unit = if wavelengths.is_some() { "nm" } else { "band" };
        Ok(Self { title: format!("Row {row}, column {col}: {state}"), unit, points })
    }

    /// Draws the observed samples as dots, and the repaired ones as a line.
    pub fn plot(&self, canvas: &mut Canvas, corner: Point, colour: Rgb888) {
        canvas.title(corner, &self.title, colour);
        let (left, right) = (corner.x + MARGIN.x, corner.x + PANEL as i32 - 1);
        let (top, bottom) = (corner.y + TITLE as i32, corner.y + HEIGHT as i32 - MARGIN.y);
        let values =
            self.points.iter().flat_map(|point| point.observed.into_iter().chain([point.repaired]));
        let across = Axis::over(self.points.iter().map(|point| point.position), left + 4, right);
        let up = Axis::over(values, bottom - 4, top + 4);

        canvas.line(
            &[Point::new(left, top), Point::new(left, bottom), Point::new(right, bottom)],
            GREY,
            1,
        );
        for value in [up.low, up.high] {
            canvas.label(
                Point::new(left - 5, up.place(value) - 6),
                &three_digits(value),
                Alignment::Right,
            );
        }
        canvas.label(Point::new(left, bottom + 5), &format!("{:.0}", across.low), Alignment::Left);
        canvas.label(Point::new((left + right) / 2, bottom + 5), self.unit, Alignment::Center);
        canvas.label(
            Point::new(right, bottom + 5),
            &format!("{:.0}", across.high),
            Alignment::Right,
        );

        let at = |position: f64, value: f64| Point::new(across.place(position), up.place(value));
        for point in &self.points {
            point.observed.inspect(|&value| canvas.dot(at(point.position, value), GREY));
        }
        // The line breaks where bands are left out, as they are for water vapour.
        let longest_step = 4.0 * (across.high - across.low) / self.points.len() as f64;
        for run in self.points.chunk_by(|a, b| b.position - a.position <= longest_step) {
            match run.iter().map(|point| at(point.position, point.repaired)).collect::<Vec<_>>()[..]
            {
                [only] => canvas.dot(only, colour),
                ref line => canvas.line(line, colour, 2),
            }
        }
    }
}

/// From values to pixels.
struct Axis {
    low: f64,
    high: f64,
    start: i32,
    end: i32,
}

impl Axis {
    fn over(values: impl Iterator<Item = f64> + Clone, start: i32, end: i32) -> Self {
        let [low, high] = [f64::min, f64::max].map(|pick| values.clone().fold(f64::NAN, pick));
        Self { low, high, start, end }
    }

    fn place(&self, value: f64) -> i32 {
        let share =
            if self.high > self.low { (value - self.low) / (self.high - self.low) } else { 0.5 };
        self.start + (share * f64::from(self.end - self.start)).round() as i32
    }
}
