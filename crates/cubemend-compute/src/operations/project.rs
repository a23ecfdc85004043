//! From spectra to their scores in a subspace, using the bands that each pixel has.

use burn::tensor::Tensor;

use crate::kernels::condition::Condition;
use crate::kernels::correlate::Correlate;
use crate::launch::{Kernel, flat, is_on_cpu, output};

/// The numbers of scratch space that a GPU is given: half of the least that a binding may hold.
const SCRATCH: usize = 1 << 24;

/// The model spectrum = mean + noise ⊙ (basis · scores + white noise), with independent Gaussian
/// scores.
#[derive(Clone, Debug)]
pub struct Projection {
    /// The mean spectrum.
    pub mean: Tensor<1>,
    /// The standard deviation of the noise in each band.
    pub noise: Tensor<1>,
    /// Bands × rank, with orthogonal columns.
    pub basis: Tensor<2>,
    /// The variance of each score.
    pub variances: Tensor<1>,
}

/// A cube in a subspace: a plane for each basis vector.
#[derive(Clone, Debug)]
pub struct Eigenimages {
    /// Zero where no band was observed.
    pub scores: Tensor<3>,
    /// The inverse of each score's noise variance: less where bands are missing, and zero where all
    /// are.
    pub weight: Tensor<3>,
}

impl Projection {
    /// What `spectra` say of each score, with no pull towards zero.
    ///
    /// Where bands are missing the scores are no longer independent. Each is then the evidence that
    /// is left when the others, which do keep their priors, are integrated out.
    pub fn apply(&self, spectra: &Tensor<3>) -> Eigenimages {
        let ([rows, cols, bands], [_, rank]) = (spectra.dims(), self.basis.dims());
        assert_eq!([self.mean.dims()[0], self.noise.dims()[0], self.basis.dims()[0]], [bands; 3]);
        let analysis = self.basis.clone() / self.noise.clone().unsqueeze_dim(1);
        let kernel =
            Correlate { pixels: (rows * cols) as u32, bands: bands as u32, rank: rank as u32 };
        let products = output([(rank + 1) * rows * cols], spectra);
        let products = kernel.launch([flat(spectra), flat(&self.mean), flat(&analysis)], products);

        let (batch, scratch) = if is_on_cpu(spectra) {
            (rows * cols, 1)
        } else {
            let batch = (SCRATCH / Condition::scratch(rank)).clamp(1, rows * cols);
            (batch, batch * Condition::scratch(rank))
        };
        let gram = flat(&self.basis.clone().transpose().matmul(self.basis.clone()));
        let (prior, scratch) = (self.variances.clone().recip(), output([scratch], spectra));
        let inputs = [flat(spectra), products, flat(&self.basis), gram, prior, scratch];
        let Correlate { pixels, bands, .. } = kernel;
        let mut planes = output([2 * rank, rows, cols], spectra);
        for first in (0..pixels).step_by(batch) {
            let count = (pixels - first).min(batch as u32);
            let kernel = Condition { pixels, bands, rank: rank as u32, first, count };
            planes = kernel.launch(inputs.clone(), planes);
        }
        Eigenimages {
            scores: planes.clone().narrow(0, 0, rank),
            weight: planes.narrow(0, rank, rank),
        }
    }
}

impl Eigenimages {
    /// One plane that is 1 where a pixel has any band, and 0 elsewhere.
    pub fn seen(&self) -> Tensor<3> {
        self.weight.clone().narrow(0, 0, 1).greater_elem(0.0).float()
    }

    /// The first `count` eigenimages, or all if there are fewer.
    pub fn leading(&self, count: usize) -> Self {
        let first = |planes: &Tensor<3>| planes.clone().narrow(0, 0, count.min(planes.dims()[0]));
        Self { scores: first(&self.scores), weight: first(&self.weight) }
    }
}
