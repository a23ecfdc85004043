//! What a format is asked for, and what it finds.

use std::path::PathBuf;
use std::sync::Arc;

use cubemend_cube::{SampleType, Samples, Shape, Window};

use crate::error::{Fallible, refuse};
use crate::grid::{Grid, Order};
use crate::layout::dims_text;
use crate::{Header, Interleave, Layout, limits};

/// What the user knows about a file that it may not say itself.
#[derive(Clone, Debug, Default)]
pub struct OpenOptions {
    /// The variable that holds the cube, in a format that has several.
    pub variable: Option<String>,
    /// Which axis of an array holds the bands, counted from 0 as NumPy or MATLAB shows them.
    pub band_axis: Option<usize>,
    /// The rows and columns of a matrix that has all pixels on one axis.
    pub size: Option<(usize, usize)>,
    /// Further files, whose bands follow those of the first.
    pub stack: Vec<PathBuf>,
}

/// What to look for in a file of several variables.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Wanted<'a> {
    /// A cube.
    Cube(&'a OpenOptions),
    /// A mask for an array of these lengths.
    Mask(&'a [usize]),
}

/// Samples that can be read by window, once it is known which axis is which.
pub(crate) trait Storage: Send + Sync {
    fn read(&self, grid: Grid, window: Window) -> Fallible<Samples>;

    /// The slice number `index` along the further axes of `layout`.
    fn slice(&self, _layout: &Layout, _index: usize) -> Fallible<Arc<dyn Storage>> {
        refuse!("a further axis is not read from this format")
    }
}

/// What a format finds in a file.
pub(crate) struct Array {
    pub storage: Box<dyn Storage>,
    /// The lengths of the axes, as NumPy or MATLAB shows them.
    pub dims: Vec<usize>,
    pub axes: Axes,
    /// Whether the bands are a TIFF's pages, which may be slices along any axis of an array.
    pub paged: bool,
    /// The gain and the offset, if the file gives one for all bands.
    pub scaling: [Option<f64>; 2],
    /// The shape, layout and interleave in here are filled in last.
    pub header: Header,
}

/// How much a file says about its axes.
pub(crate) enum Axes {
    /// Rows, columns and bands, whatever their order on disk.
    Raster(Interleave),
    /// The axes of an array, whose first one varies fastest if `column_major`.
    Array { column_major: bool, named: Option<Layout>, size: Option<(usize, usize)> },
}

impl Axes {
    /// The order on disk, once the `layout` is known.
    pub fn order(&self, layout: &Layout) -> Order {
        match *self {
            Self::Raster(interleave) => interleave.order(),
            Self::Array { column_major, .. } => layout.order(column_major),
        }
    }
}

impl Array {
    pub fn new(
        storage: impl Storage + 'static,
        sample_type: SampleType,
        dims: Vec<usize>,
        axes: Axes,
    ) -> Self {
        let header = Header { streams: true, ..Header::new(Shape::new(0, 0, 0), sample_type) };
        Self { storage: Box::new(storage), dims, axes, paged: false, scaling: [None; 2], header }
    }
}

pub(crate) fn check_size(shape: Shape, sample_type: SampleType) -> Fallible<()> {
    let Shape { rows, cols, bands } = shape;
    let bytes = || (rows * cols) as u128 * (bands * sample_type.size()) as u128;
    if [rows, cols, bands].contains(&0) {
        refuse!("the cube is empty ({shape})");
    } else if bands > limits::BANDS {
        refuse!("the cube is {shape}, and the limit is {} bands", limits::BANDS);
    } else if rows.max(cols) > limits::SIDE || bytes() > limits::CUBE_BYTES.into() {
        let (dims, side) = (dims_text(&[rows, cols, bands]), limits::SIDE);
        let size = limits::CUBE_BYTES >> 40;
        refuse!("the cube is {dims}, and the limits are {side} pixels a side and {size} TiB");
    }
    Ok(())
}
