//! Trains a network on the scene itself.
//!
//! Observed pixels are hidden in the pattern of the holes, and the net learns to fill them. The target
//! is noisy, but the net has not seen that noise, so it cannot learn it. Some pixels are never targets.
//! They decide how much of the net's fill is used, and whether it is used at all.

mod batch;
mod corrector;
mod example;
mod inpainter;
mod learning;
mod lessons;
mod validation;
mod windows;

use lessons::Lessons;

use super::config::Config;
use super::hiding::{Gaps, Holes};
use crate::context::Context;
use crate::error::Result;
use crate::spectral::{Eigenimages, SpectralModel};
use crate::steps::correction::CorrectionNet;
use crate::steps::sparse::Atoms;

/// A scene with fewer observed pixels than this teaches nothing.
const FEWEST_PIXELS: usize = 400;

/// `None` if no pixel lacks every band, or the scene is too small to learn from.
pub(super) fn train(
    spectral: &SpectralModel,
    atoms: Option<&Atoms>,
    images: &[Eigenimages],
    gaps: &[Gaps],
    config: &Config,
    context: Context,
) -> Result<Option<CorrectionNet>> {
    let seen = gaps.iter().flat_map(Gaps::spectra).filter(|lost| lost.contains(&false)).count();
    let holes = Holes::find(gaps, |lost| !lost.contains(&false));
    let Some(holes) = holes.filter(|_| seen >= FEWEST_PIXELS) else { return Ok(None) };
    let images = images.iter().map(|crop| crop.leading(CorrectionNet::PLANES)).collect();
    let error_weights = spectral.error_weights();
    let lessons = Lessons { images, gaps, holes, seen, error_weights, atoms, config };
    match config.network.is_large {
        true => inpainter::train(&lessons, context),
        false => corrector::train(&lessons, context),
    }
}
