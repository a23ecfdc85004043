//! The formats, tested through the crate's interface.

mod arrays;
mod damage;
mod envi;
mod masks;
mod mosaics;
mod outputs;
mod parsers;
mod products;
mod provenance;
mod round_trips;
mod stacks;
mod support;
mod tiff;
mod trees;
mod zarr;
