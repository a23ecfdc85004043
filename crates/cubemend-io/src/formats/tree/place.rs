//! Where a cube lies on the map. Its coordinates and its grid mapping outrank any attribute, since
//! tools leave those as they are when they crop, flip or reproject it.

use cubemend_cube::{Crs, Metadata};

use super::axes::{Dimensions, MapGrid};
use super::model::{Attributes, Field, Outline, split};
use super::projection;
use crate::crs::{self, classic_wkt};
use crate::notes::Notes;
use crate::wkt::linear_unit;

/// Where GDAL keeps the CRS of a Zarr array.
pub const GDAL_CRS: &str = "_CRS";

/// Corrects and completes `metadata`, which has what the attributes say.
pub fn describe(
    outline: &Outline,
    cube: &Field,
    dimensions: &Dimensions,
    metadata: &mut Metadata,
    warnings: &mut Vec<String>,
) {
    let (mapping, grid) = (grid_mapping(outline, cube), dimensions.map_grid());
    let stated = Notes(mapping.values().into_iter().collect()).metadata(&[]);
    let (is_in_full, metres) = (stated.crs.is_some(), grid.as_ref().and_then(|grid| grid.metres));
    let of_parameters = || projection::to_wkt(&mapping, metres.unwrap_or(1.0));
    match (stated.crs.or_else(|| crs::parse(&of_parameters()?)), &metadata.crs) {
        (Some(own), Some(other)) if differ(&own, other) => {
            warnings
                .push("an attribute gives another CRS than the grid mapping; ignoring it".into());
            (metadata.crs, metadata.transform) = (Some(own), None);
        }
        // The same system, with the names of its datum and projection.
        (Some(_), Some(other))
            if !is_in_full && projection::of_crs(&completed(other)).is_some() => {}
        (Some(own), _) => metadata.crs = Some(own),
        (None, Some(_)) => {}
        (None, None) => warnings.extend(
            mapping
                .text("grid_mapping_name")
                .map(|name| format!("the grid mapping {name} has no WKT, and is not understood")),
        ),
    }
    metadata.transform = stated.transform.or(metadata.transform);

    let Some(MapGrid { transform, metres }) = grid else { return };
    let unit = metadata.crs.as_ref().and_then(|crs| linear_unit(&completed(crs).wkt?));
    // The two kinds of foot differ by less than this, and files do not tell them apart.
    let factor =
        metres.zip(unit).map(|(own, unit)| own / unit).filter(|it| (it - 1.0).abs() > 1e-5);
    let found = transform.map(|term| term * factor.unwrap_or(1.0));
    let is_near = |a: f64, b: f64| (a - b).abs() <= 1e-4 * found[1].abs();
    let agrees = |stated: &[f64; 6]| stated.iter().zip(found).all(|(&a, b)| is_near(a, b));
    let is_flipped =
        |stated: &[f64; 6]| is_near(stated[0], found[0]) && is_near(stated[5], -found[5]);
    // GDAL states the transform of the upright image, whichever way it stores the rows.
    if metadata.transform.is_some_and(|stated| !agrees(&stated) && !is_flipped(&stated)) {
        warnings.push("the stated transform does not fit the coordinates; ignoring it".into());
    }
    metadata.transform = metadata.transform.filter(agrees).or(Some(found));
}

fn completed(crs: &Crs) -> Crs {
    let mut crs = crs.clone();
    crs::complete(&mut crs);
    crs
}

/// Whether two systems are known not to be the same.
fn differ(one: &Crs, other: &Crs) -> bool {
    let both = [one, other].map(completed);
    let parameters = |crs: &Crs| {
        let values = projection::of_crs(crs)?.values();
        Some(Vec::from_iter(values.values().filter_map(|value| value.numbers()).flatten()))
    };
    let is_geographic = |crs: &Crs| classic_wkt(crs).map(|wkt| crs::is_geographic(&wkt));
    match (both.each_ref().map(|crs| crs.epsg), both.each_ref().map(parameters)) {
        ([Some(one), Some(other)], _) => one != other,
        (_, [Some(one), Some(other)]) => {
            let is_apart = |(a, b): (&f64, &f64)| (a - b).abs() > 1e-7 * a.abs().max(1.0);
            one.len() != other.len() || one.iter().zip(&other).any(is_apart)
        }
        _ => matches!(both.each_ref().map(is_geographic), [Some(a), Some(b)] if a != b),
    }
}

/// The attributes that hold the CRS of the rows and columns of `cube`.
fn grid_mapping(outline: &Outline, cube: &Field) -> Attributes {
    let given = cube.attributes.text("grid_mapping").unwrap_or("spatial_ref".into());
    // The long form lists the coordinates of each mapping, as in `wgs: lat lon utm: x y`.
    let mut listed = Vec::<(&str, Vec<&str>)>::new();
    for word in given.split_inclusive(':').flat_map(str::split_whitespace) {
        match (word.strip_suffix(':'), listed.last_mut()) {
            (None, Some((_, coordinates))) => coordinates.push(word),
            (name, _) => listed.push((name.unwrap_or(given.trim()), Vec::new())),
        }
    }
    let is_image = |name: &&str| outline.near(cube, name).is_some_and(|it| it.dims.len() > 1);
    let is_own = |name: &&str| cube.dimensions.iter().any(|own| own == split(name).1);
    listed.retain(|(_, coordinates)| !coordinates.iter().any(is_image));
    listed.sort_by_key(|(_, coordinates)| !coordinates.iter().any(is_own));
    if let Some(mapping) = listed.first().and_then(|(name, _)| outline.near(cube, name)) {
        return mapping.attributes.clone();
    }
    let (mut mapping, of_gdal) = (Attributes::default(), cube.attributes.json(GDAL_CRS));
    let text = |key| of_gdal.as_ref()?.get(key)?.as_str();
    match (text("wkt"), text("url").and_then(crs::parse).and_then(|crs| crs.epsg)) {
        (Some(wkt), _) => mapping.set_text("crs_wkt", wkt),
        (_, Some(code)) => mapping.set_text("epsg", code.to_string()),
        _ => {}
    }
    mapping
}
