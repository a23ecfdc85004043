//! FITS, as a tree with a variable for each image. `fitsio_pure` parses the headers, and the samples
//! are read and written in place.

mod cards;
mod new;
mod read;
mod unit;
mod write;

pub use new::{create, warn};
pub use read::{is_gzipped, open};
pub use write::amend;

pub const MAGIC: &[u8] = b"SIMPLE  =";
