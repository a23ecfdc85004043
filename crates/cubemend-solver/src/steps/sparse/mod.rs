//! The sparse step: every patch is a few atoms of a dictionary.

mod atoms;
mod ista;
mod learn;
mod spatial;
mod unfolded;

pub(crate) use atoms::Atoms;
pub(crate) use learn::learn;
pub(crate) use spatial::{SpatialCoder, SpatialConfig};
pub(crate) use unfolded::{UnfoldedCoder, UnfoldedConfig};
