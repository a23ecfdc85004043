//! The input's own tree, with new samples in its cube.
//!
//! A product is more than its cube: EMIT's tools, for one, need its lookup table and its named axes.

use std::path::Path;

use cubemend_cube::{Metadata, NoData};

use super::attributes::{STORED_VALUES, UNSIGNED, as_sample};
use super::band_variables::GDAL;
use super::cropped::Cropped;
use super::cube::Cube;
use super::find::find;
use super::model::{Contents, Data, Field, Outline, Tree, check_readable};
use super::rewritten::Rewritten;
use super::{microscopy, place, validity};
use crate::array::Wanted;
use crate::grid::{Grid, Order};
use crate::provenance::HISTORY;
use crate::unpack::check_expansion;
use crate::variables::Kind;
use crate::{Axis, Header, OpenOptions, Source, limits, windowed};

/// An input, and what is to change in it.
pub struct Revision<'a> {
    cube: Cube,
    order: Order,
    header: &'a Header,
    /// The no-data value that the input does not declare, and the output must.
    no_data: Option<f64>,
}

impl<'a> Revision<'a> {
    /// `None` unless `tree`, which lies at `path`, still says all that `header` does.
    pub fn of(tree: Tree, path: &Path, header: &'a Header) -> Option<Self> {
        let size = header.layout.is_matrix().then_some((header.shape.rows, header.shape.cols));
        let band_axis = header.layout.axes().iter().position(|&axis| axis == Axis::Bands);
        let variable = header.variable.clone();
        let options = OpenOptions { variable, size, band_axis, ..OpenOptions::default() };
        let (mut cube, array) = find(tree, Wanted::Cube(&options)).ok()?;
        let shape = header.part_of.map_or(header.shape, |(whole, _)| whole);
        if array.dims != header.layout.dims(shape) {
            return None;
        }
        let order = array.axes.order(&header.layout);
        let array = array.found_in(path, header.format?, Wanted::Cube(&options));
        let mut input = array.into_source(path, header.layout.clone(), shape).ok()?;
        if let Some((_, window)) = header.part_of {
            let cropped = Cropped::new(cube, Grid { shape, order }, window, header)?;
            cube = cropped.is_in_place(&options, header).then(|| cropped.cube())?;
            input = windowed(input, window);
        }
        let [before, after] = [input.header(), header].map(|it| &it.metadata);
        // Compared as text, in which NaN equals itself.
        let rest = |it: &Metadata| format!("{:?}", Metadata { no_data: None, ..it.clone() });
        let stored = |it: &Metadata| {
            NoData::stored(it.no_data?, header.sample_type).filter(|value| value.is_finite())
        };
        let no_data = stored(after).filter(|&value| Some(value) != stored(before));
        let holds = rest(before) == rest(after) && (no_data.is_none() || stored(before).is_none());
        holds.then_some(Self { cube, order, header, no_data })
    }

    /// Whether the cube's variables can take the new samples as they are.
    pub fn fits_in_place(&self) -> bool {
        self.cube.sample_type() == self.header.sample_type
            && self.cube.fields().all(|field| field.is_rewritable)
    }

    pub fn has_named_dimensions(&self) -> bool {
        self.cube.fields().all(|field| !field.dimensions.is_empty())
    }

    /// Whether GDAL would read the same tree otherwise from netCDF than from Zarr.
    pub fn depends_on_format(&self) -> bool {
        let Header { variable, metadata, .. } = self.header;
        self.cube.fields().any(|field| field.attributes.get(place::GDAL_CRS).is_some())
            || (variable.as_deref() == Some(GDAL) && metadata.transform.is_none())
    }

    /// Whether the tree has smaller copies of the cube, which stay as they are.
    pub fn has_overviews(&self) -> bool {
        let level = |field| microscopy::level(&self.cube.tree.outline, field);
        self.cube.fields().filter_map(level).any(|level| level.count > 1)
    }

    /// Only what changes: the cube's variables, and the attributes to set on them and on the root.
    /// A variable that cannot take the new samples as it is, is not `is_rewritable`.
    pub fn changes(&self) -> Outline {
        let change = |field: &Field| {
            let mut field = field.clone();
            let is_retyped = self.header.sample_type != self.cube.sample_type();
            self.retype(&mut field);
            field
                .attributes
                .0
                .retain(|(name, _)| is_retyped && STORED_VALUES.contains(&name.as_str()));
            field.is_rewritable &= !is_retyped;
            self.declare(&mut field);
            field
        };
        let mut changes =
            Outline { fields: self.cube.fields().map(change).collect(), ..Outline::default() };
        self.record(&mut changes);
        changes
    }

    /// All of the tree that can be written anew. The rest is its [`foreign`](Outline::foreign) part.
    pub fn transcript(&self) -> Outline {
        let mut outline = self.cube.tree.outline.clone();
        let is_lost = |field: &mut Field| {
            let [all, chunk] = field.bytes();
            field.kind == Kind::Complex
                || (field.kind == Kind::Text && all.max(chunk) > limits::HEADER_BYTES)
                || check_readable(field)
                    .and(check_expansion(self.cube.tree.size, all.max(chunk)))
                    .is_err()
        };
        let lost = outline.fields.extract_if(.., is_lost).map(|field| field.path);
        outline.foreign.extend(lost);
        for field in &mut outline.fields {
            if self.cube.fields().any(|own| own.path == field.path) {
                // Only netCDF's library implies this value, and only for the type that it was in.
                let implied = validity::default_fill(&self.cube.tree, field);
                self.retype(field);
                self.declare(field);
                field.is_rewritable = true;
                if let Some(value) = implied.filter(|&value| !NoData::is_customary(value)) {
                    field.attributes.set("_FillValue", Data::cast([value], field.sample_type));
                }
            }
        }
        self.record(&mut outline);
        outline
    }

    /// Gives one of the cube's variables the output's type.
    fn retype(&self, field: &mut Field) {
        let sample_type = self.header.sample_type;
        if sample_type == self.cube.sample_type() {
            return;
        }
        let (old, [low, high]) = (field.clone(), validity::range(field));
        for &name in STORED_VALUES {
            let Some(given) = old.attributes.numbers(name) else { continue };
            let values = match name {
                "valid_range" => vec![low, high],
                "valid_min" if low.is_finite() => vec![low],
                "valid_max" if high.is_finite() => vec![high],
                _ => given.into_iter().map(|number| as_sample(&old, number)).collect(),
            };
            field.attributes.set(name, Data::cast(values, sample_type));
        }
        field.attributes.remove(UNSIGNED);
        field.sample_type = sample_type;
    }

    /// netCDF does not let a `_FillValue` be added to a variable that exists.
    fn declare(&self, field: &mut Field) {
        if let Some(value) = self.no_data {
            // An unsigned value that is stored as a signed one wraps around.
            let (least, greatest) = field.sample_type.range();
            let value = if value > greatest { value + 2.0 * least } else { value };
            field.attributes.set("missing_value", Data::cast([value], field.sample_type));
        }
    }

    fn record(&self, outline: &mut Outline) {
        if let Some(provenance) = &self.header.provenance {
            let earlier = match self.cube.tree.outline.root().get(HISTORY) {
                Some(Data::Texts(lines)) => Some(lines.join("\n")),
                other => other.map(|data| data.value().text()),
            };
            outline.root_mut().set_text(HISTORY, provenance.history(earlier.as_deref()));
        }
    }

    /// The values of all variables, with the samples of the `slices` in the cube.
    pub fn contents<'b>(&'b self, slices: &'b [&'b dyn Source]) -> impl Contents + 'b {
        let grid = Grid { shape: self.header.shape, order: self.order };
        Rewritten::new(&self.cube, grid, &self.header.layout, self.header.sample_type, slices)
    }
}
