//! ENVI: raw samples, with a text header beside them.

mod fields;
mod keys;
pub mod map_info;
mod names;
mod read;
mod write;

pub use fields::looks_like_header;
pub use names::{DATA_EXTENSIONS, header_beside, is_header};
pub use read::{open, sidecar};
pub use write::{plan, write};
