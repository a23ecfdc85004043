//! PNG, BMP and JPEG, in which masks are often painted.

use std::path::Path;

use cubemend_cube::{Samples, Shape};
use image::{DynamicImage, ImageFormat, ImageReader, Rgba};

use crate::Interleave;
use crate::array::{Array, Axes, Wanted};
use crate::encoding::Encoding;
use crate::error::{Cause, Fallible};
use crate::raw::{Bytes, RawArray};

pub fn open(path: &Path, wanted: Wanted) -> Fallible<Array> {
    let reader = ImageReader::open(path)?.with_guessed_format()?;
    let is_lossy = reader.format() == Some(ImageFormat::Jpeg);
    let damaged = |error| Cause::invalid(format!("the image cannot be read: {error}"));
    let image = reader.decode().map_err(damaged)?;
    let samples = match wanted {
        Wanted::Mask(_) => marks(&image, is_lossy),
        Wanted::Cube(_) => channels(&image),
    };
    let (Shape { rows, cols, bands }, sample_type) = (samples.shape(), samples.sample_type());
    let (bytes, dims) = (Bytes::Memory(samples.bytes().into()), vec![rows, cols, bands]);
    let storage = RawArray::new(bytes, 0, Encoding::native(sample_type), &dims)?;
    let mut array = Array::new(storage, sample_type, dims, Axes::Raster(Interleave::Bip));
    array.header.streams = false;
    Ok(array)
}

fn shape(image: &DynamicImage, bands: usize) -> Shape {
    Shape::new(image.height() as usize, image.width() as usize, bands)
}

/// The grey or colour channels.
fn channels(image: &DynamicImage) -> Samples {
    let color = image.color();
    match (color.has_color(), color.bytes_per_pixel() > color.channel_count()) {
        (false, false) => Samples::new(shape(image, 1), image.to_luma8().into_raw()),
        (false, true) => Samples::new(shape(image, 1), image.to_luma16().into_raw()),
        (true, false) => Samples::new(shape(image, 3), image.to_rgb8().into_raw()),
        (true, true) => Samples::new(shape(image, 3), image.to_rgb16().into_raw()),
    }
}

/// 0 where the image is black or transparent, else 1. JPEG blurs black, so there it is all that
/// is darker than mid-grey. An image that is black throughout has its marks in its transparency.
fn marks(image: &DynamicImage, is_lossy: bool) -> Samples {
    let black = if is_lossy { u16::MAX / 2 } else { 0 };
    // Row by row, since the whole image would take eight bytes a pixel in this form.
    let rows =
        || (0..image.height()).map(|row| image.crop_imm(0, row, image.width(), 1).to_rgba16());
    let is_lit = |pixel: &Rgba<u16>| pixel.0[..3].iter().any(|&level| level > black);
    let is_shown = |pixel: &Rgba<u16>| pixel.0[3] > 0;
    let alpha_only = !rows().any(|row| row.pixels().any(is_lit))
        && !rows().all(|row| row.pixels().all(is_shown));
    let mut marks = Vec::new();
    for row in rows() {
        marks.extend(row.pixels().map(|p| u8::from(is_shown(p) && (alpha_only || is_lit(p)))));
    }
    Samples::new(shape(image, 1), marks)
}
