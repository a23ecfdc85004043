//! The product of each centred spectrum with each basis vector, over the bands that it has.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;
use nalgebra::{DMatrix, DMatrixView};

use crate::launch::{Kernel, flat_cost, flat_workgroups};
use crate::simd::{for_pixel_runs, vectorised};

/// Its output is a plane for each basis vector, and then one that counts each pixel's bands.
#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
pub(crate) struct Correlate {
    pub pixels: u32,
    pub bands: u32,
    pub rank: u32,
}

/// The twin centres this many spectra at a time, which then stay in the cache.
const RUN: usize = 256;

impl Kernel<3> for Correlate {
    const SHADER: Shader = cubemend_shaders::CORRELATE;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.pixels * (self.rank + 1))
    }

    fn cost(&self) -> u32 {
        flat_cost(self.bands)
    }

    fn twin(&self, [spectra, mean, analysis]: [&[f32]; 3], products: &mut [f32]) {
        let [pixels, bands, rank] = [self.pixels, self.bands, self.rank].map(|len| len as usize);
        let analysis = DMatrixView::from_slice(analysis, rank, bands);
        for_pixel_runs(products, pixels, RUN, |start, planes| {
            let (counts, planes) = planes.split_last_mut().expect("the counts have a plane");
            let mut centred = spectra[start * bands..][..counts.len() * bands].to_vec();
            vectorised(
                #[inline(always)]
                || {
                    for (spectrum, count) in centred.chunks_exact_mut(bands).zip(&mut **counts) {
                        let mut observed = 0_u32;
                        for (value, mean) in spectrum.iter_mut().zip(mean) {
                            observed += u32::from(!value.is_nan());
                            *value = if value.is_nan() { 0.0 } else { *value - mean };
                        }
                        *count = observed as f32;
                    }
                },
            );
            let products = analysis * DMatrix::from_vec(bands, counts.len(), centred);
            for (plane, products) in planes.iter_mut().zip(products.row_iter()) {
                plane.iter_mut().zip(&products).for_each(|(to, from)| *to = *from);
            }
        });
    }
}
