//! Plots of single spectra.

use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::text::Alignment;

use super::canvas::{Canvas, GREY};
use super::{PANEL, TITLE};
use crate::{Block, Scene, flag};

pub const HEIGHT: u32 = 230;
/// From Okabe and Ito's palette, which the colour-blind can tell apart.
pub const COLOURS: [Rgb888; 3] =
    [Rgb888::new(213, 94, 0), Rgb888::new(0, 114, 178), Rgb888::new(0, 158, 115)];
/// The room for the labels to the left of the axes, and below them.
const MARGIN: Point = Point::new(64, 20);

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
    pub fn new(scene: &Scene, pixel: &Block) -> Self {
        let is_usable = |list: &Vec<f64>| list.iter().all(|w| w.is_finite() && *w > 0.0);
        let wavelengths = scene.metadata.wavelengths_nm().filter(is_usable);
        let point = |band: usize| PlotPoint {
            position: wavelengths.as_ref().map_or(band as f64 + 1.0, |list| list[band]),
            observed: pixel.removed(band).map(|_| scene.stored(band, pixel.observed[band])),
            repaired: scene.stored(band, pixel.repaired[band]),
        };
        let bands = (0..scene.shape.bands).filter(|&band| !pixel.has(band, flag::UNTOUCHED));
        let mut points: Vec<_> = bands.map(point).collect();
        points.sort_by(|a, b| a.position.total_cmp(&b.position));
        let state = match points.iter().filter(|point| point.observed.is_none()).count() {
            0 => "observed (dots)".into(),
            holes if holes == points.len() => "filled".into(),
            holes => format!("{holes} filled"),
        };
        let (row, col) = (pixel.window.row, pixel.window.col);
        let unit = if wavelengths.is_some() { "nm" } else { "band" };
        Self { title: format!("Row {row}, column {col}: {state}"), unit, points }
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
                &short(value),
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

/// `value` to three digits, in the shorter of its two notations.
fn short(value: f64) -> String {
    let scientific = format!("{value:.2e}");
    let plain = scientific.parse().unwrap_or(value).to_string();
    if plain.len() <= scientific.len() { plain } else { scientific }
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
