//! A picture of a repair: the scene before, what was filled, the scene after, and a few spectra.

mod canvas;
mod images;
mod spectra;

use cubemend_io::Source;
use embedded_graphics::prelude::*;

use canvas::{Canvas, INK};
use images::Images;

use crate::Result;
use crate::run::Run;
use crate::scene::Scene;

/// The side of the square that each image is fitted into, and the width of each plot.
const PANEL: u32 = 420;
const GAP: u32 = 20;
/// The height of a line of text, with the room below it.
const TITLE: u32 = 26;

/// The picture of `scene` and its `repaired` samples, as the bytes of a PNG file.
pub(crate) fn png(scene: &Scene, repaired: &dyn Source, run: &Run) -> Result<Vec<u8>> {
    let Images { before, filled, after, colours } = Images::of(scene, repaired, run)?;
    let (width, height) = after.dimensions();
    let plots_top = GAP + TITLE + height + GAP;
    let mut canvas = Canvas::new(3 * (PANEL + GAP) + GAP, plots_top + spectra::HEIGHT + GAP / 2);
    let corner = |panel: usize, top: u32| {
        Point::new(GAP as i32 + (panel as i32) * (PANEL + GAP) as i32, top as i32)
    };

    let titles = [format!("Before ({colours})"), "Filled".into(), "After".into()];
    for (panel, (title, image)) in titles.iter().zip([before, filled, after]).enumerate() {
        canvas.title(corner(panel, GAP), title, INK);
        canvas.paste(corner(panel, GAP + TITLE), &image);
    }
    let shape = scene.header().shape;
    let centre =
        |at: usize, length: usize, side: u32| ((2 * at + 1) * side as usize / (2 * length)) as i32;
    for (index, (row, col)) in spectra::choose(scene).into_iter().enumerate() {
        let place = Point::new(centre(col, shape.cols, width), centre(row, shape.rows, height));
        canvas.ring(corner(1, GAP + TITLE) + place, spectra::COLOURS[index]);
        let spectrum = spectra::Spectrum::read(scene, repaired, row, col)?;
        spectrum.plot(&mut canvas, corner(index, plots_top), spectra::COLOURS[index]);
    }
    Ok(canvas.into_png())
}
