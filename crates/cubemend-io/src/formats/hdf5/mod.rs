//! HDF5, and netCDF-4, which is HDF5 with named axes.

mod attributes;
mod axes;
mod netcdf;
mod original;
mod prisma;
mod read;
mod tree;
mod write;

pub use read::open;
pub use tree::Tree;
pub use write::{finish, placeholder, plan, reserve, write};

use hdf5_pure::FormatError;

use crate::error::Cause;

pub const MAGIC: &[u8] = b"\x89HDF\r\n\x1a\n";

impl From<hdf5_pure::Error> for Cause {
    fn from(error: hdf5_pure::Error) -> Self {
        use hdf5_pure::Error::Format;
        const ADVICE: &str = "is not supported; copy the file with h5repack -f NONE -l CONTI";
        match error {
            Format(FormatError::UnsupportedFilter(id)) => {
                Self::invalid(format!("the compression of HDF5 filter {id} {ADVICE}"))
            }
            Format(FormatError::InvalidLayoutVersion(5)) => {
                Self::invalid(format!("the newest chunk layout of HDF5 2 {ADVICE}"))
            }
            hdf5_pure::Error::Io(error) => error.into(),
            error => Self::invalid(error),
        }
    }
}
