//! The denoiser that DeepRED and PnP-DIP plug in, on each band by itself.

use burn::tensor::Tensor;
use cubemend_compute::{Nlm, PatchGrid, Threshold, bm3d};

use crate::steps::sparse::PlugIn;

/// Applies `nlm`, or else another `denoiser` at the same noise level.
pub(super) fn denoise(planes: &Tensor<3>, denoiser: PlugIn, nlm: Nlm) -> Tensor<3> {
    match denoiser {
        PlugIn::Nlm => nlm.apply(planes),
        PlugIn::Bm3d => bm3d(planes, nlm.sigma),
        PlugIn::Soft => PatchGrid::new(planes.dims(), 8, 2)
            .threshold_cosines(planes, Threshold::Uniform(nlm.sigma)),
    }
}
