//! Which axis of an array is which.

use cubemend_cube::Shape;
use serde::Serialize;

use crate::error::{Fallible, refuse};
use crate::grid::{BAND, COL, Order, ROW};

/// The meaning of one axis of an array.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Axis {
    /// From top to bottom.
    Rows,
    /// From left to right.
    Cols,
    /// Along the spectrum.
    Bands,
    /// All pixels, row after row, as NumPy flattens an image.
    PixelsByRow,
    /// All pixels, column after column, as MATLAB flattens an image.
    PixelsByCol,
    /// An axis of length 1 that means nothing.
    Unit,
    /// A further axis of this length, such as time. Each slice along it is a cube of its own.
    Slices(usize),
}

/// The axes of an array as NumPy or MATLAB shows them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Layout(Vec<Axis>);

impl Default for Layout {
    fn default() -> Self {
        Self(vec![Axis::Rows, Axis::Cols, Axis::Bands])
    }
}

/// What is known about an array's axes, besides their lengths.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Clues {
    /// The position of the bands, as the user gave it.
    pub band_axis: Option<usize>,
    /// The rows and columns of a matrix of pixels.
    pub size: Option<(usize, usize)>,
    /// The rows and columns of a mask.
    pub plane: Option<(usize, usize)>,
    /// The length of a list that describes the bands.
    pub bands: Option<usize>,
    /// Whether the array comes from MATLAB, which flattens images column by column.
    pub matlab: bool,
}

impl Layout {
    pub(crate) fn new(axes: impl Into<Vec<Axis>>) -> Self {
        Self(axes.into())
    }

    /// The meaning of each axis.
    pub fn axes(&self) -> &[Axis] {
        &self.0
    }

    /// The length of each axis for a cube of `shape`.
    pub fn dims(&self, shape: Shape) -> Vec<usize> {
        let length = |axis: &Axis| match axis {
            Axis::Rows => shape.rows,
            Axis::Cols => shape.cols,
            Axis::Bands => shape.bands,
            Axis::PixelsByRow | Axis::PixelsByCol => shape.pixels(),
            Axis::Unit => 1,
            Axis::Slices(length) => *length,
        };
        self.0.iter().map(length).collect()
    }

    /// How many cubes the array holds: one, unless it has further axes.
    pub fn slices(&self) -> usize {
        self.further().fold(1, |count, (_, length)| count.saturating_mul(length))
    }

    /// The position and the length of each further axis.
    pub(crate) fn further(&self) -> impl DoubleEndedIterator<Item = (usize, usize)> {
        self.0.iter().enumerate().filter_map(|(at, axis)| match axis {
            Axis::Slices(length) => Some((at, *length)),
            _ => None,
        })
    }

    /// Each further axis, and where the slice number `index` lies on it. The last varies fastest.
    pub(crate) fn place(&self, mut index: usize) -> Vec<(usize, usize)> {
        let place = |(axis, length): (usize, usize)| {
            let at = index % length;
            index /= length;
            (axis, at)
        };
        self.further().rev().map(place).collect()
    }

    /// The layout of one slice.
    pub(crate) fn of_slice(&self) -> Self {
        Self(self.0.iter().copied().filter(|axis| !matches!(axis, Axis::Slices(_))).collect())
    }

    /// These further axes, and then the axes of a `slice`.
    pub(crate) fn around(&self, slice: &Self) -> Self {
        Self(self.further().map(|(at, _)| self.0[at]).chain(slice.0.clone()).collect())
    }

    /// This layout if it has room for `shape`, else the default one.
    pub(crate) fn fitting(&self, shape: Shape) -> Self {
        let fits = self.of_slice().dims(shape).iter().product::<usize>() == shape.samples();
        if fits { self.clone() } else { Self::default() }
    }

    /// This layout with any axis of pixels flattened as `pixels`, the custom of another format.
    pub(crate) fn flattened_as(&self, pixels: Axis) -> Self {
        let is_flat = |axis| matches!(axis, Axis::PixelsByRow | Axis::PixelsByCol);
        Self(self.0.iter().map(|&axis| if is_flat(axis) { pixels } else { axis }).collect())
    }

    /// Whether the columns come before the rows.
    pub(crate) fn has_columns_first(&self) -> bool {
        self.0.iter().find(|axis| [Axis::Rows, Axis::Cols].contains(axis)) == Some(&Axis::Cols)
    }

    /// Whether all pixels lie on one axis.
    pub(crate) fn is_matrix(&self) -> bool {
        !self.0.contains(&Axis::Rows)
    }

    /// A warning if this layout, chosen without any clue, looks like the wrong one.
    pub(crate) fn doubt(&self, shape: Shape) -> Option<String> {
        let Shape { rows, cols, bands } = shape;
        let reading = format!("reading the array as {rows} rows × {cols} columns × {bands} bands");
        if bands == 1 && rows.max(cols) >= 20 * rows.min(cols) {
            Some(format!("{reading}; for a matrix of bands and pixels, give its rows and columns"))
        } else if cols == bands && rows != cols {
            let first = self.0.iter().position(|&axis| axis == Axis::Rows)?;
            Some(format!("{reading}; if the bands come first, pass --band-axis {first}"))
        } else {
            None
        }
    }

    /// The order in memory, where the last axis varies fastest unless `column_major`.
    pub(crate) fn order(&self, column_major: bool) -> Order {
        let mut axes = self.0.clone();
        if column_major {
            axes.reverse();
        }
        let mut order = Vec::new();
        for axis in axes {
            order.extend_from_slice(match axis {
                Axis::Rows => &[ROW],
                Axis::Cols => &[COL],
                Axis::Bands => &[BAND],
                Axis::PixelsByRow => &[ROW, COL],
                Axis::PixelsByCol => &[COL, ROW],
                Axis::Unit | Axis::Slices(_) => &[],
            });
        }
        // An absent axis has length 1, so it can go anywhere.
        let absent: Vec<_> = [BAND, ROW, COL].into_iter().filter(|a| !order.contains(a)).collect();
        [absent, order].concat().try_into().expect("no axis occurs twice")
    }

    /// The shape of an array of `dims` in this layout, which has no axis of pixels.
    pub(crate) fn shape(&self, dims: &[usize]) -> Shape {
        let length = |axis| self.0.iter().position(|&a| a == axis).map_or(1, |at| dims[at]);
        Shape::new(length(Axis::Rows), length(Axis::Cols), length(Axis::Bands))
    }

    /// Works out what the axes of an array of `dims` mean.
    pub(crate) fn infer(dims: &[usize], clues: Clues) -> Fallible<(Self, Shape)> {
        let text = dims_text(dims);
        let long: Vec<_> = (0..dims.len()).filter(|&axis| dims[axis] != 1).collect();
        if dims.contains(&0) {
            refuse!("the array is empty ({text})");
        } else if long.len() > 3 {
            refuse!(
                "a cube has two or three axes, but the array is {text}; a further axis needs \
                 HDF5, netCDF, Zarr or FITS, with named axes or --band-axis"
            );
        } else if dims.len() < 2 {
            refuse!("a cube has two or three axes, but the array is {text}");
        } else if clues.band_axis.is_some_and(|axis| axis >= dims.len()) {
            refuse!("--band-axis counts from 0, and the array has {} axes ({text})", dims.len());
        }
        if let Some(matrix) = Self::matrix(dims, &long, clues) {
            return Ok(matrix);
        }
        let mut choices = Self::choices(dims, &long);
        if let Some(axis) = clues.band_axis {
            choices.retain(|choice| choice.0[axis] == Axis::Bands);
        }
        if let Some((rows, cols)) = clues.size {
            choices.retain(|choice| plane(choice.shape(dims)) == (rows, cols));
            if choices.is_empty() {
                refuse!("the array is {text}, which does not hold {rows}×{cols} pixels");
            }
        }
        // Of the layouts that agree with the most clues, the first is the most usual.
        let doubt = |choice: &&Self| {
            let shape = choice.shape(dims);
            (clues.bands != Some(shape.bands), clues.plane != Some(plane(shape)))
        };
        match choices.iter().min_by_key(doubt) {
            Some(choice) => Ok((choice.clone(), choice.shape(dims))),
            None => refuse!("with that --band-axis, the array ({text}) has too many other axes"),
        }
    }

    /// The layout of a matrix that has all pixels on one axis, if the clues say that it is one.
    fn matrix(dims: &[usize], long: &[usize], clues: Clues) -> Option<(Self, Shape)> {
        let &[first, second] = long else { return None };
        let (rows, cols) = clues.size.or(clues.plane).filter(|&(r, c)| r > 1 && c > 1)?;
        let fits = |&(bands, pixels): &(usize, usize)| {
            Some(dims[pixels]) == rows.checked_mul(cols)
                && clues.band_axis.is_none_or(|axis| axis == bands)
        };
        let (bands, pixels) = [(first, second), (second, first)].into_iter().find(fits)?;
        let mut axes = vec![Axis::Unit; dims.len()];
        axes[bands] = Axis::Bands;
        axes[pixels] = if clues.matlab { Axis::PixelsByCol } else { Axis::PixelsByRow };
        Some((Self(axes), Shape::new(rows, cols, dims[bands])))
    }

    /// Every layout that has rows before columns and drops no long axis, the most usual first.
    fn choices(dims: &[usize], long: &[usize]) -> Vec<Self> {
        let count = dims.len();
        let mut places = Vec::new();
        // The place `count` stands for an axis that the array lacks.
        for bands in [count, count - 1].into_iter().chain(0..count - 1) {
            for rows in (0..count).filter(|&rows| rows != bands) {
                for cols in (rows + 1..=count).filter(|&cols| cols != bands || cols == count) {
                    if long.iter().all(|axis| [rows, cols, bands].contains(axis)) {
                        places.push([rows, cols, bands]);
                    }
                }
            }
        }
        // Three axes are a cube as they stand; of more, the long ones count.
        places.sort_by_key(|&[rows, cols, bands]| match count {
            2 => (false, cols == count, false),
            3 => (bands == count, cols == count, false),
            _ => (dims[rows] == 1, dims.get(cols).is_none_or(|&n| n == 1), bands < cols),
        });
        let layout = |place: [usize; 3]| {
            let role = |axis| place.iter().position(|&at| at == axis);
            let named = |role: usize| [Axis::Rows, Axis::Cols, Axis::Bands][role];
            Self((0..count).map(|axis| role(axis).map_or(Axis::Unit, named)).collect())
        };
        places.into_iter().map(layout).collect()
    }
}

fn plane(shape: Shape) -> (usize, usize) {
    (shape.rows, shape.cols)
}

/// Lengths as people write them, such as `1×128×36×36`.
pub(crate) fn dims_text(dims: &[usize]) -> String {
    match dims {
        [] => "a single number".into(),
        _ => dims.iter().map(usize::to_string).collect::<Vec<_>>().join("×"),
    }
}
