//! The axes of a variable by their names, and the coordinates along them.

use cubemend_cube::Metadata;

use super::attributes::LABELS;
use super::model::{Data, Field, Tree};
use crate::dimension::{COLS, MAP_AXES, ROWS, Role};
use crate::notes::is_among;
use crate::{Axis, Dimension, Layout};

/// The unit of coordinates that only count pixels, and place nothing on a map.
pub const PIXEL_UNIT: &str = "pixel";

/// The axes of a variable.
pub struct Dimensions<'a> {
    tree: &'a Tree,
    field: &'a Field,
    pub all: Vec<Dimension>,
}

/// Evenly spaced coordinates of the rows and the columns.
pub struct MapGrid {
    /// In the coordinates' own unit.
    pub transform: [f64; 6],
    /// The size of that unit, if it is stated and a length.
    pub metres: Option<f64>,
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
        let names = names.unwrap_or_else(|| guess(tree, field));
        let all = names.iter().zip(&field.dims).map(|(name, &length)| Dimension::new(name, length));
        let mut this = Self { tree, field, all: all.collect() };
        for axis in 0..names.len() {
            let others = this.lists_along(axis).into_iter().filter(|list| !list.is_coordinate());
            for list in this.coordinate(axis).into_iter().chain(others) {
                this.all[axis].add_coordinate(list.name(), |key| list.attributes.text(key));
            }
        }
        this
    }

    /// The variable that gives the positions along `axis`.
    fn coordinate(&self, axis: usize) -> Option<&'a Field> {
        let (outline, name) = (&self.tree.outline, &self.all[axis].name);
        let anywhere = || outline.fields.iter().find(|field| field.name() == name);
        let found = outline.near(self.field, name).or_else(anywhere);
        found.filter(|found| found.dims == [self.field.dims[axis]])
    }

    /// The variables that have only the dimension of `axis`, the nearest first.
    pub fn lists_along(&self, axis: usize) -> Vec<&'a Field> {
        let Dimension { name, length, .. } = &self.all[axis];
        let is_along = |list: &&Field| list.dimensions == [name.as_str()] && list.dims == [*length];
        let mut lists: Vec<_> = self.tree.outline.fields.iter().filter(is_along).collect();
        let distance = |list: &Field| self.field.scopes().position(|group| group == list.group());
        lists.sort_by_key(|list| distance(list).unwrap_or(usize::MAX));
        lists
    }

    /// Takes the user's word for the bands, and the last two axes for an image that has no names.
    pub fn set_bands(&mut self, axis: usize) {
        for (at, dimension) in self.all.iter_mut().enumerate() {
            if at == axis {
                dimension.role = Some(Role::Bands);
            } else if dimension.role == Some(Role::Bands) {
                dimension.role = Some(Role::Further);
            }
        }
    }

    pub fn layout(&self) -> Option<Layout> {
        Layout::of(&self.all)
    }

    /// The position of `axis`. The bands may be known though the others are not.
    pub fn position(&self, axis: Axis) -> Option<usize> {
        let is_bands = |it: &Dimension| axis == Axis::Bands && it.role == Some(Role::Bands);
        match self.layout() {
            Some(layout) => layout.axes().iter().position(|&own| own == axis),
            None => self.all.iter().position(is_bands),
        }
    }

    pub fn map_grid(&self) -> Option<MapGrid> {
        let line = |axis| {
            let axis = self.position(axis)?;
            let (coordinate, Dimension { name, unit, .. }) =
                (self.coordinate(axis)?, &self.all[axis]);
            let marked = Role::marked(|key| coordinate.attributes.text(key));
            let is_map =
                is_among(MAP_AXES, name) || matches!(marked, Some(Role::Rows | Role::Cols));
            if !is_map || unit.as_deref() == Some(PIXEL_UNIT) {
                return None;
            }
            let metres = unit.as_deref().and_then(Metadata::nanometres_in).map(|size| size / 1e9);
            Some((even_steps(&self.tree.unpacked(coordinate).ok()?.numbers()?)?, metres))
        };
        let (([left, width], across), ([top, height], down)) =
            (line(Axis::Cols)?, line(Axis::Rows)?);
        let ratio = down.zip(across).map_or(1.0, |(down, across)| down / across);
        let transform = [left, width, 0.0, top * ratio, 0.0, height * ratio];
        Some(MapGrid { transform, metres: across.or(down) })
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
