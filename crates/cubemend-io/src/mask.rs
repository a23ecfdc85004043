//! Masks, which say where a cube is observed.

use std::path::Path;
use std::sync::Arc;

use cubemend_cube::{Metadata, NoData, Shape, Window};

use crate::array::{Array, Axes};
use crate::layout::{Clues, dims_text};
use crate::{Axis, Error, ErrorKind, Header, Layout, Result, Source, quality};

/// Says for each sample of a cube whether it is observed.
#[derive(Clone)]
pub struct Mask {
    source: Arc<dyn Source>,
    cube: Shape,
    sense: Sense,
    form: Form,
}

/// What a mark other than zero says.
#[derive(Clone, Copy, PartialEq)]
enum Sense {
    Observed,
    Missing,
    /// A mission's quality file flags the sample.
    Flagged,
}

/// How the marks map to the samples of the cube.
#[derive(Clone, Copy)]
enum Form {
    /// One for each sample, or for each pixel.
    Direct,
    /// A map of the detector: its rows are the cube's bands, and it holds for every row.
    Detector,
    /// Each byte has the marks of eight bands, the first in its highest bit.
    Bits,
}

impl Sense {
    fn new(invert: bool) -> Self {
        if invert { Self::Missing } else { Self::Observed }
    }
}

impl Mask {
    /// A mask for a cube of shape `cube`, with one band or as many as the cube. It is non-zero
    /// where the cube is observed, or where it is missing if `invert`. NaN counts as zero, and
    /// so does its own no-data value.
    pub fn new(source: Box<dyn Source>, cube: Shape, invert: bool) -> Result<Self> {
        let Header { shape, files, .. } = source.header();
        if *shape != cube && *shape != (Shape { bands: 1, ..cube }) {
            let path = files.first().map_or(Path::new("mask"), |file| file);
            return Err(misfit(path, &[shape.rows, shape.cols, shape.bands], cube));
        }
        Ok(Self { source: source.into(), cube, sense: Sense::new(invert), form: Form::Direct })
    }

    /// The mask's own header, with its files and warnings.
    pub fn header(&self) -> &Header {
        self.source.header()
    }

    /// The mask for the slice number `index`. One without further axes holds for every slice.
    pub fn slice(&self, index: usize) -> Result<Self> {
        match self.header().layout.slices() {
            1 => Ok(self.clone()),
            _ => Ok(Self { source: self.source.slice(index)?.into(), ..self.clone() }),
        }
    }

    /// Whether it is a mission's quality file. That may flag the pixels outside the swath too,
    /// which is no request to fill them.
    pub fn is_quality_file(&self) -> bool {
        self.sense == Sense::Flagged
    }

    /// For each sample of the cube in `window`, in row, column, band order: is it observed?
    pub fn read(&self, window: Window) -> Result<Vec<bool>> {
        let Header { metadata, sample_type, .. } = self.header();
        let no_data =
            NoData::new(metadata.no_data.filter(|_| !self.is_quality_file()), *sample_type);
        let is_set = |mark: f64| mark != 0.0 && (mark.is_infinite() || !no_data.matches(mark));
        let is_observed = |mark: f64| is_set(mark) == (self.sense == Sense::Observed);
        let (bands, cols) = (self.cube.bands, window.cols);
        if let Form::Detector = self.form {
            let marks = self.source.read(Window { row: 0, rows: bands, ..window })?;
            let row = (0..cols * bands).map(|at| marks.get(at % bands * cols + at / bands));
            return Ok(row.map(is_observed).collect::<Vec<_>>().repeat(window.rows));
        }
        let marks = self.source.read(window)?;
        if let Form::Bits = self.form {
            let bit = |bytes: &[u8], band: usize| bytes[band / 8] >> (7 - band % 8) & 1;
            let pixels = marks.bytes().chunks_exact(marks.shape().bands);
            let bits = pixels.flat_map(|bytes| (0..bands).map(move |band| bit(bytes, band)));
            return Ok(bits.map(|bit| is_observed(bit.into())).collect());
        }
        let observed = marks.map(is_observed);
        if marks.shape().bands == self.cube.bands {
            return Ok(observed);
        }
        let mut spread = Vec::with_capacity(observed.len() * self.cube.bands);
        for pixel in observed {
            spread.resize(spread.len() + self.cube.bands, pixel);
        }
        Ok(spread)
    }

    /// EMIT's `flags`: rows × columns × bytes.
    pub(crate) fn of_bits(mut flags: Array, path: &Path, cube: Shape) -> Result<Self> {
        let (shape, needed) = (Layout::default().shape(&flags.dims), cube.bands.div_ceil(8));
        if shape != (Shape { bands: needed, ..cube }) {
            let Shape { rows, cols, .. } = cube;
            let cause =
                format!("its flags are {shape} bytes, but {cube} needs {rows}×{cols}×{needed}");
            return Err(Error::new(path, ErrorKind::Invalid, cause));
        }
        // The file's lists describe the layers of another variable.
        flags.header.metadata = Metadata::default();
        let source = flags.into_source(path, Layout::default(), shape)?;
        Ok(Self { source: source.into(), cube, sense: Sense::Flagged, form: Form::Bits })
    }

    /// Reads the axes of `marks` in the way that matches the cube.
    pub(crate) fn fit(mut marks: Array, path: &Path, cube: &Header, invert: bool) -> Result<Self> {
        if is_elsewhere(&marks.header, cube) {
            let warning = "the mask lies elsewhere on the map; applying it pixel by pixel";
            marks.header.warnings.push(warning.into());
        }
        let sense = if quality::is_pixel_mask(path) { Sense::Flagged } else { Sense::new(invert) };
        let flat = Shape { bands: 1, ..cube.shape };
        let detector = Shape { rows: cube.shape.bands, ..flat };
        let elements = [detector.rows, detector.cols, 1];
        let named = named_layout(&marks, cube);
        let of_detector = match &named {
            Some(layout)
                if layout.axes().contains(&Axis::Rows) || !layout.axes().contains(&Axis::Bands) =>
            {
                None
            }
            Some(layout) => {
                let as_rows = |&axis: &Axis| if axis == Axis::Bands { Axis::Rows } else { axis };
                Some(Layout::new(layout.axes().iter().map(as_rows).collect::<Vec<_>>()))
            }
            None if detector != flat && (marks.dims == elements || marks.dims == elements[..2]) => {
                Some(Layout::new(&Layout::default().axes()[..marks.dims.len()]))
            }
            None => None,
        };
        if let Some(layout) = of_detector {
            let source = marks.into_source(path, layout, detector)?.into();
            return Ok(Self { source, cube: cube.shape, sense, form: Form::Detector });
        }
        let (layout, shape) = if let Some(layout) = named {
            (layout.clone(), layout.shape(&marks.dims))
        } else if let Axes::Raster(_) = marks.axes {
            (Layout::default(), Layout::default().shape(&marks.dims))
        } else if cube.layout.has_columns_first() && marks.dims == [flat.cols, flat.rows] {
            // A bare array has its axes in the cube's order.
            (Layout::new([Axis::Cols, Axis::Rows]), flat)
        } else if let Some(shape) =
            [cube.shape, flat].into_iter().find(|&shape| cube.layout.dims(shape) == marks.dims)
        {
            (cube.layout.clone(), shape)
        } else {
            let bands = if plane(&marks).is_some() { 1 } else { cube.shape.bands };
            let clues = |bands| Clues {
                plane: Some((flat.rows, flat.cols)),
                bands: Some(bands),
                ..Clues::default()
            };
            let readings = [bands, cube.shape.bands].map(|n| Layout::infer(&marks.dims, clues(n)));
            let fits = |(_, shape): &(Layout, Shape)| [cube.shape, flat].contains(shape);
            let reading = readings.into_iter().flatten().find(fits);
            reading.ok_or_else(|| misfit(path, &marks.dims, cube.shape))?
        };
        Ok(Self {
            sense,
            ..Self::new(marks.into_source(path, layout, shape)?, cube.shape, invert)?
        })
    }
}

/// The axes of `marks` by their names: as the cube has the same names, or else as they are known.
fn named_layout(marks: &Array, cube: &Header) -> Option<Layout> {
    let axis = |(name, &length): (&String, &usize)| {
        // Libraries make up such names by position.
        let is_telling = !name.is_empty() && !name.trim_start_matches("phony_").starts_with("dim_");
        match cube.dimensions.iter().position(|own| own == name && is_telling) {
            _ if length == 1 => Some(Axis::Unit),
            Some(at) => cube.layout.axes().get(at).copied(),
            None => None,
        }
    };
    let names = &marks.header.dimensions;
    let as_cube = names.iter().zip(&marks.dims).map(axis).collect::<Option<Vec<_>>>();
    let as_known = match &marks.axes {
        Axes::Array { named, .. } => named.clone(),
        Axes::Raster(_) => None,
    };
    let further = |layout: &Layout, names: &[String]| -> Vec<_> {
        layout.further().map(|(at, length)| (names.get(at).cloned(), length)).collect()
    };
    let fits = |layout: &Layout| {
        let (shape, axes) = (layout.shape(&marks.dims), layout.axes());
        let has = |axis| axes.iter().filter(|&&own| own == axis).count();
        let is_of_detector = has(Axis::Rows) == 0 && has(Axis::Bands) == 1;
        [Axis::Rows, Axis::Cols, Axis::Bands].into_iter().all(|axis| has(axis) <= 1)
            && layout.dims(shape) == marks.dims
            && (shape.rows == cube.shape.rows || is_of_detector)
            && shape.cols == cube.shape.cols
            && (shape.bands == cube.shape.bands || (shape.bands == 1 && !is_of_detector))
            && (layout.slices() == 1
                || further(layout, names) == further(&cube.layout, &cube.dimensions))
    };
    as_cube.map(Layout::new).into_iter().chain(as_known).find(fits)
}

/// The rows and columns of a mask, if it shows which they are.
pub(crate) fn plane(marks: &Array) -> Option<(usize, usize)> {
    if let Axes::Array { named: Some(layout), .. } = &marks.axes {
        let shape = layout.shape(&marks.dims);
        return Some((shape.rows, shape.cols));
    }
    let long: Vec<_> = marks.dims.iter().copied().filter(|&length| length != 1).collect();
    match (&marks.axes, &marks.dims[..], &long[..]) {
        (Axes::Raster(_), &[rows, cols, _], _) | (_, &[rows, cols], _) | (_, _, &[rows, cols]) => {
            Some((rows, cols))
        }
        _ => None,
    }
}

/// Whether both are placed on a map, and half a pixel or more apart.
pub(crate) fn is_elsewhere(mask: &Header, cube: &Header) -> bool {
    mask.metadata.transform.zip(cube.metadata.transform).is_some_and(|(mask, cube)| {
        let pixel = cube[1].hypot(cube[4]);
        mask.iter().zip(cube).any(|(a, b)| (a - b).abs() >= pixel / 2.0)
    })
}

fn misfit(path: &Path, dims: &[usize], cube: Shape) -> Error {
    let (dims, Shape { rows, cols, .. }) = (dims_text(dims), cube);
    let cause = format!("the mask is {dims}, but the cube needs {rows}×{cols} or {cube}");
    Error::new(path, ErrorKind::Invalid, cause)
}
