//! FastHyIn (Zhuang and Bioucas-Dias, 2018).
//!
//! Each pixel gets its coefficients in a spectral subspace from the bands that it has, and BM3D
//! denoises the image of each coefficient. There is no iteration.

use burn::tensor::Tensor;
use cubemend_compute::{bm3d, spline};
use cubemend_cube::{Cube, Shape};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::error::{Error, Result};
use crate::linalg::{self, Matrix, Vector};
use crate::spectral::{download_planes, upload_planes};

/// Keeps the regressions defined when bands are exact blends of each other.
const RIDGE: f64 = 1e-6;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Subspace {
    noise: Vec<f32>,
    /// The orthonormal basis E, as bands × rank.
    basis: Vec<f32>,
}

impl Subspace {
    /// `moments` is the mean of yyᵀ, for spectra y that are divided by `noise`.
    pub fn new(moments: &Matrix, noise: &[f32], rank: usize) -> Self {
        let (values, vectors) = linalg::eigen(moments.clone());
        let inverses = Vector::from_vec(values).map(|value| (value.max(0.0) + RIDGE).recip());
        let precision = &vectors * Matrix::from_diagonal(&inverses) * vectors.transpose();
        // The signal is what regression on the other bands predicts of each band.
        let predict = precision.map_with_location(|band, other, value| {
            if band == other { 0.0 } else { -value / precision[(band, band)] }
        });
        let (_, directions) = linalg::eigen(&predict * moments * predict.transpose());
        Self {
            noise: noise.to_vec(),
            basis: linalg::narrow(&directions.columns(0, rank).into_owned()),
        }
    }

    pub fn rank(&self) -> usize {
        self.basis.len() / self.noise.len()
    }

    pub fn solve(&self, cube: &Cube, background: &[bool], context: Context) -> Result<Cube> {
        let (Shape { rows, cols, bands }, rank, device) =
            (cube.shape(), self.rank(), context.device);
        let wanted = cube.spectra().zip(background).filter(|(_, is_outside)| !**is_outside);
        let observed =
            wanted.map(|(spectrum, _)| spectrum.iter().filter(|it| !it.is_nan()).count());
        if let Some(fewest) = observed.min().filter(|&fewest| fewest < rank) {
            return Err(Error::Unsupported(match fewest {
                0 => "FastHyIn cannot fill pixels that lack every band; use another method".into(),
                _ => format!(
                    "FastHyIn at rank {rank} cannot fill a pixel that has only {fewest} of its \
                     bands; lower the rank, or use another method"
                ),
            }));
        }

        // Nobody wants the background, but a cliff at its edge would ring into the swath.
        let wanted =
            device.upload(background.iter().map(|&out| f32::from(!out)).collect(), [1, rows, cols]);
        let images = spline(upload_planes(&self.coefficients(cube), device), &wanted);
        let mut denoised = Vec::new();
        for (index, image) in images.split(1, 0).iter().enumerate() {
            // An orthonormal basis keeps the whitened noise at 1.
            denoised.push(bm3d(image, 1.0));
            context.step(index, rank).done()?;
        }
        let coefficients = download_planes(Tensor::cat(denoised, 0), device)?;
        let mut values = vec![0.0; cube.values().len()];
        linalg::add_products(&mut values, 1.0, &self.basis, bands, coefficients.values());
        values.iter_mut().zip(self.noise.iter().cycle()).for_each(|(value, noise)| *value *= noise);
        Ok(Cube::new(cube.shape(), values))
    }

    /// Least squares over the bands that each pixel has: (EₒᵀEₒ)⁻¹Eₒᵀyₒ.
    fn coefficients(&self, cube: &Cube) -> Cube {
        let (bands, rank) = (self.noise.len(), self.rank());
        let basis = linalg::widen(&self.basis, bands);
        let fit = |spectrum: &[f32]| {
            let lost: Vec<usize> = (0..bands).filter(|&band| spectrum[band].is_nan()).collect();
            let mut white =
                Vector::from_fn(bands, |band, _| f64::from(spectrum[band] / self.noise[band]));
            lost.iter().for_each(|&band| white[band] = 0.0);
            let mut coefficients = basis.tr_mul(&white);
            if !lost.is_empty() {
                let lost = basis.select_rows(&lost);
                linalg::factorise(Matrix::identity(rank, rank) - lost.tr_mul(&lost))
                    .solve_mut(&mut coefficients);
            }
            coefficients.cast::<f32>().as_slice().to_vec()
        };
        Cube::new(
            Shape { bands: rank, ..cube.shape() },
            cube.values().par_chunks(bands).flat_map_iter(fit).collect(),
        )
    }
}

#[cfg(test)]
mod tests {
    use cubemend_compute::Device;
    use cubemend_cube::{Damage, Observation};

    use super::*;

    /// A cube of rank 3 with no order in space, so that only the subspace can restore it.
    fn clean() -> Cube {
        Cube::from_fn(Shape::new(9, 11, 24), |row, col, band| {
            let term = |k: usize| {
                (((row * 11 + col + 1).pow(2) * k) as f32).sin() * (0.1 * (k * band) as f32).cos()
            };
            term(1) + term(2) + term(3)
        })
    }

    fn repair(tile: &Observation) -> Result<Cube> {
        let (device, whitened) = (
            Device::cpu(),
            nalgebra::DMatrix::from_vec(24, 99, clean().into_values()).cast::<f64>() / 1e-4,
        );
        let subspace = Subspace::new(&(&whitened * whitened.transpose() / 99.0), &[1e-4; 24], 3);
        subspace.solve(&tile.cube, &tile.background, Context::new(0, &device, &()))
    }

    #[test]
    fn recovers_missing_samples_of_a_subspace_exactly() {
        let damaged = Damage { samples: 0.4, ..Damage::default() }.apply(&clean(), 2);
        for (got, wanted) in repair(&damaged.into()).unwrap().values().iter().zip(clean().values())
        {
            assert!((got - wanted).abs() < 1e-3, "{got} is not {wanted}");
        }
    }

    #[test]
    fn refuses_a_pixel_with_too_few_bands_unless_it_is_background() {
        let mut tile = Observation::from(clean());
        for (kept, cause) in [(2, "only 2 of its bands"), (0, "lack every band")] {
            tile.cube.values_mut()[kept..24].fill(f32::NAN);
            let message = repair(&tile).unwrap_err().to_string();
            assert!(message.starts_with("FastHyIn") && message.contains(cause), "{message}");
        }
        tile.background[0] = true;
        assert!((repair(&tile).unwrap().values()[24] - clean().values()[24]).abs() < 1e-3);
    }
}
