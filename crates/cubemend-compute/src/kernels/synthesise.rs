//! From scores back to spectra.

use burn::tensor::Tensor;
use bytemuck::NoUninit;
use cubemend_shaders::Shader;
use nalgebra::{DMatrix, DMatrixView, DMatrixViewMut};
use rayon::prelude::*;

use crate::launch::{Kernel, flat, flat_workgroups, output};

/// The spectra mean + Σₖ scoreₖ · loadingₖ, for planes of `scores` and rank × bands `loadings`.
pub fn synthesise(scores: &Tensor<3>, loadings: &Tensor<2>, mean: &Tensor<1>) -> Tensor<3> {
    let ([rank, rows, cols], [bands]) = (scores.dims(), mean.dims());
    assert_eq!(loadings.dims(), [rank, bands]);
    let kernel =
        Synthesise { pixels: (rows * cols) as u32, bands: bands as u32, rank: rank as u32 };
    kernel.launch([flat(scores), flat(loadings), flat(mean)], output([rows, cols, bands], scores))
}

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
struct Synthesise {
    pixels: u32,
    bands: u32,
    rank: u32,
}

/// The twin makes this many spectra at a time, and adds the mean while they are in the cache.
const RUN: usize = 256;

impl Kernel<3> for Synthesise {
    const SHADER: Shader = cubemend_shaders::SYNTHESISE;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.pixels * self.bands)
    }

    fn twin(&self, [scores, loadings, mean]: [&[f32]; 3], spectra: &mut [f32]) {
        let [pixels, bands, rank] = [self.pixels, self.bands, self.rank].map(|len| len as usize);
        let loadings = DMatrixView::from_slice(loadings, bands, rank);
        spectra.par_chunks_mut(RUN * bands).enumerate().for_each(|(run, spectra)| {
            let count = spectra.len() / bands;
            let scores = DMatrix::from_fn(rank, count, |k, at| scores[k * pixels + run * RUN + at]);
            DMatrixViewMut::from_slice(spectra, bands, count).gemm(1.0, &loadings, &scores, 0.0);
            for spectrum in spectra.chunks_exact_mut(bands) {
                spectrum.iter_mut().zip(mean).for_each(|(value, mean)| *value += mean);
            }
        });
    }
}
