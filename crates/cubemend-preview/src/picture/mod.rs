//! A picture of a repair: the scene before, what was filled, the scene after, and a few spectra.

mod canvas;
mod examples;
mod images;
mod spectra;

use embedded_graphics::prelude::*;

use canvas::{Canvas, INK};
use examples::Examples;
use images::{Images, Thumbnail};

use crate::Repair;
use crate::composite::Composite;

/// The side of the square that each image is fitted into, and the width of each plot.
const PANEL: u32 = 420;
const GAP: u32 = 20;
/// The height of a line of text, with the room below it.
const TITLE: u32 = 26;

/// The picture of `repair`, as the bytes of a PNG file.
///
/// # Errors
/// If the repair cannot be read.
pub fn png<R: Repair>(repair: &R) -> Result<Vec<u8>, R::Error> {
    let (scene, shape) = (repair.scene(), repair.scene().shape);
    let Composite { bands, name: colours } = Composite::of(scene);
    let (mut thumbnail, mut examples) = (Thumbnail::new(shape, bands), Examples::new(scene));
    repair.read(&scene.strips(shape.window()), |block| {
        thumbnail.add(&block);
        examples.add(&block);
    })?;
    let mut pixels = Vec::new();
    repair.read(&examples.windows(), |pixel| pixels.push(pixel))?;

    let Images { before, filled, after } = thumbnail.images();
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
    let centre =
        |at: usize, length: usize, side: u32| ((2 * at + 1) * side as usize / (2 * length)) as i32;
    for (index, pixel) in pixels.iter().enumerate() {
        let (row, col) = (pixel.window.row, pixel.window.col);
        let place = Point::new(centre(col, shape.cols, width), centre(row, shape.rows, height));
        canvas.ring(corner(1, GAP + TITLE) + place, spectra::COLOURS[index]);
        let spectrum = spectra::Spectrum::new(scene, pixel);
        spectrum.plot(&mut canvas, corner(index, plots_top), spectra::COLOURS[index]);
    }
    Ok(canvas.into_png())
}
