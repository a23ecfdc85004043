//! The keys of a header, and the codes that they hold.

use cubemend_cube::SampleType;

use crate::Interleave;

pub const DATA_TYPES: [(u64, SampleType); 9] = [
    (1, SampleType::U8),
    (2, SampleType::I16),
    (3, SampleType::I32),
    (4, SampleType::F32),
    (5, SampleType::F64),
    (12, SampleType::U16),
    (13, SampleType::U32),
    (14, SampleType::I64),
    (15, SampleType::U64),
];

pub const INTERLEAVES: [(&str, Interleave); 3] =
    [("bsq", Interleave::Bsq), ("bil", Interleave::Bil), ("bip", Interleave::Bip)];

/// The keys that have a meaning here. All others are passed on as they are.
const KNOWN_KEYS: [&str; 24] = [
    "affine transform",
    "band names",
    "bands",
    "bbl",
    "byte order",
    "coordinate system string",
    "data gain values",
    "data ignore value",
    "data offset values",
    "data type",
    "description",
    "file compression",
    "file type",
    "fwhm",
    "header offset",
    "interleave",
    "lines",
    "major frame offsets",
    "map info",
    "minor frame offsets",
    "reflectance scale factor",
    "samples",
    "wavelength",
    "wavelength units",
];

/// The usual spelling of `key`, which GDAL writes with underscores.
pub fn known_key(key: &str) -> Option<&'static str> {
    let key = key.to_lowercase().replace('_', " ");
    KNOWN_KEYS.into_iter().find(|known| known.split(' ').eq(key.split_whitespace()))
}
