//! The attributes that belong to the format, and those that are passed on.

use std::collections::BTreeMap;

use crate::notes::{Names, Notes, Value, is_among};

/// The attribute in which plain HDF5 names the axes.
pub const LABELS: &str = "DIMENSION_LABELS";

/// Whether a variable's signed integers stand for unsigned ones, which classic netCDF lacks.
pub fn is_unsigned(attributes: &BTreeMap<String, Value>) -> bool {
    attributes.get("_Unsigned").is_some_and(|flag| flag.text().eq_ignore_ascii_case("true"))
}

/// The attributes that have no other place in the metadata, and are not the format's own.
pub fn extra(
    attributes: impl IntoIterator<Item = (String, Value)>,
) -> impl Iterator<Item = (String, String)> {
    let texts = attributes.into_iter().map(|(name, value)| (name, value.text()));
    texts.filter(|(name, text)| !is_reserved(name) && !text.is_empty())
}

pub fn is_reserved(name: &str) -> bool {
    const STRUCTURE: Names =
        &["scale_factor", "add_offset", "grid_mapping", "coordinates", "CLASS", LABELS];
    name.starts_with('_') || Notes::is_known(name) || is_among(STRUCTURE, name)
}
