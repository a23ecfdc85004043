//! Where the iteration starts: one sparse step on the observed pixels, and a spline through them.

use burn::tensor::Tensor;
use cubemend_compute::spline;

use crate::context::Context;
use crate::error::Result;
use crate::spectral::Eigenimages;
use crate::steps::Step;
use crate::steps::sparse::{Atoms, SpatialCoder, SpatialConfig};

#[derive(Clone, Copy)]
pub(super) struct FirstGuess<'a> {
    pub sparse: SpatialConfig,
    pub atoms: Option<&'a Atoms>,
}

impl FirstGuess<'_> {
    pub fn of(&self, images: &Eigenimages, context: Context) -> Result<Tensor<3>> {
        let (device, seen) = (context.device, images.seen());
        let noisy = spline(images.scores.clone(), &seen);
        let mut coder = SpatialCoder::new(self.sparse, &images.weight, self.atoms, device);
        Ok(spline(coder.estimate(noisy, 1.0, context)?, &seen))
    }
}

/// Priors that learn from the scene pull what is rare in it towards what is usual. In the `holes` of `x`, this
/// undoes the more of that pull, the further the first `guess` is from the mean of a scene of this `variance`.
pub(super) fn keep_rare(
    x: Tensor<3>,
    guess: Tensor<3>,
    holes: Tensor<3>,
    variance: f32,
) -> Tensor<3> {
    /// Half is undone at this many times the variance.
    const RARE: f32 = 2.5;
    let distance = guess.clone().square().sum_dim(0);
    let pull = ((guess.clone() - x.clone()) * guess.clone()).sum_dim(0).clamp_min(0.0);
    x + guess * (pull * holes / (distance + RARE * variance))
}
