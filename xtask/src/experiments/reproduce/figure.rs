//! The picture of one band: the clean tile, and the first run of each row.

use std::convert::Infallible;
use std::io::Cursor;

use anyhow::Result;
use cubemend_cube::{Cube, Shape};
use embedded_graphics::mono_font::{MonoTextStyle, ascii};
use embedded_graphics::pixelcolor::BinaryColor;
use embedded_graphics::prelude::*;
use embedded_graphics::text::{Baseline, Text};
use image::imageops::{self, FilterType};
use image::{GrayImage, ImageFormat, Luma};

use super::state::State;
use crate::experiments::paper::{BAND, Table};

const SIDE: u32 = 180;
const GAP: u32 = 8;
const LINE: u32 = 15;
const ACROSS: u32 = 6;
/// A panel, with two lines of text under it.
const CELL: [u32; 2] = [SIDE + GAP, SIDE + 2 * LINE + 2 * GAP];

/// The band of `cube`, from black at zero to white at the clean band's peak. Holes are black.
pub fn grey_levels(cube: &Cube, clean: &Cube) -> Vec<u8> {
    let peak = clean.spectra().map(|spectrum| spectrum[BAND]).fold(0.0, f32::max);
    cube.spectra().map(|spectrum| (255.0 * spectrum[BAND] / peak).round() as u8).collect()
}

/// A PNG with a block of panels for each table.
pub fn render(state: &State, rows: &[String], clean: &Cube) -> Result<Vec<u8>> {
    let block = 2 * LINE + (rows.len() as u32 + 1).div_ceil(ACROSS) * CELL[1];
    let mut sheet = GrayImage::from_pixel(GAP + ACROSS * CELL[0], GAP + 2 * block, Luma([255]));
    let truth = grey_levels(clean, clean);
    for (table, top) in Table::ALL.into_iter().zip([GAP, GAP + block]) {
        write(&mut sheet, [GAP, top], &format!("{}. Band {BAND}", table.title()));
        let results = rows.iter().filter_map(|row| {
            let run = state.row(table, row).filter_map(|run| run.figures()).next()?;
            Some((run.picture.as_ref()?, [row.clone(), format!("{:.2} dB", run.decibels)]))
        });
        let panels = [(&truth, ["clean".into(), String::new()])].into_iter().chain(results);
        for (index, (levels, caption)) in (0..).zip(panels) {
            let (x, y) =
                (GAP + index % ACROSS * CELL[0], top + 2 * LINE + index / ACROSS * CELL[1]);
            if let Some(panel) = enlarged(levels, clean.shape()) {
                imageops::replace(&mut sheet, &panel, x.into(), y.into());
            }
            for (line, text) in (0..).zip(&caption) {
                write(&mut sheet, [x, y + SIDE + GAP / 2 + line * LINE], text);
            }
        }
    }
    let mut png = Cursor::new(Vec::new());
    sheet.write_to(&mut png, ImageFormat::Png)?;
    Ok(png.into_inner())
}

fn enlarged(levels: &[u8], shape: Shape) -> Option<GrayImage> {
    let band = GrayImage::from_raw(shape.cols as u32, shape.rows as u32, levels.to_vec())?;
    Some(imageops::resize(&band, SIDE, SIDE, FilterType::Nearest))
}

fn write(sheet: &mut GrayImage, [left, top]: [u32; 2], text: &str) {
    let style = MonoTextStyle::new(&ascii::FONT_8X13, BinaryColor::On);
    let text = Text::with_baseline(text, Point::new(left as i32, top as i32), style, Baseline::Top);
    let Ok(_) = text.draw(&mut Ink(sheet));
}

/// Lets text be drawn in black on an image that has room for it.
struct Ink<'a>(&'a mut GrayImage);

impl OriginDimensions for Ink<'_> {
    fn size(&self) -> Size {
        self.0.dimensions().into()
    }
}

impl DrawTarget for Ink<'_> {
    type Color = BinaryColor;
    type Error = Infallible;

    fn draw_iter<I>(&mut self, dots: I) -> Result<(), Infallible>
    where
        I: IntoIterator<Item = Pixel<BinaryColor>>,
    {
        for Pixel(point, _) in dots {
            self.0.put_pixel(point.x as u32, point.y as u32, Luma([0]));
        }
        Ok(())
    }
}
