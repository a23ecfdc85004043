//! What the scene's spectra are: their mean, their noise, and the subspace that holds the rest.

mod bands;
mod fit;
mod guess;
mod model;
mod noise;
mod smooth;
mod training_set;
mod weak;

pub(crate) use bands::Bands;
pub(crate) use fit::{SpectralConfig, fit};
pub(crate) use model::SpectralModel;
