//! The sparse step: every patch is a few atoms of a dictionary.

mod atoms;
mod ista;
mod learn;
mod non_local;
mod plug_in;
mod spatial;
mod unfolded;

pub(crate) use atoms::Atoms;
pub(crate) use learn::learn;
pub(crate) use non_local::NonLocalCoder;
pub(crate) use plug_in::PlugIn;
pub(crate) use spatial::{SpatialCoder, SpatialConfig};
pub(crate) use unfolded::{UnfoldedCoder, UnfoldedConfig};
