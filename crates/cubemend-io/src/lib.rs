//! File formats for cubemend, read and written by window.
//!
//! [`open`] gives a [`Source`] of windows. A [`Target`] is planned before any work is done, and
//! later pulls windows from a source. Neither holds a whole scene unless its format forces it to.
//!
//! This crate is internal to [cubemend](https://docs.rs/cubemend), which is the stable interface.

mod arrange;
mod array;
mod choose;
mod crs;
mod dimension;
mod encoding;
mod error;
mod flags;
mod format;
mod formats;
mod grid;
mod guard;
mod layout;
pub mod limits;
mod mask;
mod notes;
mod open;
mod output;
mod overlap;
mod plan;
mod provenance;
mod quality;
mod raw;
mod slab;
mod source;
mod target;
mod text;
mod tiff_extras;
mod unpack;
mod variables;
mod vendors;
mod window;
mod wkt;
mod xml;

pub use array::OpenOptions;
pub use dimension::Dimension;
pub use error::{Error, ErrorKind, Result};
pub use format::Format;
pub use grid::Interleave;
pub use layout::{Axis, Layout};
pub use mask::Mask;
pub use open::{open, open_masked};
pub use output::{check_output, check_replaceable, write_atomically, write_new};
pub use provenance::Provenance;
pub use source::{Header, MemorySource, Source};
pub use target::Target;
pub use window::windowed;
