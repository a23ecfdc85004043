//! MATLAB's MAT files: version 5, which `save -v6` and `-v7` write, and 7.3, which is HDF5.

mod characters;
mod codes;
mod read;
mod scan;
mod v5;
mod v73;
mod write;

pub use codes::is_mat;
pub use read::open;
pub use write::{plan, write};
