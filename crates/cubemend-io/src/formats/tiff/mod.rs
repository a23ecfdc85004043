//! TIFF and GeoTIFF, with metadata where GDAL keeps it.

mod alpha;
mod blocks;
mod directory;
mod dlr;
mod gdal;
mod geo;
mod image;
mod keys;
mod read;
mod rpc;
mod sidecars;
mod wkt;
mod write;
mod xml;

pub use read::open;
pub use write::{plan, write};
