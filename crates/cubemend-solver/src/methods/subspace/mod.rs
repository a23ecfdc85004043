//! The default: the iteration on the eigenimages of the spectral model.

mod config;
mod error_map;
mod fill_error;
mod first_guess;
mod hiding;
mod setup;
mod solver;
mod training;

pub(crate) use config::{Config, Prior};
pub use error_map::Calibration;
pub(crate) use hiding::Gaps;
pub(crate) use solver::Subspace;
