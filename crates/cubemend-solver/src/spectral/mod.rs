//! The model of the scene: one robust mean and covariance of its spectra, and what follows from them.
//!
//! | Module | Question that it answers |
//! | --- | --- |
//! | `covariance`, `noise` | how do the bands vary together, and how much of that is noise? |
//! | `field` | what do a pixel's other bands and its neighbours predict of a sample? |
//! | `kriging` | what are the bands that a pixel lacks? |
//! | `eigenimages` | which few images hold the scene, for the iteration to work on? |
//! | `mixture` | which fewer hold the pixels of one material? |
//! | `residual` | what else is not noise? |
//!
//! All of it works on the host. Only eigenimages go to the device.

mod bands;
mod basis;
mod block;
mod covariance;
mod eigenimages;
mod field;
mod interpolate;
mod kriging;
mod mixture;
pub(crate) mod noise;
mod residual;
mod smooth;
mod spectra;

pub(crate) use bands::Bands;
pub(crate) use basis::SpectralConfig;
pub(crate) use covariance::{Components, Covariance};
pub(crate) use eigenimages::{Eigenimages, SpectralModel, download_planes, upload_planes};
pub(crate) use field::{Field, Residuals};
pub(crate) use interpolate::interpolate;
pub(crate) use mixture::Mixture;
pub(crate) use spectra::{LOST, Pixel, Spectra};
