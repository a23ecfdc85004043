//! GeoTIFF's keys, and the codes that they hold.

use std::collections::BTreeMap;

use cubemend_cube::GeoKey;

pub const MODEL: u16 = 1024;
pub const RASTER: u16 = 1025;
pub const GEOGRAPHIC: u16 = 2048;
pub const PROJECTED: u16 = 3072;
pub const PROJECTED_CITATION: u16 = 3073;
pub const LINEAR_UNITS: u16 = 3076;
pub const VERTICAL: u16 = 4096;

pub const MODEL_PROJECTED: u16 = 1;
pub const MODEL_GEOGRAPHIC: u16 = 2;
pub const PIXEL_IS_AREA: u16 = 1;
pub const PIXEL_IS_POINT: u16 = 2;
pub const USER_DEFINED: u16 = 32767;

pub type Keys = BTreeMap<u16, GeoKey>;

/// The value of a key, if it is a code from the standard's tables.
pub fn code(keys: &Keys, key: u16) -> Option<u16> {
    match keys.get(&key) {
        Some(&GeoKey::Code(code @ 1..USER_DEFINED)) => Some(code),
        _ => None,
    }
}
