//! The five methods that the paper compares its own with. All work on every band.

mod baseline;
pub(crate) mod deepred;
mod denoise;
mod dip;
mod fasthyin;
pub(crate) mod lrtv;
pub(crate) mod pnp_dip;
#[cfg(test)]
mod trial;

pub(crate) use baseline::{Baseline, Config};
