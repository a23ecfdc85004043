//! Writing uncompressed strips, as BigTIFF where the size calls for it.

use std::fs::File;
use std::path::Path;

use cubemend_cube::Window;
use tiff_core::{PlanarConfiguration, SampleFormat};
use tiff_writer::{ImageBuilder, TiffWriter, WriteOptions};

use super::{gdal, geo};
use crate::error::{Cause, Fallible};
use crate::grid::Grid;
use crate::plan::OutputPlan;
use crate::raw::{self, WRITE_STRIP};
use crate::{Header, Interleave, Source};

/// The bytes to aim for in one strip.
const STRIP: usize = 256 << 10;

impl From<tiff_writer::Error> for Cause {
    fn from(error: tiff_writer::Error) -> Self {
        match error {
            tiff_writer::Error::Io(error) => error.into(),
            error => Self::invalid(error),
        }
    }
}

pub fn plan(path: &Path, header: &Header) -> Fallible<OutputPlan> {
    image(header).validate()?;
    let mut plan = OutputPlan::new(path);
    if header.metadata.crs.as_ref().is_some_and(|crs| geo::key_tags(crs).is_none()) {
        plan.warnings.push("the CRS is lost: it has no EPSG code and no WKT that fits".into());
    }
    Ok(plan)
}

/// TIFF has nothing like BIL, which becomes pixel-interleaved, its nearest in locality.
fn is_planar(header: &Header) -> bool {
    header.interleave == Interleave::Bsq
}

fn rows_per_strip(header: &Header) -> usize {
    let row = header.shape.cols * header.shape.bands * header.sample_type.size();
    let bytes =
        if is_planar(header) { (STRIP * header.shape.bands).min(WRITE_STRIP) } else { STRIP };
    (bytes / row).clamp(1, header.shape.rows)
}

fn image(header: &Header) -> ImageBuilder {
    let Header { shape, sample_type, .. } = header;
    let format = match (sample_type.is_float(), sample_type.is_signed()) {
        (true, _) => SampleFormat::Float,
        (false, true) => SampleFormat::Int,
        (false, false) => SampleFormat::Uint,
    };
    let planar =
        if is_planar(header) { PlanarConfiguration::Planar } else { PlanarConfiguration::Chunky };
    let image = ImageBuilder::new(shape.cols as u32, shape.rows as u32)
        .samples_per_pixel(shape.bands as u16)
        .bits_per_sample(8 * sample_type.size() as u16)
        .sample_format(format)
        .planar_configuration(planar)
        .strips(rows_per_strip(header) as u32);
    geo::tags(&header.metadata).into_iter().chain(gdal::tags(header)).fold(image, ImageBuilder::tag)
}

pub fn write(file: &mut File, header: &Header, source: &dyn Source) -> Fallible<()> {
    let (shape, height) = (header.shape, rows_per_strip(header));
    let (interleave, planes) =
        if is_planar(header) { (Interleave::Bsq, shape.bands) } else { (Interleave::Bip, 1) };
    let (grid, strips) = (Grid { shape, order: interleave.order() }, shape.rows.div_ceil(height));
    let mut writer = TiffWriter::new(file, WriteOptions::auto())?;
    let (handle, mut bytes) = (writer.add_image(image(header))?, Vec::new());
    for (strip, row) in (0..shape.rows).step_by(height).enumerate() {
        let window = Window { row, rows: height.min(shape.rows - row), ..shape.window() };
        raw::encode(&source.read(window)?.cast(header.sample_type), grid.of(window), &mut bytes);
        for (plane, block) in bytes.chunks_exact(bytes.len() / planes).enumerate() {
            writer.write_block_raw(&handle, plane * strips + strip, block)?;
        }
    }
    writer.finish()?;
    Ok(())
}
