//! TIFF and GeoTIFF, with metadata where GDAL keeps it.

mod alpha;
mod blocks;
mod directory;
mod dlr;
mod gdal;
mod geo;
mod image;
mod imagej;
mod keys;
mod ome;
mod read;
mod rpc;
mod sidecars;
mod stack;
mod wkt;
mod write;

pub use read::open;
pub use sidecars::add_of_gdal;
pub use write::{plan, write};
