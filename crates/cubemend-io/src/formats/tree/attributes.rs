//! The attributes that belong to the format, and those that are passed on.

use cubemend_cube::SampleType;

use super::model::{Data, Field};
use crate::notes::{Names, Notes, Value, is_among};

/// The attribute in which plain HDF5 names the axes.
pub const LABELS: &str = "DIMENSION_LABELS";
/// Says that signed integers stand for unsigned ones, which classic netCDF lacks.
pub const UNSIGNED: &str = "_Unsigned";
/// The attributes that hold stored values of their variable.
pub const STORED_VALUES: Names =
    &["_FillValue", "missing_value", "valid_range", "valid_min", "valid_max"];

/// The type that the samples of `field` stand for.
pub fn sample_type(field: &Field) -> SampleType {
    let stored = field.sample_type;
    let flag = field.attributes.text(UNSIGNED).map(|flag| flag.eq_ignore_ascii_case("true"));
    let is_unsigned = !stored.is_float() && flag.unwrap_or_else(|| has_unsigned_range(field));
    let is_twin = |other: &SampleType| !other.is_signed() && other.size() == stored.size();
    SampleType::ALL.into_iter().find(is_twin).filter(|_| is_unsigned).unwrap_or(stored)
}

/// Whether its valid range, in a wider type of integer, fits only unsigned samples (CF 2.2).
fn has_unsigned_range(field: &Field) -> bool {
    let bounds = ["valid_range", "valid_min", "valid_max"].into_iter().flat_map(|name| match field
        .attributes
        .get(name)
    {
        Some(Data::Numbers(given)) if !given.sample_type().is_float() => given.map(|it| it),
        _ => Vec::new(),
    });
    let (bounds, greatest) = (bounds.collect::<Vec<_>>(), field.sample_type.range().1);
    bounds.iter().all(|bound| (0.0..=2.0 * greatest + 1.0).contains(bound))
        && bounds.iter().any(|&bound| bound > greatest)
}

/// The sample of `field` that a `number` in one of its attributes stands for.
pub fn as_sample(field: &Field, number: f64) -> f64 {
    let meant = sample_type(field);
    let is_recast = meant != field.sample_type || field.attributes.get(UNSIGNED).is_some();
    let wraps = number < 0.0 && !meant.is_signed() && is_recast;
    if wraps { number + meant.range().1 + 1.0 } else { number }
}

/// The attributes that have no other place in the metadata, and are not the format's own.
pub fn extra(
    attributes: impl IntoIterator<Item = (String, Value)>,
) -> impl Iterator<Item = (String, String)> {
    let texts = attributes.into_iter().map(|(name, value)| (name, value.text()));
    texts.filter(|(name, text)| !is_reserved(name) && !text.is_empty())
}

pub fn is_reserved(name: &str) -> bool {
    const STRUCTURE: Names = &[
        "scale_factor",
        "add_offset",
        "grid_mapping",
        "coordinates",
        "Conventions",
        "multiscales",
        "ome",
        "omero",
        "CLASS",
        "DIMENSION_LIST",
        "REFERENCE_LIST",
        LABELS,
    ];
    name.starts_with('_') || Notes::is_known(name) || is_among(STRUCTURE, name)
}
