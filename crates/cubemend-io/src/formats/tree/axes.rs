//! The axes of a variable by their names, and the coordinates along them.

use cubemend_cube::Metadata;

use super::attributes::LABELS;
use super::model::{Data, Field, Tree};
use crate::notes::{Names, is_among};
use crate::{Axis, Layout};

#[rustfmt::skip]
const ROWS: Names = &[
    "y", "lat", "latitude", "northing", "YDim", "downtrack", "along_track", "line", "lines",
    "number_of_lines", "scans", "number_of_scans", "row", "rows",
];
#[rustfmt::skip]
const COLS: Names = &[
    "x", "lon", "longitude", "easting", "XDim", "crosstrack", "across_track", "sample", "samples",
    "pixels", "pixels_per_line", "ccd_pixels", "col", "cols", "column", "columns",
];
const BANDS: Names = &["band", "bands", "wavelength", "wavelengths", "wavelength_3d", "channel"];
const MAP_AXES: Names = &["x", "y", "lat", "lon", "latitude", "longitude", "easting", "northing"];

/// The unit of coordinates that only count pixels, and place nothing on a map.
pub const PIXEL_UNIT: &str = "pixel";

/// What the axes of a variable are called.
pub struct Dimensions<'a> {
    tree: &'a Tree,
    field: &'a Field,
    /// One for each axis. That of an axis without a name is empty.
    names: Vec<String>,
}

impl<'a> Dimensions<'a> {
    /// `listed` are the names that the file gives elsewhere.
    pub fn of(tree: &'a Tree, field: &'a Field, listed: Option<Vec<String>>) -> Self {
        let labels = match field.attributes.get(LABELS) {
            Some(Data::Texts(labels)) => Some(labels.clone()),
            _ => None,
        };
        let mut given = [Some(field.dimensions.clone()), listed, labels].into_iter().flatten();
        let names = given.find(|names| names.len() == field.dims.len());
        Self { tree, field, names: names.unwrap_or_else(|| guess(tree, field)) }
    }

    /// The variable that gives the positions along `axis`.
    fn coordinate(&self, axis: usize) -> Option<&'a Field> {
        let (outline, name) = (&self.tree.outline, &self.names[axis]);
        let anywhere = || outline.fields.iter().find(|field| field.name() == name);
        let found = outline.near(self.field, name).or_else(anywhere);
        found.filter(|found| found.dims == [self.field.dims[axis]])
    }

    /// Whether CF's attributes say that `axis` runs along the map's `X` or `Y`.
    fn is_marked(&self, axis: usize, letter: &str) -> bool {
        let standard = if letter == "X" { "longitude" } else { "latitude" };
        self.coordinate(axis).is_some_and(|Field { attributes, .. }| {
            let name = attributes.text("standard_name").unwrap_or_default();
            attributes.text("axis").is_some_and(|axis| axis == letter)
                || name == standard
                || name.eq_ignore_ascii_case(&format!("projection_{letter}_coordinate"))
        })
    }

    /// The positions of the rows and of the columns.
    fn plane(&self) -> Option<(usize, usize)> {
        let find = |names, letter| {
            let mut axes = 0..self.names.len();
            axes.find(|&axis| is_among(names, &self.names[axis]) || self.is_marked(axis, letter))
        };
        let named = find(ROWS, "Y").zip(find(COLS, "X")).filter(|(rows, cols)| rows != cols);
        named.or_else(|| match self.names.iter().position(|name| is_among(BANDS, name))? {
            _ if self.field.dims.len() != 3 || self.field.dims.contains(&1) => None,
            bands => Some([(1, 2), (0, 2), (0, 1)][bands]),
        })
    }

    pub fn layout(&self) -> Option<Layout> {
        let ((rows, cols), dims) = (self.plane()?, &self.field.dims);
        let mut rest: Vec<_> =
            (0..dims.len()).filter(|axis| ![rows, cols].contains(axis)).collect();
        rest.sort_by_key(|&axis| dims[axis]);
        let mut axes = vec![Axis::Unit; dims.len()];
        (axes[rows], axes[cols]) = (Axis::Rows, Axis::Cols);
        rest.pop().into_iter().for_each(|bands| axes[bands] = Axis::Bands);
        rest.iter().all(|&axis| dims[axis] == 1).then(|| Layout::new(axes))
    }

    /// The name of the dimension that runs along the spectrum.
    pub fn spectral(&self) -> Option<&'a str> {
        let axis = self.layout()?.axes().iter().position(|&axis| axis == Axis::Bands)?;
        self.field.dimensions.get(axis).map(String::as_str)
    }

    /// Takes the transform from evenly spaced coordinates. They outrank a stated transform, which
    /// tools leave as it is when they crop or flip a cube.
    pub fn complete(&self, metadata: &mut Metadata) {
        let wkt = metadata.crs.as_ref().and_then(|crs| crs.wkt.as_deref());
        let counts_metres = wkt.is_some_and(|wkt| !wkt.to_lowercase().contains("kilomet"));
        let line = |axis: usize, letter| {
            let is_map = is_among(MAP_AXES, &self.names[axis]) || self.is_marked(axis, letter);
            let coordinate = self.coordinate(axis).filter(|_| is_map)?;
            let unit = match coordinate.attributes.text("units").as_deref() {
                Some(PIXEL_UNIT) => return None,
                Some("km") if counts_metres => 1e3,
                _ => 1.0,
            };
            Some(even_steps(&self.tree.unpacked(coordinate).ok()?.numbers()?)?.map(|it| it * unit))
        };
        let lines = self.plane().and_then(|(rows, cols)| line(cols, "X").zip(line(rows, "Y")));
        let Some(([left, width], [top, height])) = lines else { return };
        let found = [left, width, 0.0, top, 0.0, height];
        let agrees = |stated: &[f64; 6]| {
            stated.iter().zip(found).all(|(a, b)| (a - b).abs() <= 1e-4 * width.abs())
        };
        metadata.transform = metadata.transform.filter(agrees).or(Some(found));
    }
}

/// Names for the rows and columns of a plain array, from lists such as `x` and `y` that fit them.
fn guess(tree: &Tree, field: &Field) -> Vec<String> {
    let mut names = vec![String::new(); field.dims.len()];
    for known in [ROWS, COLS] {
        let is_list = |list: &&Field| list.dims.len() == 1 && is_among(known, list.name());
        let found = tree.outline.fields.iter().filter(is_list).find_map(|list| {
            // Only a length that no third axis shares is telling.
            let fitting = (0..names.len()).filter(|&axis| field.dims[axis] == list.dims[0]);
            let axis = fitting.clone().find(|&axis| names[axis].is_empty())?;
            (fitting.count() < 3).then_some((axis, list.name()))
        });
        found.into_iter().for_each(|(axis, name)| names[axis] = name.into());
    }
    names
}

/// The outer edge of the first pixel and the step, if `centres` are evenly spaced.
fn even_steps(centres: &[f64]) -> Option<[f64; 2]> {
    let [first, .., last] = *centres else { return None };
    let step = (last - first) / (centres.len() - 1) as f64;
    let is_on_line =
        |(at, centre): (usize, &f64)| (first + at as f64 * step - centre).abs() < 0.1 * step.abs();
    centres.iter().enumerate().all(is_on_line).then_some([first - step / 2.0, step])
}
