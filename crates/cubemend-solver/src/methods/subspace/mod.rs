//! The default: the iteration on the eigenimages of the spectral model.

mod config;
mod errors;
mod first_guess;
mod hiding;
mod setup;
mod solver;
mod training;
mod uncertainty;

pub(crate) use config::{Config, Prior};
pub(crate) use hiding::Gaps;
pub(crate) use solver::{Subspace, fit_scene};
pub use uncertainty::Calibration;
