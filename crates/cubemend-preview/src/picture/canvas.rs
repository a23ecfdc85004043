//! An image to draw on.

use std::convert::Infallible;
use std::io::Cursor;

use embedded_graphics::mono_font::{MonoFont, MonoTextStyle, ascii};
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::primitives::{Circle, Polyline, PrimitiveStyle};
use embedded_graphics::text::{Alignment, Baseline, Text, TextStyleBuilder};
use image::{ImageFormat, Rgb, RgbImage, imageops};

pub const INK: Rgb888 = Rgb888::new(30, 30, 30);
pub const GREY: Rgb888 = Rgb888::new(130, 130, 130);

pub struct Canvas(RgbImage);

impl Canvas {
    pub fn new(width: u32, height: u32) -> Self {
        Self(RgbImage::from_pixel(width, height, Rgb([255; 3])))
    }

    pub fn paste(&mut self, corner: Point, image: &RgbImage) {
        imageops::replace(&mut self.0, image, corner.x.into(), corner.y.into());
    }

    pub fn title(&mut self, corner: Point, text: &str, colour: Rgb888) {
        self.text(corner, text, &ascii::FONT_9X18_BOLD, colour, Alignment::Left);
    }

    /// Small print that hangs from `top`.
    pub fn label(&mut self, top: Point, text: &str, alignment: Alignment) {
        self.text(top, text, &ascii::FONT_7X13, INK, alignment);
    }

    pub fn line(&mut self, points: &[Point], colour: Rgb888, width: u32) {
        let Ok(()) = Polyline::new(points)
            .into_styled(PrimitiveStyle::with_stroke(colour, width))
            .draw(self);
    }

    pub fn dot(&mut self, centre: Point, colour: Rgb888) {
        let Ok(()) = Circle::with_center(centre, 4)
            .into_styled(PrimitiveStyle::with_fill(colour))
            .draw(self);
    }

    pub fn ring(&mut self, centre: Point, colour: Rgb888) {
        let Ok(()) = Circle::with_center(centre, 19)
            .into_styled(PrimitiveStyle::with_stroke(colour, 4))
            .draw(self);
    }

    pub fn into_png(self) -> Vec<u8> {
        let mut bytes = Cursor::new(Vec::new());
        self.0.write_to(&mut bytes, ImageFormat::Png).expect("memory takes any PNG");
        bytes.into_inner()
    }

    fn text(
        &mut self,
        at: Point,
        text: &str,
        font: &MonoFont,
        colour: Rgb888,
        alignment: Alignment,
    ) {
        let layout = TextStyleBuilder::new().baseline(Baseline::Top).alignment(alignment).build();
        let Ok(_) =
            Text::with_text_style(text, at, MonoTextStyle::new(font, colour), layout).draw(self);
    }
}

impl OriginDimensions for Canvas {
    fn size(&self) -> Size {
        self.0.dimensions().into()
    }
}

impl DrawTarget for Canvas {
    type Color = Rgb888;
    type Error = Infallible;

    fn draw_iter<I: IntoIterator<Item = Pixel<Rgb888>>>(
        &mut self,
        pixels: I,
    ) -> Result<(), Infallible> {
        for Pixel(point, colour) in pixels {
            let place = <(u32, u32)>::try_from(point).ok();
            if let Some(pixel) = place.and_then(|(x, y)| self.0.get_pixel_mut_checked(x, y)) {
                *pixel = Rgb([colour.r(), colour.g(), colour.b()]);
            }
        }
        Ok(())
    }
}
