//! The samples of an image: read in place if they lie in one run, else unpacked block by block.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cubemend_cube::{NoData, Samples, Shape, Window};
use tiff_core::{TAG_NEW_SUBFILE_TYPE, TagValue};
use tiff_reader::{ByteOrder, Ifd, OpenOptions, ParseBudgets, TiffError, TiffFile};

use crate::array::{Storage, check_size};
use crate::encoding::Encoding;
use crate::error::{Cause, Fallible, refuse};
use crate::grid::Grid;
use crate::raw::{self, Bytes, RawArray};
use crate::unpack::{Packed, Spool};
use crate::{Interleave, limits};

/// The kinds of page.
pub const FULL_SIZE: u32 = 0;
pub const OVERVIEW: u32 = 1;
pub const MASK: u32 = 4;

const UNCOMPRESSED: u16 = 1;
const Y_CB_CR: u16 = 6;

/// The bytes that are unpacked at a time, unless one block is larger.
const BATCH: usize = 8 << 20;

impl From<TiffError> for Cause {
    fn from(error: TiffError) -> Self {
        Self::invalid(format!("the TIFF cannot be read: {error}"))
    }
}

/// An open file.
#[derive(Clone)]
pub struct Pages {
    pub path: PathBuf,
    tiff: Arc<TiffFile>,
}

impl Pages {
    pub fn open(path: &Path) -> Fallible<Self> {
        let options = OpenOptions {
            // Each block is decoded once.
            block_cache_bytes: 0,
            block_cache_slots: 1,
            parse_budgets: ParseBudgets { max_ifds: limits::VARIABLES, ..ParseBudgets::default() },
            decode_output_bytes: limits::DECODED_BYTES.try_into().unwrap_or(usize::MAX),
        };
        Ok(Self { path: path.into(), tiff: TiffFile::open_with_options(path, options)?.into() })
    }

    pub fn page(&self, number: usize) -> &Ifd {
        &self.tiff.ifds()[number]
    }

    pub fn is_big_endian(&self) -> bool {
        self.tiff.byte_order() == ByteOrder::BigEndian
    }

    /// What pages must share to be the bands of one image.
    fn form(&self, page: usize) -> Option<(usize, usize, usize, u16, u16)> {
        let it = self.page(page).raster_layout().ok()?;
        Some((it.width, it.height, it.samples_per_pixel, it.bits_per_sample, it.sample_format))
    }

    pub fn of_kind(&self, kind: u32) -> Vec<usize> {
        let is_of_kind = |&page: &usize| {
            let flags = self.tiff.ifds()[page].tag(TAG_NEW_SUBFILE_TYPE).map(|tag| &tag.value);
            flags.and_then(TagValue::as_u32).unwrap_or(0) & (OVERVIEW | MASK) == kind
        };
        (0..self.tiff.ifd_count()).filter(is_of_kind).collect()
    }
}

/// The pages that make up a raster: one of many bands, or many of one band each.
#[derive(Clone)]
pub struct Image {
    file: Pages,
    pages: Vec<usize>,
    /// Where the first plane starts and the bytes between two, if they have no pages of their own.
    run: Option<(u64, u64)>,
    pub shape: Shape,
    pub encoding: Encoding,
    pub interleave: Interleave,
}

impl Image {
    /// The image in the pages of this `kind`.
    pub fn new(file: &Pages, kind: u32, warnings: &mut Vec<String>) -> Fallible<Self> {
        let mut pages = file.of_kind(kind);
        let Some(&first) = pages.first() else { refuse!("the TIFF holds no full-size image") };
        let are_bands = file.page(first).samples_per_pixel() == 1
            && pages.iter().all(|&page| file.form(page) == file.form(first));
        if !are_bands && pages.len() > 1 {
            warnings
                .push(format!("reading the first of {} pages, which are no bands", pages.len()));
            pages.truncate(1);
        }
        Self::of_pages(file, pages)
    }

    pub fn of_pages(file: &Pages, pages: Vec<usize>) -> Fallible<Self> {
        let ifd = file.page(pages[0]);
        let differs = |&page: &usize| file.form(page) != file.form(pages[0]);
        if pages.iter().any(differs) || (pages.len() > 1 && ifd.samples_per_pixel() != 1) {
            refuse!("its pages differ in size or type");
        }
        match (ifd.sample_format()?.first(), ifd.bits_per_sample()?.first()) {
            (Some(5 | 6), _) => refuse!("the samples are complex, and a cube must be real"),
            (Some(3), Some(16)) => refuse!("TIFF of 16-bit floats is not supported"),
            _ if ifd.photometric_interpretation() == Some(Y_CB_CR) => {
                refuse!("TIFF in YCbCr colour is not supported; convert it with gdal_translate")
            }
            _ => {}
        }
        let layout = ifd.raster_layout()?;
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
        Ok(Self { file: file.clone(), pages, run: None, shape, encoding, interleave })
    }

    /// Whether more than its own samples follow this one page's directory.
    pub fn is_continued(&self) -> Fallible<bool> {
        let (plane, size) =
            (self.encoding.bytes(&[self.shape.samples()]), self.file.path.metadata()?.len());
        let start = self.single_run()?.filter(|&start| start > self.first().offset());
        Ok(start.is_some_and(|start| size > start.saturating_add(plane)))
    }

    /// Of the planes that follow, `count` from the number `first` on, each `stride` after the last.
    pub fn continued(self, first: usize, stride: usize, count: usize) -> Fallible<Self> {
        let start = self.single_run()?.expect("it is continued");
        let plane = self.encoding.bytes(&[self.shape.samples()]);
        let run = Some((start.saturating_add(plane * first as u64), plane * (stride - 1) as u64));
        let shape = Shape { bands: self.shape.bands * count, ..self.shape };
        check_size(shape, self.encoding.sample_type).map(|()| Self { run, shape, ..self })
    }

    pub fn first(&self) -> &Ifd {
        &self.file.tiff.ifds()[self.pages[0]]
    }

    /// Whether each band is a page.
    pub fn is_paged(&self) -> bool {
        self.shape.bands > usize::from(self.first().samples_per_pixel())
    }

    pub fn grid(&self) -> Grid {
        Grid { shape: self.shape, order: self.interleave.order() }
    }

    /// The samples, and whether they can be read in bounded memory. Absent blocks hold `no_data`.
    pub fn storage(&self, no_data: Option<f64>) -> Fallible<(Arc<dyn Storage>, bool)> {
        let (file, dims) = (File::open(&self.file.path)?, self.grid().counts());
        if let Some((offset, gap)) = self.run.or(self.single_run()?.map(|offset| (offset, 0))) {
            let encoding = Encoding { big_endian: self.file.is_big_endian(), ..self.encoding };
            let array = RawArray::new(Bytes::File(file), offset, encoding, &dims)?;
            let gap = if self.is_paged() { gap } else { 0 };
            return Ok((Arc::new(RawArray { padding: [gap, 0], ..array }), true));
        }
        let image = self.clone();
        let unpack = move |spool: &mut _| image.unpack(spool, no_data);
        let storage = Packed::new(file.metadata()?.len(), self.encoding, &dims, unpack)?;
        Ok((Arc::new(storage), self.block_bytes() <= 16 * BATCH as u64))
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
        let (rows, cols) = self.block(self.first());
        self.encoding.bytes(&[rows, cols, self.plane().bands])
    }

    /// Where the samples start, if they are plain strips that follow one another.
    fn single_run(&self) -> Fallible<Option<u64>> {
        let (mut start, mut length) = (None, 0u64);
        for &page in &self.pages {
            let ifd = self.file.tiff.ifd(page)?;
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
            let ifd = self.file.tiff.ifd(page)?;
            let (rows, cols) = self.block(ifd);
            let (batch_rows, batch_cols) = self.batch(rows, cols);
            let counts = ifd.tile_byte_counts().or(ifd.strip_byte_counts()).unwrap_or_default();
            let mut counts = counts.into_iter();
            for plane in 0..planes_in_page {
                for window in whole.blocks(batch_rows, batch_cols) {
                    let Window { row, col, rows, cols } = window;
                    let bytes = match self.interleave {
                        Interleave::Bip => {
                            self.file.tiff.read_window_bytes(page, row, col, rows, cols)?
                        }
                        _ => self
                            .file
                            .tiff
                            .read_band_window_bytes(page, plane, row, col, rows, cols)?,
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
