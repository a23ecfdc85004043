//! The denoiser that DeepRED and PnP-DIP plug in, on each band by itself.

use burn::tensor::Tensor;
use cubemend_compute::{Nlm, PatchGrid, Threshold, bm3d};

use crate::settings::Denoiser;

/// Applies `nlm`, or else another `denoiser` at the same noise level.
pub(super) fn denoise(planes: &Tensor<3>, denoiser: Denoiser, nlm: Nlm) -> Tensor<3> {
    match denoiser {
        Denoiser::Nlm => nlm.apply(planes),
        Denoiser::Bm3d => bm3d(planes, nlm.sigma),
        Denoiser::Soft => PatchGrid::new(planes.dims(), 8, 2)
            .threshold_cosines(planes, Threshold::Uniform(nlm.sigma)),
    }
}
