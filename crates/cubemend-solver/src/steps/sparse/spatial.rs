//! The sparse step with one dictionary for all patches of the eigenimages.
//!
//! A small window holds few materials, so there each eigenimage is nearly a linear function of the
//! strongest ones. That part is predicted, and only the rest has to be sparse.

use burn::tensor::Tensor;
use cubemend_compute::{
    Device, MAX_GUIDES, Nlm, PatchGrid, Threshold, bm3d, local_linear, soft_threshold,
};
use rayon::prelude::*;

use super::atoms::Atoms;
use super::ista::{ista, synthesise};
use super::plug_in::PlugIn;
use crate::context::Context;
use crate::error::Result;
use crate::steps::step::Step;

/// The side of the patches of the first estimate, as is usual for sliding transforms.
const PATCH: usize = 8;
/// The side of those of the Wiener filter. Smaller ones ring less, and make other errors.
const WIENER_PATCH: usize = 4;
/// The weight of a filled pixel in the local prediction, so that a window in a hole still has a fit.
const HOLE_WEIGHT: f32 = 0.1;
/// A guide's slope is believed where it varies by more than the noise that denoising leaves in it,
/// which is at most about this share of the variance.
const GUIDE_NOISE: f32 = 0.5;
/// NLM's strength over the noise level, as scikit-image advises where that level is known.
const NLM_STRENGTH: f32 = 0.8;

#[derive(Clone, Copy, Debug)]
pub(crate) struct SpatialConfig {
    pub denoiser: PlugIn,
    /// The side of the patches of the first estimate.
    pub patch: usize,
    /// w_s. At 1 and μ = 1, the denoiser is told the true noise.
    pub weight: f32,
}

impl Default for SpatialConfig {
    fn default() -> Self {
        Self { denoiser: PlugIn::Soft, patch: PATCH, weight: 1.0 }
    }
}

impl SpatialConfig {
    /// The most numbers that a pixel of one plane takes up in a tensor. BM3D's are fewer.
    pub fn expansion(&self) -> usize {
        self.patch.pow(2).div_ceil(self.stride().pow(2)).max(WIENER_PATCH.pow(2))
    }

    /// Large patches overlap so much that every other one will do.
    fn stride(&self) -> usize {
        if self.patch >= 6 { 2 } else { 1 }
    }
}

/// Codes the patches of a stack of eigenimages, and averages them back.
pub(crate) struct SpatialCoder {
    config: SpatialConfig,
    /// Φᵀ for the patches of the first estimate, unless it is the DCT.
    learned: Option<Tensor<2>>,
    /// How much each pixel counts in the local prediction.
    pixel_weight: Tensor<3>,
    device: Device,
}

impl SpatialCoder {
    /// Noise alone passes this many standard deviations in about one code of sixteen.
    pub const THRESHOLD: f32 = 1.87;

    /// `weight` is the data weight of the eigenimages. Where `learned` atoms do not fit, as in a
    /// tile that is thinner than they are, cosines stand in.
    pub fn new(
        config: SpatialConfig,
        weight: &Tensor<3>,
        learned: Option<&Atoms>,
        device: &Device,
    ) -> Self {
        let patch = PatchGrid::new(weight.dims(), config.patch, 1).patch();
        Self {
            config,
            learned: learned.filter(|atoms| atoms.patch == patch).map(|atoms| atoms.upload(device)),
            pixel_weight: weight.clone().narrow(0, 0, 1) + HOLE_WEIGHT,
            device: device.clone(),
        }
    }

    /// Removes white noise of level `sigma` from `planes`.
    fn denoise(&self, planes: Tensor<3>, sigma: f32) -> Tensor<3> {
        let strongest = planes.clone().narrow(0, 0, planes.dims()[0].min(MAX_GUIDES));
        let guides = self.in_batches(strongest, |planes| self.code(planes, sigma));
        self.guided(planes, &guides, sigma)
    }

    /// The same, given the strongest eigenimages without their noise.
    pub fn guided(&self, planes: Tensor<3>, guides: &Tensor<3>, sigma: f32) -> Tensor<3> {
        self.in_batches(planes, |planes| {
            let predicted =
                local_linear(&planes, guides, &self.pixel_weight, GUIDE_NOISE * sigma * sigma);
            self.code(planes - predicted.clone(), sigma) + predicted
        })
    }

    /// The plug-in denoiser makes a first estimate, which then says how far to shrink each code.
    fn code(&self, planes: Tensor<3>, sigma: f32) -> Tensor<3> {
        let pilot = match self.config.denoiser {
            PlugIn::Soft => self.threshold(&planes, sigma),
            PlugIn::Nlm => {
                Nlm { patch: [1, 1], search: [5, 5], sigma, strength: NLM_STRENGTH * sigma }
                    .apply(&planes)
            }
            PlugIn::Bm3d => bm3d(&planes, sigma),
        };
        PatchGrid::new(planes.dims(), WIENER_PATCH, 1).wiener_cosines(&planes, &pilot, sigma)
    }

    /// The dictionary is orthonormal, so one step of ISTA is its fixed point.
    fn threshold(&self, planes: &Tensor<3>, sigma: f32) -> Tensor<3> {
        let grid = PatchGrid::new(planes.dims(), self.config.patch, self.config.stride());
        let threshold = Threshold::Reweighted(Self::THRESHOLD * sigma);
        let Some(analysis) = &self.learned else {
            return grid.threshold_cosines(planes, threshold);
        };
        let shrink = |codes| soft_threshold(codes, threshold);
        let codes = ista(analysis, 1.0, grid.gather(planes), None, 1, shrink);
        grid.average(&synthesise(analysis, codes))
    }

    /// A GPU takes as many planes at once as fit in a buffer. The CPU takes them one to a thread,
    /// which keeps them in the cache; but one at a time where the patches are stored, so that the
    /// memory does not follow the threads.
    fn in_batches(
        &self,
        planes: Tensor<3>,
        work: impl Fn(Tensor<3>) -> Tensor<3> + Sync + Send,
    ) -> Tensor<3> {
        let [_, rows, cols] = planes.dims();
        let mut results: Vec<_> = if self.device.is_gpu() {
            let room = self.device.largest_tensor().min(1 << 26);
            let batch = room / (rows * cols * self.config.expansion());
            planes.split(batch.max(1), 0).into_iter().map(work).collect()
        } else if self.learned.is_some() || self.config.patch != PATCH {
            planes.split(1, 0).into_iter().map(work).collect()
        } else {
            planes.split(1, 0).into_par_iter().map(work).collect()
        };
        // Burn would copy even one.
        if results.len() == 1 { results.remove(0) } else { Tensor::cat(results, 0) }
    }
}

impl Step for SpatialCoder {
    fn estimate(&mut self, z: Tensor<3>, mu: f32, _: Context) -> Result<Tensor<3>> {
        Ok(if self.config.weight > 0.0 {
            self.denoise(z, (self.config.weight / mu).sqrt())
        } else {
            z
        })
    }
}
