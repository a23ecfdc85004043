//! Masks, which say where a cube is observed.

use std::path::Path;

use cubemend_cube::{Shape, Window};

use crate::array::{Array, Axes};
use crate::layout::{Clues, dims_text};
use crate::{Error, ErrorKind, Header, Layout, Result, Source};

/// Says for each sample of a cube whether it is observed.
pub struct Mask {
    source: Box<dyn Source>,
    cube: Shape,
    invert: bool,
    /// Whether it maps the detector: its rows are the cube's bands, and it holds for every row.
    is_detector: bool,
}

impl Mask {
    /// A mask for a cube of shape `cube`, with one band or as many as the cube. It is non-zero
    /// where the cube is observed, or where it is missing if `invert`. NaN counts as zero.
    pub fn new(source: Box<dyn Source>, cube: Shape, invert: bool) -> Result<Self> {
        let Header { shape, files, .. } = source.header();
        if *shape != cube && *shape != (Shape { bands: 1, ..cube }) {
            let path = files.first().map_or(Path::new("mask"), |file| file);
            return Err(misfit(path, &[shape.rows, shape.cols, shape.bands], cube));
        }
        Ok(Self { source, cube, invert, is_detector: false })
    }

    /// The mask's own header, with its files and warnings.
    pub fn header(&self) -> &Header {
        self.source.header()
    }

    /// For each sample of the cube in `window`, in row, column, band order: is it observed?
    pub fn read(&self, window: Window) -> Result<Vec<bool>> {
        let is_observed = |mark: f64| (mark != 0.0 && !mark.is_nan()) != self.invert;
        if self.is_detector {
            let (bands, cols) = (self.cube.bands, window.cols);
            let marks = self.source.read(Window { row: 0, rows: bands, ..window })?;
            let row = (0..cols * bands).map(|at| marks.get(at % bands * cols + at / bands));
            return Ok(row.map(is_observed).collect::<Vec<_>>().repeat(window.rows));
        }
        let marks = self.source.read(window)?;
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

    /// Reads the axes of `marks` in the way that matches the cube.
    pub(crate) fn fit(mut marks: Array, path: &Path, cube: &Header, invert: bool) -> Result<Self> {
        if is_elsewhere(&marks.header, cube) {
            let warning = "the mask lies elsewhere on the map; applying it pixel by pixel";
            marks.header.warnings.push(warning.into());
        }
        let flat = Shape { bands: 1, ..cube.shape };
        let detector = Shape { rows: cube.shape.bands, ..flat };
        let elements = [detector.rows, detector.cols, 1];
        if detector != flat && (marks.dims == elements || marks.dims == elements[..2]) {
            let layout = Layout::new(&Layout::default().axes()[..marks.dims.len()]);
            let source = marks.into_source(path, layout, detector)?;
            return Ok(Self { source, cube: cube.shape, invert, is_detector: true });
        }
        let (layout, shape) = if let Axes::Raster(_) = marks.axes {
            (Layout::default(), Layout::default().shape(&marks.dims))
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
        Self::new(marks.into_source(path, layout, shape)?, cube.shape, invert)
    }
}

/// The rows and columns of a mask, if it shows which they are.
pub(crate) fn plane(marks: &Array) -> Option<(usize, usize)> {
    let long: Vec<_> = marks.dims.iter().copied().filter(|&length| length != 1).collect();
    match (&marks.axes, &marks.dims[..], &long[..]) {
        (Axes::Raster(_), &[rows, cols, _], _) | (_, &[rows, cols], _) | (_, _, &[rows, cols]) => {
            Some((rows, cols))
        }
        _ => None,
    }
}

/// Whether both are placed on a map, and half a pixel or more apart.
fn is_elsewhere(mask: &Header, cube: &Header) -> bool {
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
