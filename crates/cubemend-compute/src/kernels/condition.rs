//! The scores that a pixel's observed bands call for, and their precisions.

use std::collections::BTreeMap;

use bytemuck::NoUninit;
use cubemend_shaders::Shader;
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use crate::launch::Kernel;
use crate::simd::for_pixel_runs;

/// A weight of zero marks a pixel that has no band, so any other has at least this.
const LEAST_WEIGHT: f32 = 1e-6;

/// Its output is a plane for each score, and then one for each score's weight. It does the `count`
/// pixels from `first` on.
#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
pub(crate) struct Condition {
    pub pixels: u32,
    pub bands: u32,
    pub rank: u32,
    pub first: u32,
    pub count: u32,
}

impl Condition {
    /// The numbers of scratch space that the shader needs for each pixel.
    pub fn scratch(rank: usize) -> usize {
        (rank + 1) * (rank + 3)
    }
}

impl Kernel<6> for Condition {
    const SHADER: Shader = cubemend_shaders::CONDITION;

    fn workgroups(&self) -> u32 {
        self.count
    }

    fn cost(&self) -> u32 {
        self.rank.pow(2).saturating_mul(self.rank + self.bands / 2)
    }

    fn twin(&self, [spectra, products, basis, gram, prior, _]: [&[f32]; 6], output: &mut [f32]) {
        assert_eq!(self.count, self.pixels, "the twin needs no scratch space, and so no batches");
        let [pixels, bands, rank] = [self.pixels, self.bands, self.rank].map(|len| len as usize);
        let counts = &products[rank * pixels..];
        for_pixel_runs(output, pixels, 1 << 12, |start, planes| {
            let (scores, weights) = planes.split_at_mut(rank);
            for (index, (scores, weights)) in scores.iter_mut().zip(weights).enumerate() {
                let norm = gram[index * (rank + 1)];
                let inputs = products[index * pixels + start..].iter().zip(&counts[start..]);
                let outputs = scores.iter_mut().zip(weights.iter_mut());
                for ((score, weight), (product, &count)) in outputs.zip(inputs) {
                    (*score, *weight) = (product / norm, if count > 0.0 { norm } else { 0.0 });
                }
            }
        });

        // Pixels that lack the same bands, like those of one detector column, share one system.
        let mut patterns: BTreeMap<Vec<u32>, Vec<usize>> = BTreeMap::new();
        for pixel in (0..pixels).filter(|&at| counts[at] > 0.0 && counts[at] < bands as f32) {
            let spectrum = (0..).zip(&spectra[pixel * bands..][..bands]);
            let missing = spectrum.filter(|(_, value)| value.is_nan()).map(|(band, _)| band);
            patterns.entry(missing.collect()).or_default().push(pixel);
        }
        let basis = DMatrix::from_column_slice(rank, bands, basis).cast::<f64>();
        let prior = DVector::from_column_slice(prior).cast::<f64>();
        let complete = &basis * basis.transpose() + DMatrix::from_diagonal(&prior);
        let solve = |(missing, group): (&Vec<u32>, &Vec<usize>)| {
            let lost = basis.select_columns(&Vec::from_iter(missing.iter().map(|&b| b as usize)));
            let (gains, weights) = gains(&complete - &lost * lost.transpose(), &prior);
            let product = |index: usize, at: usize| f64::from(products[index * pixels + group[at]]);
            let scores = gains * DMatrix::from_fn(rank, group.len(), product);
            (scores.cast::<f32>(), weights.cast::<f32>())
        };
        let solved: Vec<_> = patterns.par_iter().map(solve).collect();
        for (group, (scores, weights)) in patterns.values().zip(solved) {
            for (pixel, scores) in group.iter().zip(scores.column_iter()) {
                for (plane, &value) in scores.iter().chain(&weights).enumerate() {
                    output[plane * pixels + pixel] = value;
                }
            }
        }
    }
}

/// For the `precision` of a pixel's scores: the map from its products to them, and their weights.
fn gains(precision: DMatrix<f64>, prior: &DVector<f64>) -> (DMatrix<f64>, DVector<f64>) {
    let (rank, least) = (prior.len(), f64::from(LEAST_WEIGHT));
    // Should rounding spoil the system, the pixel tells us nothing.
    let Some(factors) = precision.cholesky() else {
        return (DMatrix::zeros(rank, rank), DVector::repeat(rank, least));
    };
    let covariance = factors.inverse();
    let weights = covariance.diagonal().zip_map(prior, |own, prior| (1.0 / own - prior).max(least));
    (covariance.map_with_location(|i, _, value| value * (1.0 + prior[i] / weights[i])), weights)
}
