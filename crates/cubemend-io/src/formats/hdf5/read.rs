//! Finding the cube and its metadata, in general and in the products of EMIT and NEON.

use std::collections::BTreeMap;
use std::path::Path;

use cubemend_cube::{Metadata, NoData};

use super::attributes::{extra, is_unsigned};
use super::netcdf::{self, Dimensions};
use super::prisma;
use super::tree::Tree;
use crate::array::{Array, Axes, Wanted};
use crate::choose::choose;
use crate::error::{Fallible, refuse};
use crate::formats::envi::map_info;
use crate::notes::{self, Notes, Value, is_among};
use crate::variables::Variable;
use crate::{Header, Layout};

pub fn open(path: &Path, wanted: Wanted) -> Fallible<Array> {
    let tree = Tree::open(path)?;
    if let Some(array) = prisma::open(&tree, wanted)? {
        return Ok(array);
    }
    let is_open = matches!(wanted, Wanted::Cube(options) if options.variable.is_none());
    if is_open && ["Band1", "Band2"].iter().all(|name| tree.variable(name).is_some()) {
        refuse!(
            "each band is a variable of its own; convert the file with gdal_translate -of GTiff"
        );
    }
    let (mut warnings, mut root) = (Vec::new(), tree.attributes(""));
    let is_emit = tree.variables().iter().any(|v| v.path.starts_with("sensor_band_parameters/"));
    if tree.variable("location/glt_x").is_some() {
        // These place the grid of the lookup table, not the cube, which is as the sensor saw it.
        root.retain(|name, _| !["geotransform", "spatial_ref"].contains(&name.as_str()));
    }
    let mut notes = Notes::default();
    for variable in tree.variables().iter().filter(|v| Notes::is_note(v)) {
        if !netcdf::is_bare_dimension(&tree, variable) {
            notes.load(variable, tree.value(&variable.path), &mut warnings);
        }
    }
    notes.0.extend(root.clone());
    let chosen = match emit_cube(&tree).filter(|_| is_emit && is_open) {
        Some(cube) => cube,
        None => choose(tree.variables(), wanted, notes.size(), &mut warnings)?,
    };
    let own = tree.attributes(&chosen.path);
    notes.prefer_near(&chosen.path);
    notes.0.splice(0..0, own.clone().into_iter().chain(netcdf::grid_mapping(&tree, chosen, &own)));

    let dimensions = Dimensions::of(&tree, chosen, &own);
    let neon = chosen.path.strip_suffix("/Reflectance_Data").filter(|_| chosen.dims.len() == 3);
    let named = dimensions.layout().or_else(|| neon.map(|_| Layout::default()));
    let size = notes.size().filter(|&(rows, cols)| chosen.is_matrix_of(rows, cols));
    let mut array = tree.array(&chosen.path, Axes::Array { column_major: false, named, size })?;

    let mut metadata = notes.metadata(&chosen.dims);
    if let Some((path, _)) = notes.find(notes::WAVELENGTHS, Value::numbers) {
        let attributes = tree.attributes(path);
        let units = attributes.get("units").or(attributes.get("Units")).map(Value::text);
        metadata.wavelength_units = metadata.wavelength_units.or(units);
    }
    dimensions.complete(&tree, &mut metadata);
    if let Some((_, text)) = notes.find(notes::MAP_INFO, |value| Some(value.text())) {
        let items: Vec<_> =
            text.trim_matches(['{', '}']).split(',').map(|i| i.trim().into()).collect();
        if let Err(cause) = read_map_info(items, &mut metadata, &mut warnings) {
            warnings.push(format!("{}; ignoring it", cause.text()));
        }
    }
    if let Some(group) = neon {
        flag_water_bands(&tree.attributes(group), &mut metadata);
    }
    if root.contains_key("_NCProperties") && array.header.sample_type.is_float() {
        metadata.no_data.get_or_insert(NoData::NETCDF_FILL);
    }
    if is_unsigned(&own) && !array.header.sample_type.is_signed() {
        let wrap = array.header.sample_type.range().1 + 1.0;
        metadata.no_data = metadata.no_data.map(|value| value.rem_euclid(wrap));
    }
    if metadata.no_data.is_none() && own.keys().any(|name| is_among(netcdf::VALID_RANGE, name)) {
        warnings.push("the valid range is not applied; give a no-data value with --nodata".into());
    }
    array.scaling = scaling(&own, &mut metadata);
    metadata.extra.extend(extra(root.into_iter().chain(own)));
    let mut other_variables = notes::others(tree.variables(), chosen);
    other_variables.retain(|path| !netcdf::is_structure(&tree, path));
    let product = neon.map(|_| "NEON").or(is_emit.then_some("EMIT"));
    let variable = Some(chosen.path.clone());
    array.header =
        Header { metadata, product, variable, other_variables, warnings, ..array.header };
    Ok(array)
}

fn emit_cube(tree: &Tree) -> Option<&Variable> {
    let names = ["reflectance", "radiance", "mask", "obs"];
    names.into_iter().filter_map(|name| tree.variable(name)).find(|v| v.dims.len() == 3)
}

/// NEON ends the list with a bare 0, where ENVI would write `rotation=0`.
fn read_map_info(
    mut items: Vec<String>,
    metadata: &mut Metadata,
    warnings: &mut Vec<String>,
) -> Fallible<()> {
    if items.len() > 10 {
        items.pop_if(|last| crate::text::number(last) == Some(0.0));
    }
    let epsg = metadata.crs.as_ref().and_then(|crs| crs.epsg);
    map_info::read(&items, metadata, warnings)?;
    metadata.crs.iter_mut().for_each(|crs| crs.epsg = epsg.or(crs.epsg));
    Ok(())
}

fn flag_water_bands(attributes: &BTreeMap<String, Value>, metadata: &mut Metadata) {
    let windows = attributes.iter().filter(|(name, _)| name.starts_with("Band_Window_"));
    let windows: Vec<[f64; 2]> =
        windows.filter_map(|(_, v)| v.numbers()?.try_into().ok()).collect();
    if let Some(centres) = metadata.wavelengths_nm().filter(|_| !windows.is_empty()) {
        let is_good = |nm: &f64| !windows.iter().any(|[low, high]| (low..=high).contains(&nm));
        metadata.good_bands = Some(centres.iter().map(is_good).collect());
    }
}

/// The gain and the offset that all bands share.
fn scaling(attributes: &BTreeMap<String, Value>, metadata: &mut Metadata) -> [Option<f64>; 2] {
    let number = |name: &str| attributes.get(name).and_then(Value::number);
    // NEON's is a divisor, and differs from the CF conventions' factor only in its capitals.
    metadata.reflectance_scale = metadata.reflectance_scale.or(number("Scale_Factor"));
    [number("scale_factor"), number("add_offset")]
}
