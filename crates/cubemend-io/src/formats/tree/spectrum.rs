//! What a tree says about the bands. A list along the cube's own spectral dimension outranks any
//! other, and its own `units` outrank an attribute, which may date from before it was converted.

use cubemend_cube::Metadata;

use super::model::{Data, Field, Tree};
use crate::crs::simplified;
use crate::dimension::{Role, is_spectral};
use crate::notes::{self, Names, Notes, is_among};
use crate::variables::Kind;

/// How surely a list along the bands gives their centres, if it does.
fn as_centres(list: &Field) -> Option<u8> {
    let (name, attribute) = (simplified(list.name()), |key: &str| list.attributes.text(key));
    let has_unit = attribute("units").is_some_and(|unit| is_spectral(&unit));
    if is_among(notes::WAVELENGTHS, &name) {
        Some(2)
    } else if is_widths(list) || Notes::is_known(&name) {
        None
    } else if Role::marked(attribute) == Some(Role::Bands) {
        Some(1)
    } else {
        let is_named = name.starts_with("wavelength") || name.starts_with("wavenumber");
        (name.ends_with("wavelength") || (list.is_coordinate() && (has_unit || is_named)))
            .then_some(0)
    }
}

fn is_widths(list: &Field) -> bool {
    list.variable().is_called(&["fwhm", "bandwidth", "bandpass"])
}

/// Whether a list along the bands is part of the metadata.
pub fn is_understood(list: &Field) -> bool {
    is_widths(list) || as_centres(list).is_some()
}

fn unit_of(list: &Field) -> Option<String> {
    list.attributes.text("units").or(list.attributes.text("Units")).filter(|it| !it.is_empty())
}

/// How many of the unit `to` make one of `from`, if both are lengths.
fn ratio(from: Option<&str>, to: Option<&str>) -> Option<f64> {
    Some(Metadata::nanometres_in(from?)? / Metadata::nanometres_in(to?)?)
}

/// Corrects `metadata`, which has the nearest notes, by the lists `along` the bands.
pub fn describe(
    tree: &Tree,
    along: &[&Field],
    metadata: &mut Metadata,
    warnings: &mut Vec<String>,
) {
    let numbers = |list: &Field| tree.unpacked(list).ok()?.numbers();
    // The variable that a note came from, unless it was an attribute.
    let source = |names: Names, values: &Option<Vec<f64>>| {
        let mut named = tree.outline.fields.iter().filter(|list| is_among(names, list.name()));
        named.find(|list| values.is_some() && numbers(list) == *values)
    };
    let noted = metadata.clone();
    let noted_centres = source(notes::WAVELENGTHS, &noted.wavelengths);
    let along = along.iter().copied().filter(|list| list.kind == Kind::Real);
    let own_centres = along.clone().filter(|list| as_centres(list).is_some()).rev();
    let own_centres = own_centres.max_by_key(|list| as_centres(list));
    let Some(centres) = own_centres.or(noted_centres) else { return };
    metadata.wavelengths = numbers(centres).or(metadata.wavelengths.take());
    metadata.wavelength_units = unit_of(centres).or(metadata.wavelength_units.take());

    let (unit, noted_unit) =
        (metadata.wavelength_units.as_deref(), noted.wavelength_units.as_deref());
    if let (Some(stale), Some(false)) = (noted_unit, ratio(noted_unit, unit).map(|it| it == 1.0)) {
        let path = &centres.path;
        warnings.push(format!(
            "an attribute has the wavelengths in {stale}, unlike {path}; ignoring it"
        ));
    } else if let (None, Some(listed), Some(own)) =
        (noted_centres, &noted.wavelengths, &metadata.wavelengths)
        && listed.len() == own.len()
        && listed.iter().zip(own).any(|(a, b)| (a - b).abs() > 1e-4 * b.abs())
    {
        warnings
            .push(format!("an attribute has other wavelengths than {}; ignoring it", centres.path));
    }

    let noted_widths = source(notes::FWHM, &noted.fwhm);
    // PACE lists all of its instrument's bands, on another dimension, beside those of the cube.
    let is_astray =
        |list: &Field| list.dimensions.len() == 1 && list.dimensions != centres.dimensions;
    let (widths, from) = match along.clone().find(|list| is_widths(list)).or(noted_widths) {
        Some(list) if own_centres.is_some() && is_astray(list) => (None, None),
        Some(list) => (numbers(list), unit_of(list)),
        None => (noted.fwhm, noted.wavelength_units),
    };
    let factor = ratio(from.as_deref(), unit).unwrap_or(1.0);
    metadata.fwhm = widths.map(|widths| widths.iter().map(|width| width * factor).collect());
}

/// Takes the attributes in which rioxarray keeps what differs from band to band. CF's one
/// `scale_factor` or `add_offset` outranks a list.
pub fn add_packing(
    cube: &Field,
    bands: usize,
    metadata: &mut Metadata,
    warnings: &mut Vec<String>,
) {
    let Metadata { gains, offsets, band_names, extra, .. } = metadata;
    let kinds = [(gains, "scales", "scale_factor", 1.0), (offsets, "offsets", "add_offset", 0.0)];
    for (list, of_bands, of_all, neutral) in kinds {
        if let Some(own) = cube.attributes.numbers(of_bands).filter(|own| own.len() == bands) {
            *list = Some(own);
            extra.remove(of_bands);
        }
        let Some(shared) = cube.attributes.number(of_all).filter(|&it| it != neutral) else {
            continue;
        };
        let is_apart = |value: &f64| (value - shared).abs() > 1e-6 * shared.abs();
        if list.take_if(|list| list.iter().any(is_apart)).is_some() {
            warnings.push(format!("a list of {of_bands} contradicts {of_all}; ignoring it"));
        }
    }
    if let Some(Data::Texts(names)) = cube.attributes.get("long_name")
        && names.len() == bands
        && bands > 1
    {
        band_names.get_or_insert(names.clone());
        extra.remove("long_name");
    }
}
