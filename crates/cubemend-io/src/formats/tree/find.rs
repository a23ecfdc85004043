//! Finding the cube and its metadata.

use std::sync::Arc;

use cubemend_cube::{Crs, Metadata, NoData};

use super::attributes::{as_sample, extra};
use super::axes::Dimensions;
use super::band_variables::Series;
use super::cube::{Cube, Part};
use super::eos::Structure;
use super::model::{Attributes, Field, Outline, Tree, join};
use super::validity::Validity;
use super::{prisma, products, projection};
use crate::array::{Array, Axes, Wanted};
use crate::choose::choose;
use crate::crs::simplified;
use crate::error::Fallible;
use crate::notes::{self, Notes, Value, is_among};
use crate::{Header, Interleave, Layout, limits};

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
    let mut notes = load_notes(tree, &mut warnings);
    let is_matrix =
        |it: &Field| notes.size().is_some_and(|(r, c)| it.variable().is_matrix_of(r, c));
    let series = Series::find(outline, wanted)?.filter(|series| !is_matrix(series.fields[0]));
    let first = match &series {
        Some(series) => series.fields[0],
        None => pick(outline, wanted, &notes, &mut warnings)?,
    };
    let size = notes.size().filter(|_| is_matrix(first));
    let structure = Structure::of(tree, first).unwrap_or_default();
    let dimensions = Dimensions::of(tree, first, structure.dimensions.clone());
    let named = dimensions.layout().or(products::is_neon(first).then(Layout::default));
    let is_transposed = named.as_ref().is_some_and(Layout::has_columns_first);
    let mut axes = Axes::Array { column_major: false, named, size };
    let (mut dims, mut parts) = (first.dims.clone(), vec![Part::whole(first)]);
    if let Some(Series { fields, .. }) = &series {
        dims = first.variable().long_dims();
        axes = Axes::Raster(Interleave::Bsq);
        if is_transposed {
            dims.reverse();
            axes = Axes::Array { column_major: true, named: Some(Layout::default()), size: None };
        }
        dims.push(fields.len());
        let part = |(band, field)| Part { bands: Some(vec![Some(band)]), ..Part::whole(field) };
        parts = fields.iter().copied().enumerate().map(part).collect();
    } else if let Some(spectral) = dimensions.spectral() {
        prefer_along(spectral, tree, &mut notes, &mut warnings);
    }

    let mut metadata = describe(outline, first, &dims, notes, &mut warnings);
    dimensions.complete(&mut metadata);
    structure.complete(&mut metadata, &mut warnings);
    series.iter().for_each(|series| series.describe(&mut metadata));
    if tree.is_netcdf && first.sample_type.is_float() {
        metadata.no_data.get_or_insert(NoData::NETCDF_FILL);
    }
    for part in &mut parts {
        let rule = Validity::of(&part.field, &mut metadata.no_data, &mut warnings);
        part.rule = rule.map(|rule| Arc::new(rule) as _);
    }

    let is_bottom_up = series.as_ref().is_some_and(|it| it.turn_upright(dims[0], &mut metadata));
    let cube = Cube { tree: tree.clone(), parts, is_bottom_up };
    let mut array = cube.array(dims, axes)?;
    array.scaling = ["scale_factor", "add_offset"].map(|name| first.attributes.number(name));
    array.header = Header {
        metadata,
        product: products::name(outline, first),
        variable: Some(series.map_or_else(|| first.path.clone(), |series| series.name)),
        other_variables: others(&cube, dimensions.spectral()),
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
    notes.0.extend(root_values(outline));
    notes
}

fn root_values(outline: &Outline) -> impl Iterator<Item = (String, Value)> {
    let values = outline.root().values().into_iter();
    values.filter(|(name, _)| !products::is_of_lookup_table(outline, name))
}

/// The one variable that is `wanted`.
fn pick<'a>(
    outline: &'a Outline,
    wanted: Wanted,
    notes: &Notes,
    warnings: &mut Vec<String>,
) -> Fallible<&'a Field> {
    let is_open = matches!(wanted, Wanted::Cube(options) if options.variable.is_none());
    if let Some(cube) = products::emit_cube(outline).filter(|_| is_open) {
        return Ok(cube);
    }
    let variables = outline.variables();
    let chosen = choose(&variables, wanted, notes.size(), warnings)?;
    Ok(outline.field(&chosen.path).expect("it is one of the outline's"))
}

/// What a variable along the dimension `spectral` tells about the bands, by its usual name.
fn spectral_role(field: &Field, spectral: &str) -> Option<&'static str> {
    let name = simplified(field.name());
    let standard_name = field.attributes.text("standard_name").unwrap_or_default();
    let unit = field.attributes.text("units").unwrap_or_default().to_lowercase();
    let is_light = ["nm", "um", "µm", "nanomet", "micro"].iter().any(|it| unit.starts_with(it));
    if field.dimensions != [spectral] || Notes::is_known(&name) {
        None
    } else if ["fwhm", "bandwidth", "bandpass"].iter().any(|word| name.contains(word)) {
        Some(notes::FWHM[0])
    } else {
        let is_centre = name.ends_with("wavelength")
            || standard_name.ends_with("radiation_wavelength")
            || (field.is_coordinate() && (is_light || name.starts_with("wavelength")));
        is_centre.then_some(notes::WAVELENGTHS[0])
    }
}

/// Has the lists along the cube's own `spectral` dimension describe its bands, and no others. PACE
/// lists all of its instrument's wavelengths beside those of the cube.
fn prefer_along(spectral: &str, tree: &Tree, notes: &mut Notes, warnings: &mut Vec<String>) {
    let outline = &tree.outline;
    let is_astray = |field: &Field| matches!(&field.dimensions[..], [own] if own != spectral);
    let is_list = |name| [notes::WAVELENGTHS, notes::FWHM].iter().any(|it| is_among(it, name));
    let mut along = Notes::default();
    for field in &outline.fields {
        if let Some(role) = spectral_role(field, spectral) {
            let mut variable = field.variable();
            variable.path = join(field.group(), role);
            along.load(&variable, tree.unpacked(field), warnings);
            let units = field.attributes.get("units").filter(|_| role == notes::WAVELENGTHS[0]);
            along.0.extend(units.map(|it| (join(field.group(), notes::UNITS[0]), it.value())));
        }
    }
    // A list on another dimension of the same length may be all that a careless file has.
    if along.find(notes::WAVELENGTHS, Value::numbers).is_some() {
        let stray = outline.fields.iter().filter(|it| is_astray(it) && is_list(it.name()));
        stray.for_each(|field| notes.0.retain(|(path, _)| *path != field.path));
    }
    notes.0.append(&mut along.0);
}

/// What `notes` and the attributes around `cube` say about an array of `dims`.
fn describe(
    outline: &Outline,
    cube: &Field,
    dims: &[usize],
    mut notes: Notes,
    warnings: &mut Vec<String>,
) -> Metadata {
    let (own, mapping) = (cube.attributes.values(), grid_mapping(outline, cube));
    notes.prefer_near(&cube.path);
    notes.0.splice(0..0, own.clone().into_iter().chain(mapping.values()));
    let mut metadata = notes.metadata(dims);
    let is_chosen = |value: &Value| (value.numbers() == metadata.wavelengths).then_some(());
    if let Some(list) = notes.find(notes::WAVELENGTHS, is_chosen).and_then(|it| outline.field(it.0))
    {
        let units = list.attributes.text("units").or(list.attributes.text("Units"));
        metadata.wavelength_units = metadata.wavelength_units.or(units);
    }
    if let (None, Some(name)) = (&metadata.crs, mapping.text("grid_mapping_name")) {
        metadata.crs =
            projection::to_wkt(&mapping).map(|wkt| Crs { wkt: Some(wkt), ..Crs::default() });
        if metadata.crs.is_none() {
            warnings.push(format!("the grid mapping {name} has no WKT, and is not understood"));
        }
    }
    if let Some((_, text)) = notes.find(notes::MAP_INFO, |value| Some(value.text()))
        && let Err(cause) = products::read_map_info(&text, &mut metadata, warnings)
    {
        warnings.push(format!("{}; ignoring it", cause.text()));
    }
    if products::is_neon(cube) {
        products::flag_water_bands(outline, cube, &mut metadata);
    }
    metadata.no_data = metadata.no_data.map(|value| as_sample(cube, value));
    // NEON's is a divisor, and differs from the CF conventions' factor only in its capitals.
    metadata.reflectance_scale =
        metadata.reflectance_scale.or(cube.attributes.number("Scale_Factor"));
    metadata.extra.extend(extra(root_values(outline).chain(own)));
    metadata
}

/// The attributes of the variable that holds the CRS of `cube`.
fn grid_mapping(outline: &Outline, cube: &Field) -> Attributes {
    let given = cube.attributes.text("grid_mapping").unwrap_or("spatial_ref".into());
    // The long form lists the coordinates too, as in `crs: x y`.
    let name = given.split(':').next().unwrap_or_default().trim();
    outline.near(cube, name).map(|field| field.attributes.clone()).unwrap_or_default()
}

/// The variables that are not the cube, nor part of its metadata.
fn others(cube: &Cube, spectral: Option<&str>) -> Vec<String> {
    let is_mark = |(name, _): &(String, _)| {
        ["axis", "grid_mapping_name"].contains(&name.as_str()) || is_among(notes::WKT, name)
    };
    let is_other = |field: &&Field| {
        !cube.fields().any(|own| own.path == field.path)
            && !Notes::is_note(&field.variable())
            && !field.is_coordinate()
            && !field.attributes.0.iter().any(is_mark)
            && spectral.is_none_or(|spectral| spectral_role(field, spectral).is_none())
    };
    let others = cube.tree.outline.fields.iter().filter(is_other);
    let mut paths: Vec<_> = others.map(|field| field.path.clone()).collect();
    paths.sort();
    paths
}
