//! Zarr, versions 2 and 3: a directory for each group and array, with a file for each chunk.

mod array;
mod attributes;
mod codec;
mod documents;
mod node;
mod read;
mod schema;
mod write;

pub use attributes::printed;
pub use documents::Version;
pub use read::open;
pub use write::{amend, create};
