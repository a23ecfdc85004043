//! What is particular to the products of EMIT, NEON and PACE.

use cubemend_cube::Metadata;

use super::model::{Field, Outline};
use crate::error::Fallible;
use crate::formats::envi::map_info;
use crate::text::number;

/// The name of the product that `cube` is a part of.
pub fn name(outline: &Outline, cube: &Field) -> Option<&'static str> {
    if is_neon(cube) {
        Some("NEON")
    } else if is_pace(outline) {
        Some("PACE OCI")
    } else {
        is_emit(outline).then_some("EMIT")
    }
}

pub fn is_neon(cube: &Field) -> bool {
    cube.path.ends_with("/Reflectance_Data") && cube.dims.len() == 3
}

fn is_pace(outline: &Outline) -> bool {
    outline.root().text("instrument").is_some_and(|name| name == "OCI")
}

/// All of NASA's ocean-colour products have `sensor_band_parameters` too.
fn is_emit(outline: &Outline) -> bool {
    let says_so = |key| outline.root().text(key).is_some_and(|text| text.starts_with("EMIT"));
    let marks = ["location/glt_x", "sensor_band_parameters/mask_bands"];
    ["sensor", "instrument", "title"].into_iter().any(says_so)
        || marks.into_iter().any(|path| outline.field(path).is_some())
}

pub fn emit_cube(outline: &Outline) -> Option<&Field> {
    let named = ["reflectance", "radiance", "mask", "obs"].map(|name| outline.field(name));
    named.into_iter().flatten().find(|field| field.dims.len() == 3 && is_emit(outline))
}

/// Whether an attribute places the grid of EMIT's lookup table, while `cube` is not on that grid
/// but as the sensor saw it. Tools keep the attributes when they move or drop the table.
pub fn is_of_lookup_table(outline: &Outline, cube: &Field, name: &str) -> bool {
    let is_elsewhere = |table: &Field| {
        table.name() == "glt_x"
            && table.dimensions.first().is_none_or(|rows| !cube.dimensions.contains(rows))
    };
    ["geotransform", "spatial_ref"].contains(&name)
        && (cube.dimensions.iter().any(|name| name == "downtrack")
            || outline.fields.iter().any(is_elsewhere))
}

/// Reads ENVI's `map info`. NEON ends the list with a bare 0, where ENVI would write `rotation=0`.
pub fn read_map_info(
    text: &str,
    metadata: &mut Metadata,
    warnings: &mut Vec<String>,
) -> Fallible<()> {
    let items = text.trim_matches(['{', '}']).split(',');
    let mut items: Vec<String> = items.map(|item| item.trim().into()).collect();
    if items.len() > 10 {
        items.pop_if(|last| number(last) == Some(0.0));
    }
    let epsg = metadata.crs.as_ref().and_then(|crs| crs.epsg);
    map_info::read(&items, metadata, warnings)?;
    metadata.crs.iter_mut().for_each(|crs| crs.epsg = epsg.or(crs.epsg));
    Ok(())
}

/// Flags the bands in NEON's windows of water vapour.
pub fn flag_water_bands(outline: &Outline, cube: &Field, metadata: &mut Metadata) {
    let attributes = outline.groups.get(cube.group()).into_iter().flat_map(|it| &it.0);
    let windows = attributes.filter(|(name, _)| name.starts_with("Band_Window_"));
    let windows: Vec<[f64; 2]> =
        windows.filter_map(|(_, data)| data.value().numbers()?.try_into().ok()).collect();
    if let Some(centres) = metadata.wavelengths_nm().filter(|_| !windows.is_empty()) {
        let is_good = |nm: &f64| !windows.iter().any(|[low, high]| (low..=high).contains(&nm));
        metadata.good_bands = Some(centres.iter().map(is_good).collect());
    }
}
