//! The published sparse step: patches are blocks of the bands × pixels matrix, side by side, and the
//! denoiser acts on their codes.

use burn::tensor::Tensor;
use cubemend_compute::{Nlm, PatchGrid, Threshold, bm3d, soft_threshold};

use super::atoms::Atoms;
use super::ista::{ista, synthesise};
use super::plug_in::PlugIn;
use crate::auto::Auto;
use crate::context::Context;
use crate::error::Result;
use crate::steps::step::Step;

#[derive(Clone, Copy, Debug)]
pub(crate) struct UnfoldedConfig {
    pub denoiser: PlugIn,
    /// The side of a patch.
    pub patch: usize,
    /// w_s.
    pub weight: Auto<f32>,
}

impl UnfoldedConfig {
    pub const PUBLISHED: Self =
        Self { denoiser: PlugIn::Nlm, patch: UnfoldedCoder::PATCH, weight: Auto::FromData };
}

/// Codes the blocks of a cube, starting each time from the codes that it last found.
pub(crate) struct UnfoldedCoder {
    analysis: Tensor<2>,
    norm_squared: f32,
    denoiser: PlugIn,
    side: usize,
    /// w_s.
    weight: f32,
    codes: Option<Tensor<2>>,
}

impl UnfoldedCoder {
    /// The published side of a patch.
    const PATCH: usize = 36;
    /// The steps of ISTA in the first iteration, and in each later one.
    ///
    /// The authors run 80 steps from zero. From the last iteration's codes, a few do as well.
    const STEPS: [usize; 2] = [16, 4];

    /// How many atoms go with a patch: the published 2000 for 36 × 36, and in that ratio otherwise.
    pub fn atom_count([height, width]: [usize; 2]) -> usize {
        (height * width * 2000).div_ceil(Self::PATCH * Self::PATCH)
    }

    /// `atoms` must have the size of the patches of `config`. `weight` is w_s, unless that fixes it.
    pub fn new(atoms: &Atoms, config: UnfoldedConfig, weight: f32, context: Context) -> Self {
        Self {
            analysis: atoms.upload(context.device),
            norm_squared: atoms.norm_squared,
            denoiser: config.denoiser,
            side: config.patch,
            weight: config.weight.or(weight),
            codes: None,
        }
    }
}

impl Step for UnfoldedCoder {
    fn estimate(&mut self, z: Tensor<3>, mu: f32, _: Context) -> Result<Tensor<3>> {
        let [bands, rows, cols] = z.dims();
        let grid = PatchGrid::new([1, bands, rows * cols], self.side, self.side);
        let patches = grid.gather(&z.reshape([1, bands, rows * cols]));

        // η·w_s, for the step η = 1 / (μ‖Φ‖²). The denoisers take it as their noise level.
        let level = (self.weight / (mu * self.norm_squared)).max(1e-12);
        let denoise = |codes: Tensor<2>| match self.denoiser {
            PlugIn::Soft => soft_threshold(codes, Threshold::Uniform(level)),
            // Each code is a column, so this runs along it. The radii are the authors'.
            PlugIn::Nlm => Nlm { patch: [1, 0], search: [3, 0], sigma: level, strength: level }
                .apply(&codes.unsqueeze())
                .squeeze_dim(0),
            PlugIn::Bm3d => bm3d(&codes.unsqueeze(), level).squeeze_dim(0),
        };
        let steps = Self::STEPS[usize::from(self.codes.is_some())];
        let codes =
            ista(&self.analysis, self.norm_squared, patches, self.codes.take(), steps, denoise);
        self.codes = Some(codes.clone());
        Ok(grid.average(&synthesise(&self.analysis, codes)).reshape([bands, rows, cols]))
    }
}
