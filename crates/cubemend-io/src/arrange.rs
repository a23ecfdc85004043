//! From what a format finds to a [`Source`]: the steps that every format shares.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use cubemend_cube::{Metadata, Samples, Shape, Window};

use crate::array::{Array, Axes, Storage, Wanted, check_size};
use crate::error::{Cause, Fallible, one_line, refuse};
use crate::grid::Grid;
use crate::layout::Clues;
use crate::text::wavelengths_in;
use crate::{Axis, Format, Header, Interleave, Layout, OpenOptions, Result, Source, crs, limits};

impl Array {
    /// Adds to the header where the array was found, and what the rest of it implies.
    pub fn found_in(mut self, path: &Path, format: Format, wanted: Wanted) -> Self {
        let header = &mut self.header;
        header.format = Some(format);
        let by_name = matches!(wanted, Wanted::Cube(options) if options.variable.is_some());
        if by_name && header.variable.is_none() {
            header.warnings.push("this format has no variables to choose from".into());
        }
        complete(&mut header.metadata);
        if !header.files.iter().any(|file| file == path) {
            header.files.insert(0, path.into());
        }
        self
    }

    /// `plane` is the rows and columns of its mask, if that is an image.
    pub fn into_cube(
        mut self,
        path: &Path,
        options: &OpenOptions,
        plane: Option<(usize, usize)>,
    ) -> Result<Box<dyn Source>> {
        if self.paged && options.band_axis.is_some() {
            self.dims.rotate_right(1);
            self.header.tiff.stack.take_if(|_| options.band_axis != Some(0));
            self.axes = Axes::Array { column_major: false, named: None, size: None };
        }
        let (layout, shape) = self.arrange(options, plane).map_err(|cause| cause.at(path))?;
        let is_guess = matches!(self.axes, Axes::Array { named: None, size: None, .. })
            && (options.band_axis, options.size, plane) == (None, None, None)
            && listed_bands(&self.header.metadata).is_none();
        self.header.warnings.extend(layout.doubt(shape).filter(|_| is_guess));
        self.into_source(path, layout, shape)
    }

    fn arrange(
        &self,
        options: &OpenOptions,
        plane: Option<(usize, usize)>,
    ) -> Fallible<(Layout, Shape)> {
        let known = |layout: Layout| (layout.clone(), layout.shape(&self.dims));
        match &self.axes {
            Axes::Raster(_) => {
                let (layout, shape) = known(Layout::default());
                // Of a stack, the options have told the axes of each file.
                if options.band_axis.is_some_and(|axis| axis != 2) && options.stack.is_empty() {
                    refuse!("the file names its own axes ({shape}), so --band-axis does not apply");
                } else if options.size.is_some_and(|size| size != (shape.rows, shape.cols)) {
                    refuse!("the file gives its own rows and columns ({shape})");
                }
                Ok((layout, shape))
            }
            Axes::Array { named: Some(layout), .. }
                if options
                    .band_axis
                    .is_none_or(|at| layout.axes().get(at) == Some(&Axis::Bands)) =>
            {
                Ok(known(layout.clone()))
            }
            Axes::Array { size, .. } => {
                let clues = Clues {
                    band_axis: options.band_axis,
                    size: options.size.or(*size),
                    plane,
                    bands: listed_bands(&self.header.metadata),
                    matlab: self.header.format == Some(Format::Mat),
                };
                Layout::infer(&self.dims, clues)
            }
        }
    }

    pub fn into_source(self, path: &Path, layout: Layout, shape: Shape) -> Result<Box<dyn Source>> {
        let Self { storage, axes, scaling, mut header, .. } = self;
        check_size(shape, header.sample_type).map_err(|cause| cause.at(path))?;
        if !(1..=limits::SLICES).contains(&layout.slices()) {
            let (count, limit) = (layout.slices(), limits::SLICES);
            let cause = format!("the array has {count} slices, and must have 1 to {limit}");
            return Err(Cause::invalid(cause).at(path));
        }
        let order = axes.order(&layout);
        let Metadata { gains, offsets, .. } = &mut header.metadata;
        for (list, shared) in [gains, offsets].into_iter().zip(scaling) {
            *list = list.take().or(shared.map(|value| vec![value; shape.bands]));
        }
        drop_misfit_lists(&mut header.metadata, shape.bands, &mut header.warnings);
        let warnings = header.warnings.iter();
        let warnings = warnings.map(|text| one_line(format!("{}: {text}", path.display())));
        let (warnings, interleave) = (warnings.collect(), Interleave::nearest(order));
        let header = Header { shape, layout, interleave, warnings, ..header };
        let (whole, grid) = (Arc::<dyn Storage>::from(storage), Grid { shape, order });
        let source = FileSource { path: path.into(), storage: whole.clone(), whole, grid, header };
        if source.header.layout.slices() > 1 { source.slice(0) } else { Ok(Box::new(source)) }
    }
}

/// How many bands there are, going by any list that has an entry for each.
fn listed_bands(metadata: &Metadata) -> Option<usize> {
    let Metadata { wavelengths, fwhm, gains, offsets, good_bands, band_names, .. } = metadata;
    let numbers = [wavelengths, fwhm, gains, offsets].into_iter().flatten().map(Vec::len);
    numbers.chain(good_bands.iter().map(Vec::len)).chain(band_names.iter().map(Vec::len)).next()
}

/// Adds what the rest of `metadata` implies.
fn complete(metadata: &mut Metadata) {
    metadata.crs.iter_mut().for_each(crs::complete);
    if metadata.wavelengths.is_none()
        && let Some((values, units)) = metadata.band_names.as_deref().and_then(wavelengths_in)
    {
        (metadata.wavelengths, metadata.wavelength_units) = (Some(values), Some(units));
    }
}

/// A list of another length than the bands cannot be matched to them.
fn drop_misfit_lists(metadata: &mut Metadata, bands: usize, warnings: &mut Vec<String>) {
    macro_rules! check {
        ($($field:ident: $name:literal),*) => {$(
            if let Some(list) = metadata.$field.take_if(|list| list.len() != bands) {
                let count = list.len();
                warnings.push(format!("ignoring {count} {} for {bands} bands", $name));
            }
        )*};
    }
    check!(wavelengths: "wavelengths", fwhm: "band widths", band_names: "band names");
    check!(good_bands: "bad-band flags", gains: "gains", offsets: "offsets");
}

#[derive(Clone)]
struct FileSource {
    path: PathBuf,
    storage: Arc<dyn Storage>,
    /// The same, but with any further axes.
    whole: Arc<dyn Storage>,
    grid: Grid,
    header: Header,
}

impl Source for FileSource {
    fn header(&self) -> &Header {
        &self.header
    }

    fn read(&self, window: Window) -> Result<Samples> {
        let Shape { rows, cols, bands } = self.header.shape;
        let inside = window.row + window.rows <= rows && window.col + window.cols <= cols;
        assert!(inside, "{window:?} leaves the cube");
        if window.rows == 0 || window.cols == 0 {
            return Ok(Samples::zeros(window.shape(bands), self.header.sample_type));
        }
        self.storage.read(self.grid, window).map_err(|cause| cause.at(&self.path))
    }

    fn slice(&self, index: usize) -> Result<Box<dyn Source>> {
        assert!(index < self.header.layout.slices(), "there is no slice {index}");
        let storage = self.whole.slice(&self.header.layout, index);
        Ok(Box::new(Self {
            storage: storage.map_err(|cause| cause.at(&self.path))?,
            ..self.clone()
        }))
    }
}
