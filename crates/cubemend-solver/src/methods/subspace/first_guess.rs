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
