//! FastHyIn (Zhuang and Bioucas-Dias, 2018).
//!
//! Each pixel gets its coefficients in a spectral subspace from the bands that it has, and BM3D
//! denoises the image of each coefficient. There is no iteration.

use burn::tensor::Tensor;
use cubemend_compute::{bm3d, spline};
use nalgebra::DVector;

use crate::context::Context;
use crate::error::{Error, Result};
use crate::linalg::{self, Matrix};
use crate::spectral::SpectralModel;

/// Keeps the regressions defined when bands are exact blends of each other.
const RIDGE: f64 = 1e-6;
/// A prior this wide makes the projection plain least squares, (EₒᵀEₒ)⁻¹Eₒᵀyₒ over the observed bands.
const VARIANCE: f32 = 1e12;

/// The orthonormal basis E. `moments` is the mean of yyᵀ, for spectra y that are divided by `noise`.
pub(super) fn subspace(moments: &Matrix, noise: &[f32], rank: usize) -> SpectralModel {
    let (values, vectors) = linalg::eigen(moments.clone());
    let inverses = DVector::from_vec(values).map(|value| (value.max(0.0) + RIDGE).recip());
    let precision = &vectors * Matrix::from_diagonal(&inverses) * vectors.transpose();
    // The signal is what regression on the other bands predicts of each band.
    let predict = precision.map_with_location(|band, other, value| {
        if band == other { 0.0 } else { -value / precision[(band, band)] }
    });
    let (_, directions) = linalg::eigen(&predict * moments * predict.transpose());
    SpectralModel {
        mean: vec![0.0; noise.len()],
        noise: noise.to_vec(),
        basis: directions.columns(0, rank).iter().map(|&value| value as f32).collect(),
        variances: vec![VARIANCE; rank],
        uncertainty: 0.0,
    }
}

pub(super) fn solve(
    subspace: &SpectralModel,
    spectra: &Tensor<3>,
    background: &[bool],
    context: Context,
) -> Result<Tensor<3>> {
    let ([rows, cols, bands], rank, device) = (spectra.dims(), subspace.rank(), context.device);
    let wanted =
        device.upload(background.iter().map(|&out| f32::from(!out)).collect(), [1, rows, cols]);
    let lacking =
        spectra.clone().is_nan().float().sum_dim(2).reshape([1, rows, cols]) * wanted.clone();
    let fewest = bands - device.download(lacking.max_dim(2).max_dim(1))?[0] as usize;
    if fewest < rank {
        return Err(Error::Unsupported(match fewest {
            0 => "FastHyIn cannot fill pixels that lack every band; use another method".into(),
            _ => format!(
                "FastHyIn at rank {rank} cannot fill a pixel that has only {fewest} of its \
                     bands; lower the rank, or use another method"
            ),
        }));
    }

    // Nobody wants the background, but a cliff at its edge would ring into the swath.
    let images = spline(subspace.project(spectra, device).scores, &wanted, device)?;
    let mut denoised = Vec::new();
    for (index, image) in images.split(1, 0).iter().enumerate() {
        // An orthonormal basis keeps the whitened noise at 1.
        denoised.push(bm3d(image, 1.0));
        context.step(index, rank).done()?;
    }
    Ok(subspace.synthesise(&Tensor::cat(denoised, 0), device))
}

#[cfg(test)]
mod tests {
    use cubemend_compute::Device;
    use cubemend_cube::{Cube, Damage, Observation, Shape};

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
        let subspace = subspace(&(&whitened * whitened.transpose() / 99.0), &[1e-4; 24], 3);
        let spectra = device.upload(tile.cube.values().to_vec(), [9, 11, 24]);
        let repaired = solve(&subspace, &spectra, &tile.background, Context::new(0, &device, &()))?;
        Ok(Cube::new(tile.cube.shape(), device.download(repaired)?))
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
