//! What netCDF and the CF conventions add to HDF5: named axes, and coordinates along them.

use std::collections::BTreeMap;

use cubemend_cube::Metadata;

use super::attributes::LABELS;
use super::tree::Tree;
use crate::notes::{self, Names, Value, is_among};
use crate::variables::Variable;
use crate::{Axis, Layout};

/// How the name of a dimension that has no coordinates starts.
const BARE_DIMENSION: &str = "This is a netCDF dimension but not a netCDF variable.";

const ROWS: Names =
    &["y", "lat", "latitude", "northing", "downtrack", "along_track", "lines", "row"];
const COLS: Names =
    &["x", "lon", "longitude", "easting", "crosstrack", "across_track", "samples", "col", "column"];

pub const VALID_RANGE: Names = &["valid_range", "valid_min", "valid_max"];
/// The attributes that mean something only on the variable itself.
pub const OF_VARIABLE: Names = &["units", "long_name", "standard_name"];

pub fn is_bare_dimension(tree: &Tree, variable: &Variable) -> bool {
    let attributes = tree.attributes(&variable.path);
    attributes.get("NAME").is_some_and(|name| name.text().starts_with(BARE_DIMENSION))
}

/// Whether a variable is only there to name an axis or to carry a CRS.
pub fn is_structure(tree: &Tree, path: &str) -> bool {
    let is_mark =
        |name: &String| ["CLASS", "axis"].contains(&name.as_str()) || is_among(notes::WKT, name);
    tree.attributes(path).keys().any(is_mark)
}

/// The attributes of the variable that holds the CRS of `cube`.
pub fn grid_mapping(
    tree: &Tree,
    cube: &Variable,
    attributes: &BTreeMap<String, Value>,
) -> BTreeMap<String, Value> {
    let name = attributes.get("grid_mapping").map_or("spatial_ref".into(), Value::text);
    let sibling = [cube.path.strip_suffix(cube.name()).unwrap_or_default(), &name].concat();
    let found = tree.variable(&sibling).or(tree.variable(&name));
    found.map(|variable| tree.attributes(&variable.path)).unwrap_or_default()
}

/// The variables that name the axes of a cube, each with the position of its axis.
pub struct Dimensions<'a> {
    cube: &'a Variable,
    labels: Vec<String>,
    rows: Option<(usize, &'a Variable)>,
    cols: Option<(usize, &'a Variable)>,
}

impl<'a> Dimensions<'a> {
    pub fn of(tree: &'a Tree, cube: &'a Variable, attributes: &BTreeMap<String, Value>) -> Self {
        let ids = attributes.get("_Netcdf4Coordinates").and_then(Value::numbers);
        let find = |names: Names, taken: Option<usize>| {
            let named = |v: &&Variable| v.dims.len() == 1 && is_among(names, v.name());
            tree.variables().iter().filter(named).find_map(|scale| {
                let id = tree.attributes(&scale.path).get("_Netcdf4Dimid").and_then(Value::number);
                // Without identifiers, only a length that no third axis shares is telling.
                let is_unique = cube.dims.iter().filter(|&&n| n == scale.dims[0]).count() < 3;
                let fits = |&axis: &usize| {
                    let is_same =
                        ids.as_ref().map_or(is_unique, |ids| ids.get(axis) == id.as_ref());
                    is_same && cube.dims[axis] == scale.dims[0] && Some(axis) != taken
                };
                Some(((0..cube.dims.len()).find(fits)?, scale))
            })
        };
        let rows = find(ROWS, None);
        let labels = match attributes.get(LABELS) {
            Some(Value::Texts(labels)) if labels.len() == cube.dims.len() => labels.clone(),
            _ => Vec::new(),
        };
        Self { cube, labels, rows, cols: find(COLS, rows.map(|(axis, _)| axis)) }
    }

    pub fn layout(&self) -> Option<Layout> {
        let labelled = |names| self.labels.iter().position(|label| is_among(names, label));
        let (rows, cols) =
            labelled(ROWS).zip(labelled(COLS)).or_else(|| Some((self.rows?.0, self.cols?.0)))?;
        let dims = &self.cube.dims;
        let mut rest: Vec<_> =
            (0..dims.len()).filter(|axis| ![rows, cols].contains(axis)).collect();
        rest.sort_by_key(|&axis| dims[axis]);
        let mut axes = vec![Axis::Unit; dims.len()];
        (axes[rows], axes[cols]) = (Axis::Rows, Axis::Cols);
        rest.pop().into_iter().for_each(|bands| axes[bands] = Axis::Bands);
        rest.iter().all(|&axis| dims[axis] == 1).then(|| Layout::new(axes))
    }

    /// Takes the transform from evenly spaced coordinates. They outrank a stated transform, which
    /// tools leave as it is when they crop or flip a cube.
    pub fn complete(&self, tree: &Tree, metadata: &mut Metadata) {
        let line = |found: Option<(usize, &Variable)>| {
            let is_map =
                |v: &&Variable| !is_bare_dimension(tree, v) && is_among(MAP_AXES, v.name());
            even_steps(&tree.value(&found.map(|f| f.1).filter(is_map)?.path).ok()?.numbers()?)
        };
        let (Some([left, width]), Some([top, height])) = (line(self.cols), line(self.rows)) else {
            return;
        };
        let found = [left, width, 0.0, top, 0.0, height];
        let agrees = |stated: &[f64; 6]| {
            stated.iter().zip(found).all(|(a, b)| (a - b).abs() <= 1e-4 * width.abs())
        };
        metadata.transform = metadata.transform.filter(agrees).or(Some(found));
    }
}

const MAP_AXES: Names = &["x", "y", "lat", "lon", "latitude", "longitude", "easting", "northing"];

/// The outer edge of the first pixel and the step, if `centres` are evenly spaced.
fn even_steps(centres: &[f64]) -> Option<[f64; 2]> {
    let [first, .., last] = *centres else { return None };
    let step = (last - first) / (centres.len() - 1) as f64;
    let is_on_line =
        |(at, centre): (usize, &f64)| (first + at as f64 * step - centre).abs() < 0.1 * step.abs();
    centres.iter().enumerate().all(is_on_line).then_some([first - step / 2.0, step])
}
