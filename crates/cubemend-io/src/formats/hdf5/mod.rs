//! HDF5, and netCDF-4, which is HDF5 with named dimensions.

mod dimensions;
mod owner;
mod read;
mod repack;
mod types;
mod write;

pub use read::open;
pub use write::{amend, create};

use rust_hdf5::Hdf5Error;

use crate::error::Cause;

pub const MAGIC: &[u8] = b"\x89HDF\r\n\x1a\n";

impl From<Hdf5Error> for Cause {
    fn from(error: Hdf5Error) -> Self {
        match error {
            Hdf5Error::Io(error) => error.into(),
            error => Self::invalid(error),
        }
    }
}
