//! Reading the samples: in place if they lie in one run, else by unpacking block after block.

use std::fs::File;
use std::path::Path;

use cubemend_cube::{NoData, Samples, Shape, Window};
use tiff_reader::{ByteOrder, Ifd, OpenOptions, ParseBudgets, TiffError, TiffFile};

use super::{gdal, geo, sidecars};
use crate::array::{Array, Axes, check_size};
use crate::encoding::Encoding;
use crate::error::{Cause, Fallible, refuse};
use crate::grid::Grid;
use crate::raw::{self, Bytes, RawArray};
use crate::unpack::{Packed, Spool};
use crate::{Interleave, limits};

const SUBFILE_TYPE: u16 = 254;
const OVERVIEW: u64 = 1;
const TRANSPARENCY_MASK: u64 = 4;
const IMAGE_DESCRIPTION: u16 = 270;
const UNCOMPRESSED: u16 = 1;
const Y_CB_CR: u16 = 6;

/// The bytes that are unpacked at a time, unless one block is larger.
const BATCH: usize = 8 << 20;

impl From<TiffError> for Cause {
    fn from(error: TiffError) -> Self {
        Self::invalid(format!("the TIFF cannot be read: {error}"))
    }
}

pub fn open(path: &Path) -> Fallible<Array> {
    let options = OpenOptions {
        // Each block is decoded once.
        block_cache_bytes: 0,
        block_cache_slots: 1,
        parse_budgets: ParseBudgets { max_ifds: limits::VARIABLES, ..ParseBudgets::default() },
        decode_output_bytes: limits::DECODED_BYTES.try_into().unwrap_or(usize::MAX),
    };
    let (mut warnings, file) = (Vec::new(), File::open(path)?);
    let image = Image::new(TiffFile::open_with_options(path, options)?, &mut warnings)?;
    let (first, shape, encoding) = (image.first()?, image.shape, image.encoding);
    let mut metadata = gdal::read(first, shape.bands, &mut warnings)?;
    geo::read(first, &mut metadata, &mut warnings);
    let (paged, caption) = (image.pages.len() > 1, gdal::text(first, IMAGE_DESCRIPTION));
    // These captions describe the input's own pages, which the output does not have.
    let is_layout =
        |text: &&str| ["{\"shape\"", "ImageJ=", "<?xml"].iter().any(|s| text.starts_with(s));
    if paged && caption.is_some_and(|text| text.starts_with("{\"shape\"")) {
        let advice = "if tifffile was given rows × columns × bands, pass --band-axis 2";
        warnings.push(format!("reading the pages as bands ({shape}); {advice}"));
    }
    metadata.description =
        metadata.description.or(caption.filter(|t| !is_layout(t)).map(String::from));

    let (dims, file_size) = (vec![shape.rows, shape.cols, shape.bands], file.metadata()?.len());
    let (axes, sample_type) = (Axes::Raster(image.interleave), encoding.sample_type);
    let mut array = if let Some(offset) = image.single_run()? {
        let encoding =
            Encoding { big_endian: image.tiff.byte_order() == ByteOrder::BigEndian, ..encoding };
        Array::new(
            RawArray::new(Bytes::File(file), offset, encoding, &dims)?,
            sample_type,
            dims,
            axes,
        )
    } else {
        let (no_data, streams) = (metadata.no_data, image.block_bytes() <= 16 * BATCH as u64);
        let storage =
            Packed::new(file_size, encoding, &dims, move |spool| image.unpack(spool, no_data))?;
        let mut array = Array::new(storage, sample_type, dims, axes);
        array.header.streams = streams;
        array
    };
    (array.paged, array.header.metadata, array.header.warnings) = (paged, metadata, warnings);
    sidecars::add(path, shape, &mut array.header);
    Ok(array)
}

/// The pages that make up the cube: one of many bands, or many of one band each.
struct Image {
    tiff: TiffFile,
    pages: Vec<usize>,
    shape: Shape,
    encoding: Encoding,
    interleave: Interleave,
}

impl Image {
    fn new(tiff: TiffFile, warnings: &mut Vec<String>) -> Fallible<Self> {
        let kind =
            |ifd: &Ifd| ifd.tag(SUBFILE_TYPE).and_then(|tag| tag.value.as_u64()).unwrap_or(0);
        if tiff.ifds().iter().any(|ifd| kind(ifd) & TRANSPARENCY_MASK != 0) {
            warnings
                .push("ignoring the file's own mask band; pass a mask or a no-data value".into());
        }
        let is_page =
            |&page: &usize| kind(&tiff.ifds()[page]) & (OVERVIEW | TRANSPARENCY_MASK) == 0;
        let mut pages: Vec<_> = (0..tiff.ifd_count()).filter(is_page).collect();
        let Some(&first) = pages.first() else { refuse!("the TIFF holds no full-size image") };
        let ifd = tiff.ifd(first)?;
        match (ifd.sample_format()?.first(), ifd.bits_per_sample()?.first()) {
            (Some(5 | 6), _) => refuse!("the samples are complex, and a cube must be real"),
            (Some(3), Some(16)) => refuse!("TIFF of 16-bit floats is not supported"),
            _ if ifd.photometric_interpretation() == Some(Y_CB_CR) => {
                refuse!("TIFF in YCbCr colour is not supported; convert it with gdal_translate")
            }
            _ => {}
        }
        let layout = ifd.raster_layout()?;
        let form = |page: usize| {
            let it = tiff.ifds()[page].raster_layout().ok()?;
            Some((it.width, it.height, it.samples_per_pixel, it.bits_per_sample, it.sample_format))
        };
        let are_bands =
            layout.samples_per_pixel == 1 && pages.iter().all(|&p| form(p) == form(first));
        if !are_bands && pages.len() > 1 {
            warnings
                .push(format!("reading the first of {} pages, which are no bands", pages.len()));
            pages.truncate(1);
        }
        let kind = match layout.sample_format {
            2 => 'i',
            3 => 'f',
            _ => 'u',
        };
        let native = Encoding::of_kind(kind, layout.bytes_per_sample, cfg!(target_endian = "big"));
        let Some(encoding) = native else {
            refuse!("samples of {} bits are not supported", layout.bits_per_sample);
        };
        let shape = Shape::new(layout.height, layout.width, layout.samples_per_pixel * pages.len());
        check_size(shape, encoding.sample_type)?;
        let is_chunky = layout.planar_configuration == 1 && layout.samples_per_pixel > 1;
        let interleave = if is_chunky { Interleave::Bip } else { Interleave::Bsq };
        Ok(Self { tiff, pages, shape, encoding, interleave })
    }

    fn first(&self) -> Fallible<&Ifd> {
        Ok(self.tiff.ifd(self.pages[0])?)
    }

    /// The parts that have blocks of their own: each band, or else all bands together.
    fn plane(&self) -> Shape {
        let bands = if self.interleave == Interleave::Bip { self.shape.bands } else { 1 };
        Shape { bands, ..self.shape }
    }

    /// The rows and columns of a strip or tile.
    fn block(&self, ifd: &Ifd) -> (usize, usize) {
        let (rows, cols) = match ifd.tile_height().zip(ifd.tile_width()) {
            Some((rows, cols)) => (rows as usize, cols as usize),
            None => ((ifd.rows_per_strip() as usize).min(self.shape.rows), self.shape.cols),
        };
        (rows.max(1), cols.max(1))
    }

    fn block_bytes(&self) -> u64 {
        let (rows, cols) = self.block(&self.tiff.ifds()[self.pages[0]]);
        self.encoding.bytes(&[rows, cols, self.plane().bands])
    }

    /// Where the samples start, if they are plain strips that follow one another.
    fn single_run(&self) -> Fallible<Option<u64>> {
        let (mut start, mut length) = (None, 0u64);
        for &page in &self.pages {
            let ifd = self.tiff.ifd(page)?;
            let is_plain = (ifd.compression(), ifd.predictor(), ifd.fill_order())
                == (UNCOMPRESSED, 1, 1)
                && usize::from(ifd.raster_layout()?.bits_per_sample) == 8 * self.encoding.size();
            let strips = ifd.strip_offsets().zip(ifd.strip_byte_counts());
            let Some((offsets, counts)) = strips.filter(|_| is_plain && !ifd.is_tiled()) else {
                return Ok(None);
            };
            for (offset, count) in offsets.into_iter().zip(counts) {
                if start.get_or_insert(offset).checked_add(length) != Some(offset) {
                    return Ok(None);
                }
                length = length.saturating_add(count);
            }
        }
        Ok(start.filter(|_| length == self.encoding.bytes(&[self.shape.samples()])))
    }

    fn unpack(&self, spool: &mut Spool, no_data: Option<f64>) -> Fallible<()> {
        let (grid, whole, mut offset) = (Grid::bip(self.plane()), self.shape.window(), 0);
        let planes_in_page = self.shape.bands / grid.shape.bands / self.pages.len();
        for &page in &self.pages {
            let ifd = self.tiff.ifd(page)?;
            let (rows, cols) = self.block(ifd);
            let (batch_rows, batch_cols) = self.batch(rows, cols);
            let counts = ifd.tile_byte_counts().or(ifd.strip_byte_counts()).unwrap_or_default();
            let mut counts = counts.into_iter();
            for plane in 0..planes_in_page {
                for window in whole.blocks(batch_rows, batch_cols) {
                    let Window { row, col, rows, cols } = window;
                    let bytes = match self.interleave {
                        Interleave::Bip => {
                            self.tiff.read_window_bytes(page, row, col, rows, cols)?
                        }
                        _ => self.tiff.read_band_window_bytes(page, plane, row, col, rows, cols)?,
                    };
                    raw::write_window(spool, offset, grid, window, &bytes)?;
                }
                // GDAL leaves out blocks of no-data, which the decoder gives as zeros.
                let absent = whole.blocks(rows, cols).zip(&mut counts).filter(|b| b.1 == 0);
                for (window, _) in absent {
                    let mut fill = Samples::zeros(grid.of(window).shape, self.encoding.sample_type);
                    fill.fill(
                        no_data.and_then(|v| NoData::stored(v, fill.sample_type())).unwrap_or(0.0),
                    );
                    raw::write_window(spool, offset, grid, window, fill.bytes())?;
                }
                offset += self.encoding.bytes(&[grid.shape.samples()]);
            }
        }
        Ok(())
    }

    /// The rows and columns of as many whole blocks as make a batch.
    fn batch(&self, rows: usize, cols: usize) -> (usize, usize) {
        let block = self.encoding.bytes(&[rows, cols, self.plane().bands]);
        let (blocks, across) =
            ((BATCH as u64 / block).max(1) as usize, self.shape.cols.div_ceil(cols));
        (rows * (blocks / across).max(1), cols * blocks.min(across))
    }
}
