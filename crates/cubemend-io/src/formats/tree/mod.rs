//! What HDF5, netCDF and Zarr share: a tree of groups and variables, and the conventions by which
//! it holds a cube. Nothing here knows how a tree is stored.

mod astronomy;
mod attributes;
mod axes;
mod band_variables;
mod cropped;
mod cube;
mod draft;
mod eos;
mod find;
mod microscopy;
mod model;
mod new;
mod place;
mod prisma;
mod products;
mod projection;
mod revision;
mod rewritten;
mod scratch;
mod spectrum;
mod validity;

pub use attributes::UNSIGNED;
pub use cube::Cube;
pub use draft::Draft;
pub use find::find;
pub use microscopy::{EMD, HYPERSPY, OME_ZARR};
pub use model::{Attributes, Contents, Data, Field, Origin, Outline, Tree, join};
pub use new::{Flavour, describe};
pub use revision::Revision;
