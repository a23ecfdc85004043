//! Writing the cube in the form of the TIFF that it came from, or else as uncompressed strips.
//! A stack has a page for each plane.

use std::fs::File;
use std::io::{Seek, SeekFrom};
use std::path::Path;

use cubemend_cube::{SampleType, Samples, Shape, Window};
use rayon::prelude::*;
use tiff_core::{
    Compression, ExtraSample, PhotometricInterpretation as Photometric, PlanarConfiguration,
    SampleFormat, TAG_BITS_PER_SAMPLE, TAG_EXTRA_SAMPLES, TAG_IMAGE_LENGTH, TAG_IMAGE_WIDTH,
    TAG_NEW_SUBFILE_TYPE, TAG_PHOTOMETRIC_INTERPRETATION, TAG_PLANAR_CONFIGURATION,
    TAG_ROWS_PER_STRIP, TAG_SAMPLE_FORMAT, TAG_SAMPLES_PER_PIXEL, TAG_TILE_LENGTH, TAG_TILE_WIDTH,
    Tag, TagValue,
};

use super::blocks::Codec;
use super::directory::{self, Directory};
use super::image::MASK;
use super::stack::{self, CAPTION};
use super::{alpha, gdal, geo};
use crate::error::Fallible;
use crate::grid::{self, Grid, Place};
use crate::overlap::overlapped;
use crate::plan::OutputPlan;
use crate::raw::WRITE_STRIP;
use crate::tiff_extras::{Plane, Stack, StackKind};
use crate::{Header, Interleave, Source};

/// The bytes to aim for in one strip.
const STRIP: usize = 256 << 10;
/// The most bytes in all the bands of a tile, which are held a few times over.
const LARGEST_TILE: usize = 2 * WRITE_STRIP;
/// The sides of a tile are multiples of this.
const TILE_UNIT: usize = 16;

pub fn plan(path: &Path, header: &Header) -> Fallible<OutputPlan> {
    let (mut plan, stack) = (OutputPlan::new(path), stack::for_output(path, header)?);
    let [given, written] = [&header.tiff.stack, &stack].map(|it| it.as_ref().map(|it| it.kind));
    match (given, written) {
        (Some(StackKind::Ome), None) => {
            plan.warnings
                .push("this is a GeoTIFF; end its name in .ome.tif to keep the OME-XML".into());
        }
        (None, Some(_)) if header.metadata.transform.is_some() => {
            plan.warnings
                .push("this is an OME-TIFF, in which GDAL sees each plane as an image".into());
        }
        (_, Some(StackKind::ImageJ)) if header.sample_type == SampleType::F64 => {
            plan.warnings.push("ImageJ reads float64 as float32".into());
        }
        _ => {}
    }
    let (had_extras, header) =
        (header.tiff.alpha.is_some() || header.tiff.mask.is_some(), &fitted(header, &stack));
    if had_extras && header.tiff.alpha.is_none() && header.tiff.mask.is_none() {
        plan.warnings.push("a stack has no alpha or mask band, so that is lost".into());
    }
    let form = Form::of(header);
    if header.metadata.crs.as_ref().is_some_and(|crs| geo::key_tags(crs).is_none()) {
        plan.warnings.push("the CRS is lost: it has no EPSG code and no WKT that fits".into());
    }
    if header.metadata.transform.is_some() && !header.tiff.control.points.is_empty() {
        plan.warnings.push("the ground control points give way to the map transform".into());
    }
    if !header.tiff.dropped.is_empty() {
        plan.warnings.push(format!("this is not copied: {}", header.tiff.dropped.join(", ")));
    }
    let given = header.tiff.packing.map(|packing| packing.compression);
    if let Some(name) = given.filter(|&it| it != form.codec.compression).map(Compression::name) {
        plan.warnings.push(format!("writing deflate, since {name} might not keep every sample"));
    }
    if form.is_tiled && header.tiff.tile != Some(form.block) {
        let (rows, cols) = form.block;
        plan.warnings.push(format!("writing tiles of {rows}×{cols} pixels, to bound the memory"));
    }
    Ok(plan)
}

/// The header for a file that is this `stack`. If each band is a page, it has no colours or alpha.
fn fitted(header: &Header, stack: &Option<Stack>) -> Header {
    let mut header = header.clone();
    header.tiff.stack = stack.clone();
    if stack.as_ref().is_some_and(|stack| stack.band_axis.is_some()) {
        header.interleave = Interleave::Bsq;
        (header.tiff.alpha, header.tiff.mask, header.tiff.is_rgb) = (None, None, false);
    }
    header
}

pub fn write(
    path: &Path,
    file: &mut File,
    header: &Header,
    slices: &[&dyn Source],
) -> Fallible<()> {
    let header = &fitted(header, &stack::for_output(path, header)?);
    let (form, stack) = (Form::of(header), header.tiff.stack.as_ref());
    let depth = stack.map_or(1, Stack::depth);
    let (count, planes) = (form.windows().count(), form.planes() / depth);
    let page = |number| {
        let own = page_tags(header, &form, form.shape.bands / depth);
        Directory::new(
            [own, if number == 0 { first_tags(header) } else { Vec::new() }].concat(),
            count * planes,
        )
    };
    let mut directories: Vec<_> = (0..slices.len() * depth).map(page).collect();
    directory::start(file)?;

    // ImageJ takes the samples of plain pages to follow one another, and looks only for the first.
    let is_in_order = depth > 1 && !form.is_tiled && form.codec.compression == Compression::None;
    let (start, line) = (file.stream_position()?, form.shape.cols * header.sample_type.size());
    for (slice, source) in slices.iter().enumerate() {
        encode_blocks(header, &form, *source, |plane, block, bytes| {
            let page = stack.map_or(0, |stack| stack.plane(slice, plane / planes));
            if is_in_order {
                let row = page * form.shape.rows + block * form.block.0;
                file.seek(SeekFrom::Start(start + (row * line) as u64))?;
            }
            directories[page].write_block(file, plane % planes * count + block, bytes)
        })?;
    }
    file.seek(SeekFrom::End(0))?;
    if let Some(mask) = &header.tiff.mask {
        directories.push(write_mask(file, &form, mask)?);
    }
    directory::finish(file, &directories)
}

/// How the image is cut into blocks.
struct Form {
    /// With any alpha band.
    shape: Shape,
    is_planar: bool,
    is_tiled: bool,
    /// The rows and columns of a strip or tile.
    block: (usize, usize),
    codec: Codec,
}

impl Form {
    fn of(header: &Header) -> Self {
        let Header { shape, sample_type, interleave, tiff, .. } = header;
        let shape = Shape { bands: shape.bands + usize::from(tiff.alpha.is_some()), ..*shape };
        // TIFF has nothing like BIL, which becomes pixel-interleaved, its nearest in locality.
        let (is_planar, pixel) = (*interleave == Interleave::Bsq, shape.bands * sample_type.size());
        let strip = if is_planar { (STRIP * shape.bands).min(WRITE_STRIP) } else { STRIP };
        let block = match tiff.tile {
            Some(tile) => affordable(tile, LARGEST_TILE / pixel),
            None => ((strip / (shape.cols * pixel)).clamp(1, shape.rows), shape.cols),
        };
        let codec = Codec::like(tiff.packing, *sample_type);
        Self { shape, is_planar, is_tiled: tiff.tile.is_some(), block, codec }
    }

    /// The parts that have blocks of their own.
    fn planes(&self) -> usize {
        if self.is_planar { self.shape.bands } else { 1 }
    }

    fn windows(&self) -> impl Iterator<Item = Window> {
        self.shape.window().blocks(self.block.0, self.block.1)
    }

    /// A tile is whole even at the image's edge, and a strip is not.
    fn padded(&self, samples: Samples) -> Samples {
        let whole = Shape::new(self.block.0, self.block.1, samples.shape().bands);
        if !self.is_tiled || samples.shape() == whole {
            return samples;
        }
        let mut tile = Samples::zeros(whole, samples.sample_type());
        tile.paste(0, 0, &samples);
        tile
    }

    /// The tags that the cube and its mask share.
    fn tags(&self) -> Vec<Tag> {
        let mut lengths =
            vec![(TAG_IMAGE_LENGTH, self.shape.rows), (TAG_IMAGE_WIDTH, self.shape.cols)];
        match self.is_tiled {
            true => {
                lengths.extend([(TAG_TILE_LENGTH, self.block.0), (TAG_TILE_WIDTH, self.block.1)])
            }
            false => lengths.push((TAG_ROWS_PER_STRIP, self.block.0)),
        }
        lengths.into_iter().map(|(tag, n)| Tag::new(tag, TagValue::Long(vec![n as u32]))).collect()
    }
}

/// The tile, halved until it has at most `pixels`.
fn affordable((rows, cols): (usize, usize), pixels: usize) -> (usize, usize) {
    let side = |length: usize| length.max(1).next_multiple_of(TILE_UNIT);
    let (mut rows, mut cols) = (side(rows), side(cols));
    while rows.saturating_mul(cols) > pixels.max(TILE_UNIT * TILE_UNIT) {
        let longer = if rows >= cols { &mut rows } else { &mut cols };
        *longer = side(*longer / 2);
    }
    (rows, cols)
}

fn codes(tag: u16, codes: impl Into<Vec<u16>>) -> Tag {
    Tag::new(tag, TagValue::Short(codes.into()))
}

/// The tags of a page that has so many `bands`.
fn page_tags(header: &Header, form: &Form, bands: usize) -> Vec<Tag> {
    let Header { sample_type, tiff, .. } = header;
    let format = match (sample_type.is_float(), sample_type.is_signed()) {
        (true, _) => SampleFormat::Float,
        (false, true) => SampleFormat::Int,
        (false, false) => SampleFormat::Uint,
    };
    let planar = if form.is_planar && bands == form.shape.bands {
        PlanarConfiguration::Planar
    } else {
        PlanarConfiguration::Chunky
    };
    let (photometric, colours) =
        if tiff.is_rgb { (Photometric::Rgb, 3) } else { (Photometric::MinIsBlack, 1) };
    let role = |band| match &tiff.alpha {
        Some(alpha) if alpha.band == band => alpha.kind.to_code(),
        _ => ExtraSample::Unspecified.to_code(),
    };
    let roles: Vec<_> = (colours..bands).map(role).collect();
    let mut tags = vec![
        codes(TAG_SAMPLES_PER_PIXEL, [bands as u16]),
        codes(TAG_BITS_PER_SAMPLE, vec![8 * sample_type.size() as u16; bands]),
        codes(TAG_SAMPLE_FORMAT, vec![format.to_code(); bands]),
        codes(TAG_PLANAR_CONFIGURATION, [planar.to_code()]),
        codes(TAG_PHOTOMETRIC_INTERPRETATION, [photometric.to_code()]),
    ];
    tags.extend((!roles.is_empty()).then(|| codes(TAG_EXTRA_SAMPLES, roles)));
    [tags, form.tags(), form.codec.tags()].concat()
}

/// The tags that describe the whole file.
fn first_tags(header: &Header) -> Vec<Tag> {
    let of_stack = header.tiff.stack.iter().flat_map(|stack| {
        let caption = Tag::new(CAPTION, TagValue::Ascii(stack.caption.clone()));
        stack.tags.iter().cloned().chain([caption])
    });
    [geo::tags(&header.metadata, &header.tiff.control), gdal::tags(header), of_stack.collect()]
        .concat()
}

/// Hands each block to `put`, with the number of its plane and its number in that.
fn encode_blocks(
    header: &Header,
    form: &Form,
    source: &dyn Source,
    mut put: impl FnMut(usize, usize, &[u8]) -> Fallible<()> + Send,
) -> Fallible<()> {
    let (windows, planes): (Vec<_>, _) = (form.windows().collect(), form.planes());
    let blocks_of = |window| -> Fallible<_> {
        let mut samples = source.read(window)?.cast(header.sample_type);
        if let Some(it) = &header.tiff.alpha {
            let opacity = it.plane.read(window)?.cast(header.sample_type);
            samples = alpha::insert(&samples, &opacity, it.band);
        }
        let samples = form.padded(samples);
        Ok(if form.is_planar { bands_of(samples) } else { vec![samples] })
    };
    let encode = |batch: &[Window]| -> Fallible<Vec<_>> {
        let blocks: Vec<_> = batch.iter().copied().map(blocks_of).collect::<Fallible<_>>()?;
        blocks.into_par_iter().flatten().map(|block| form.codec.encode(&block)).collect()
    };
    // Small windows go in batches, so that every thread has a block to compress.
    let bytes = form.block.0 * form.block.1 * form.shape.bands * header.sample_type.size();
    let batches = windows.chunks((WRITE_STRIP / bytes).max(1));
    let mut numbers = 0..;
    overlapped(batches, encode, |blocks| {
        let mut numbered = blocks.iter().zip(&mut numbers);
        numbered.try_for_each(|(bytes, number)| put(number % planes, number / planes, bytes))
    })
}

fn bands_of(samples: Samples) -> Vec<Samples> {
    let (shape, sample_type) = (samples.shape(), samples.sample_type());
    let mut bytes = vec![0; samples.bytes().len()];
    let to = Place::start(&mut bytes[..], Grid { shape, order: Interleave::Bsq.order() });
    let from = Place::start(samples.bytes(), Grid::bip(shape));
    grid::copy(from, to, Grid::bip(shape).counts(), sample_type);
    drop(samples);
    let band = |bytes: &[u8]| {
        let mut band = Samples::zeros(Shape { bands: 1, ..shape }, sample_type);
        band.bytes_mut().copy_from_slice(bytes);
        band
    };
    bytes.chunks_exact(bytes.len() / shape.bands).map(band).collect()
}

/// A page of one bit for each pixel, as GDAL writes it.
fn write_mask(file: &mut File, form: &Form, mask: &Plane) -> Fallible<Directory> {
    const CODEC: Codec = Codec::plain(Compression::Deflate);
    let own = vec![
        Tag::new(TAG_NEW_SUBFILE_TYPE, TagValue::Long(vec![MASK])),
        codes(TAG_SAMPLES_PER_PIXEL, [1]),
        codes(TAG_BITS_PER_SAMPLE, [1]),
        codes(TAG_PHOTOMETRIC_INTERPRETATION, [Photometric::Mask.to_code()]),
    ];
    let tags = [own, form.tags(), CODEC.tags()].concat();
    let mut directory = Directory::new(tags, form.windows().count());
    for (index, window) in form.windows().enumerate() {
        let block = form.padded(mask.read(window)?);
        let (shown, Shape { rows, cols, .. }) =
            (block.map(|level| u8::from(level > 0.0)), block.shape());
        let byte = |bits: &[u8]| bits.iter().zip((0..8).rev()).map(|(bit, at)| bit << at).sum();
        let bytes: Vec<u8> = shown.chunks(cols).flat_map(|row| row.chunks(8).map(byte)).collect();
        let packed = Samples::new(Shape::new(rows, cols.div_ceil(8), 1), bytes);
        directory.write_block(file, index, &CODEC.encode(&packed)?)?;
    }
    Ok(directory)
}
