//! TIFF and GeoTIFF, with metadata where GDAL keeps it.

mod enmap;
mod gdal;
mod geo;
mod keys;
mod read;
mod sidecars;
mod wkt;
mod write;
mod xml;

pub use read::open;
pub use write::{plan, write};
