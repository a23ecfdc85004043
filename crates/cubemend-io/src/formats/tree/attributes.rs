//! The attributes that belong to the format, and those that are passed on.

use cubemend_cube::SampleType;

use super::model::Field;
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
    let flag = field.attributes.text(UNSIGNED);
    let is_unsigned = !stored.is_float() && flag.is_some_and(|it| it.eq_ignore_ascii_case("true"));
    let is_twin = |other: &SampleType| !other.is_signed() && other.size() == stored.size();
    SampleType::ALL.into_iter().find(is_twin).filter(|_| is_unsigned).unwrap_or(stored)
}

/// The sample of `field` that a `number` in one of its attributes stands for.
pub fn as_sample(field: &Field, number: f64) -> f64 {
    let meant = sample_type(field);
    let wraps = number < 0.0 && !meant.is_signed() && field.attributes.get(UNSIGNED).is_some();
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
        "CLASS",
        "DIMENSION_LIST",
        "REFERENCE_LIST",
        LABELS,
    ];
    name.starts_with('_') || Notes::is_known(name) || is_among(STRUCTURE, name)
}
