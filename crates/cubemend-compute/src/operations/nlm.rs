//! Non-local means (Buades, Coll and Morel, 2005).

use burn::tensor::Tensor;

use crate::kernels::nlm;
use crate::launch::{Kernel, flat};

/// Non-local means, on each plane by itself, with mirrored edges.
///
/// A pixel becomes the mean of its search window, each candidate weighted by
/// exp(−max(d² − 2σ², 0) / h²), where d² is the mean squared difference of the two patches.
#[derive(Clone, Copy, Debug)]
pub struct Nlm {
    /// The radius of a patch, in rows and in columns.
    pub patch: [usize; 2],
    /// The radius of the search window, in rows and in columns.
    pub search: [usize; 2],
    /// The noise level σ.
    pub sigma: f32,
    /// The strength h > 0.
    pub strength: f32,
}

impl Nlm {
    /// The most that the two radii may add up to: the halo that the shader's tile has room for.
    pub const MAX_HALO: usize = nlm::MAX_HALO;

    /// Denoises `planes`.
    pub fn apply(&self, planes: &Tensor<3>) -> Tensor<3> {
        assert!((0..2).all(|axis| self.patch[axis] + self.search[axis] <= Self::MAX_HALO));
        let area: f32 = self.patch.iter().map(|radius| (2 * radius + 1) as f32).product();
        let kernel = nlm::Nlm {
            dims: planes.dims().map(|len| len as u32),
            patch: self.patch.map(|radius| radius as u32),
            search: self.search.map(|radius| radius as u32),
            bias: 2.0 * self.sigma * self.sigma * area,
            decay: (self.strength * self.strength * area).max(f32::MIN_POSITIVE).recip(),
        };
        kernel.launch([flat(planes)], Tensor::empty(planes.dims(), &planes.device()))
    }
}
