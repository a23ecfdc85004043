//! Finding the cube and its metadata.

use std::sync::Arc;

use cubemend_cube::Metadata;

use super::attributes::{as_sample, extra};
use super::axes::Dimensions;
use super::band_variables::Series;
use super::cube::{Cube, Part};
use super::eos::Structure;
use super::microscopy::{self, Signal};
use super::model::{Field, Origin, Outline, Tree};
use super::validity::{self, Validity};
use super::{astronomy, place, prisma, products, spectrum};
use crate::array::{Array, Axes, Wanted};
use crate::choose::choose;
use crate::dimension::Role;
use crate::error::Fallible;
use crate::notes::{self, Notes, is_among};
use crate::{Axis, Header, Layout, OpenOptions, limits};

/// What is `wanted` in `tree`: the variables that hold it, and the array that they make.
pub fn find(tree: Tree, wanted: Wanted) -> Fallible<(Cube, Array)> {
    let tree = Arc::new(tree);
    let (cube, mut array) = match prisma::find(&tree, wanted)? {
        Some(found) => found,
        None => by_convention(&tree, wanted)?,
    };
    let described =
        tree.outline.groups.iter().filter(|(path, it)| !path.is_empty() && !it.0.is_empty());
    let described = described.map(|(path, _)| format!("the attributes of /{path}"));
    array.header.native_parts = described.chain(tree.outline.foreign.clone()).collect();
    Ok((cube, array))
}

fn by_convention(tree: &Arc<Tree>, wanted: Wanted) -> Fallible<(Cube, Array)> {
    let (outline, mut warnings) = (&tree.outline, Vec::new());
    let notes = load_notes(tree, &mut warnings);
    let is_matrix =
        |it: &Field| notes.size().is_some_and(|(r, c)| it.variable().is_matrix_of(r, c));
    let series = Series::find(outline, wanted)?.filter(|series| !is_matrix(series.fields[0]));
    let first = match &series {
        Some(series) => series.fields[0],
        None => pick(tree, wanted, &notes, &mut warnings)?,
    };
    let size = notes.size().filter(|_| is_matrix(first));
    let (structure, signal) =
        (Structure::of(tree, first).unwrap_or_default(), Signal::of(tree, first));
    let mut dimensions = Dimensions::of(tree, first, structure.dimensions.clone());
    if let Some(signal) = &signal {
        dimensions.all = signal.dimensions.clone();
    } else if tree.origin == Origin::Fits {
        dimensions.all = astronomy::dimensions(tree, first);
    }
    if let Wanted::Cube(OpenOptions { band_axis: Some(axis), .. }) = wanted
        && first.variable().long_dims().len() > 3
    {
        dimensions.set_bands(*axis);
    }
    let named = dimensions.layout().or(products::is_neon(first).then(Layout::default));
    let mut names: Vec<_> = dimensions.all.iter().map(|dimension| dimension.name.clone()).collect();
    let (dims, axes, mut parts) = match &series {
        None => {
            let axes = Axes::Array { column_major: false, named, size };
            (first.dims.clone(), axes, vec![Part::whole(first)])
        }
        Some(series) => {
            // Only the name of a leading time still belongs to the same axis.
            names.truncate(first.variable().long_dims().len() - 2);
            series.arrange(named.as_ref().is_some_and(Layout::has_columns_first))
        }
    };

    // What a standard defines comes after the attributes, and overrules them.
    let mut metadata = of_attributes(outline, first, &dims, notes, &mut warnings);
    let spectral = dimensions.position(Axis::Bands).filter(|_| series.is_none());
    let along = spectral.map(|axis| dimensions.lists_along(axis)).unwrap_or_default();
    spectrum::describe(tree, &along, &mut metadata, &mut warnings);
    if let Some(bands) = spectral.map(|axis| &dimensions.all[axis]) {
        spectrum::add_packing(first, bands.length, &mut metadata, &mut warnings);
        if let Some(centres) = bands.centres().filter(|_| bands.role != Some(Role::Further)) {
            (metadata.wavelengths, metadata.wavelength_units) = (Some(centres), bands.unit.clone());
        }
    }
    place::describe(outline, first, &dimensions, &mut metadata, &mut warnings);
    let plane = dimensions.position(Axis::Rows).zip(dimensions.position(Axis::Cols));
    signal.iter().for_each(|signal| signal.complete(plane, &mut metadata));
    structure.complete(&mut metadata, &mut warnings);
    series.iter().for_each(|series| series.describe(&mut metadata));
    if products::is_neon(first) {
        products::flag_water_bands(outline, first, &mut metadata);
    }
    metadata.no_data = metadata.no_data.or(validity::default_fill(tree, first));
    for part in &mut parts {
        let rule = Validity::of(tree, &part.field, &mut metadata.no_data, &mut warnings);
        part.rule = rule.map(|rule| Arc::new(rule) as _);
    }

    let is_bottom_up =
        series.as_ref().is_some_and(|it| it.turn_upright(tree.origin, &dims, &mut metadata));
    let cube = Cube { tree: tree.clone(), parts, is_bottom_up };
    let mut array = cube.array(dims, axes)?;
    array.scaling = ["scale_factor", "add_offset"].map(|name| first.attributes.number(name));
    array.header = Header {
        metadata,
        product: signal.map(|signal| signal.product).or(products::name(outline, first)),
        dimensions: names,
        variable: Some(series.map_or_else(|| first.path.clone(), |series| series.name)),
        other_variables: others(&cube, &along),
        warnings,
        ..array.header
    };
    Ok((cube, array))
}

/// The small variables that have a known name, and the root's attributes.
fn load_notes(tree: &Tree, warnings: &mut Vec<String>) -> Notes {
    let (outline, mut notes) = (&tree.outline, Notes::default());
    let mut room = limits::HEADER_BYTES as usize / 4;
    for variable in outline.variables().iter().filter(|variable| Notes::is_note(variable)) {
        let Some(left) = room.checked_sub(variable.samples()) else { continue };
        room = left;
        let field = outline.field(&variable.path).expect("it is one of the outline's");
        notes.load(variable, tree.unpacked(field), warnings);
    }
    notes.0.extend(outline.root().values());
    notes
}

/// The one variable that is `wanted`.
fn pick<'a>(
    tree: &'a Tree,
    wanted: Wanted,
    notes: &Notes,
    warnings: &mut Vec<String>,
) -> Fallible<&'a Field> {
    let (outline, mut candidates) = (&tree.outline, Vec::new());
    if !matches!(wanted, Wanted::Cube(OpenOptions { variable: Some(_), .. })) {
        candidates = microscopy::measurements(outline)?;
    }
    if let (Wanted::Cube(OpenOptions { variable: None, .. }), []) = (wanted, &candidates[..]) {
        let science = astronomy::science(outline).filter(|_| tree.origin == Origin::Fits);
        let known = science.or(products::emit_cube(outline));
        candidates = known.map_or_else(|| series_of_cubes(tree), |cube| vec![cube]);
    }
    let variables = match &candidates[..] {
        [] => outline.variables(),
        _ => candidates.into_iter().map(Field::variable).collect(),
    };
    let chosen = choose(&variables, wanted, notes.size(), warnings)?;
    Ok(outline.field(&chosen.path).expect("it is one of the outline's"))
}

/// The variables that have a further axis, unless a plain cube has a spectrum by name.
fn series_of_cubes(tree: &Tree) -> Vec<&Field> {
    /// Each is compared with every list in the file.
    const MOST: usize = 100;
    let is_rival =
        |field: &&Field| field.variable().long_dims().len() > 2 && !field.variable().is_ancillary();
    let mut found = Vec::new();
    for field in tree.outline.fields.iter().filter(is_rival).take(MOST) {
        let dimensions = Dimensions::of(tree, field, None);
        if dimensions.layout().is_some_and(|layout| layout.slices() > 1) {
            found.push(field);
        } else if dimensions.all.iter().any(|dimension| dimension.role == Some(Role::Bands)) {
            return Vec::new();
        }
    }
    found
}

/// What the attributes of `cube`, and then the nearest `notes`, say about an array of `dims`.
fn of_attributes(
    outline: &Outline,
    cube: &Field,
    dims: &[usize],
    mut notes: Notes,
    warnings: &mut Vec<String>,
) -> Metadata {
    let own = cube.attributes.values();
    let fill = own.get_key_value("_FillValue").map(|(name, value)| (name.clone(), value.clone()));
    notes.prefer_near(&cube.path);
    notes.0.splice(0..0, fill.into_iter().chain(own.clone()));
    notes.0.retain(|(name, _)| !products::is_of_lookup_table(outline, cube, name));
    let mut metadata = notes.metadata(dims);
    if let Some((_, text)) = notes.find(notes::MAP_INFO, |value| Some(value.text()))
        && let Err(cause) = products::read_map_info(&text, &mut metadata, warnings)
    {
        warnings.push(format!("{}; ignoring it", cause.text()));
    }
    metadata.no_data = metadata.no_data.map(|value| as_sample(cube, value));
    // NEON's is a divisor, and differs from the CF conventions' factor only in its capitals.
    metadata.reflectance_scale =
        metadata.reflectance_scale.or(cube.attributes.number("Scale_Factor"));
    metadata.extra.extend(extra(outline.root().values().into_iter().chain(own)));
    metadata
}

/// The variables that are not the cube, nor part of its metadata, as some `along` its bands are.
fn others(cube: &Cube, along: &[&Field]) -> Vec<String> {
    let is_mark = |(name, _): &(String, _)| {
        ["axis", "grid_mapping_name"].contains(&name.as_str()) || is_among(notes::WKT, name)
    };
    let is_other = |field: &&Field| {
        !cube.fields().any(|own| own.path == field.path)
            && !Notes::is_note(&field.variable())
            && !field.is_coordinate()
            && !field.attributes.0.iter().any(is_mark)
            && !along.iter().any(|list| list.path == field.path && spectrum::is_understood(list))
    };
    let others = cube.tree.outline.fields.iter().filter(is_other);
    let mut paths: Vec<_> = others.map(|field| field.path.clone()).collect();
    paths.sort();
    paths
}
