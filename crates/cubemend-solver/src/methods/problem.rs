//! A tile as the published methods expect it: a plane for each band, with values from 0 to 1.
//!
//! The originals are told the noise level, the rank and the range of the values. Here all three are
//! measured, so that no method is given more than the damaged cube.

use burn::tensor::Tensor;
use cubemend_compute::{DataTerm, Device, spline};
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::linalg::{self, Matrix};
use crate::moments::second_moments;
use crate::spectral::SpectralModel;
use crate::tensors::{along, download_vector, spectra_matrix, total};

/// What the published methods would be told of a scene.
pub(crate) struct Measurements {
    /// The range of the signal, and zero. The raw samples would give that of the noise.
    pub range: UnitRange,
    /// The mean of yyᵀ over the spectra y, in units of each band's noise, with no mean removed.
    pub moments: Matrix,
    /// How many eigenvalues of `moments` noise alone would not reach.
    pub rank: usize,
}

impl Measurements {
    /// A pixel that lacks some bands takes them from `spectral`, and one that lacks all is left out.
    pub fn of(crops: &[Tensor<3>], spectral: &SpectralModel, device: &Device) -> Result<Self> {
        let signal = |crop| {
            spectra_matrix(spectral.synthesise(&spectral.project(crop, device).scores, device))
        };
        let observed = Tensor::cat(crops.iter().cloned().map(spectra_matrix).collect(), 0);
        let lost = observed.clone().is_nan();
        let seen = lost.clone().bool_not().float().max_dim(1);
        let signal = Tensor::cat(crops.iter().map(signal).collect(), 0) * seen.clone();
        let low = device.download(signal.clone().min_dim(1).min_dim(0))?[0].min(0.0);
        let high = device.download(signal.clone().max_dim(1).max_dim(0))?[0].max(0.0);

        let pixels = total(seen.clone(), device)?;
        // A guess has no noise, which would make its band look quieter than it is.
        let guesses = download_vector((lost.clone().float() * seen).sum_dim(0), device)?;
        let whitened = observed.mask_where(lost, signal) / along(1, &spectral.noise, device);
        let moments =
            (second_moments(&whitened, device)? + Matrix::from_diagonal(&guesses)) / pixels;

        let span = if high > low { high - low } else { 1.0 };
        let variances = spectral.noise.iter().map(|noise| (noise / span).powi(2));
        let noise = (variances.sum::<f32>() / spectral.noise.len() as f32).sqrt();
        Ok(Self { range: UnitRange { low, span, noise }, rank: rank(&moments, pixels), moments })
    }
}

/// A component earns its place when it holds more signal than the noise that it lets in, which is
/// above the threshold of Gavish and Donoho (2014).
fn rank(moments: &Matrix, pixels: f64) -> usize {
    let ratio = moments.nrows() as f64 / pixels;
    let root = (ratio * ratio + 14.0 * ratio + 1.0).sqrt();
    let threshold = 2.0 * (ratio + 1.0) + 8.0 * ratio / (ratio + 1.0 + root);
    linalg::eigen(moments.clone()).0.iter().filter(|&&value| value > threshold).count().max(1)
}

/// The values that are mapped to 0 and to 1.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct UnitRange {
    low: f32,
    span: f32,
    /// The root-mean-square noise level, as a share of the span.
    noise: f32,
}

impl UnitRange {
    pub fn pose(self, spectra: &Tensor<3>) -> Problem {
        let planes = spectra.clone().permute([2, 0, 1]);
        let lost = planes.clone().is_nan();
        let observed = ((planes - self.low) / self.span).mask_fill(lost.clone(), 0.0);
        Problem {
            data: DataTerm { observed, weight: lost.bool_not().float(), gamma: 1.0 },
            noise: self.noise,
        }
    }

    /// The spectra that have these `planes`, in the cube's own units.
    pub fn restore(self, planes: Tensor<3>) -> Tensor<3> {
        (planes * self.span + self.low).permute([1, 2, 0])
    }
}

pub(crate) struct Problem {
    /// The observation, which is zero where missing, and its mask, with γ = 1.
    pub data: DataTerm,
    pub noise: f32,
}

impl Problem {
    pub fn bands(&self) -> usize {
        self.data.observed.dims()[0]
    }

    pub fn pixels(&self) -> usize {
        self.data.observed.shape().num_elements() / self.bands()
    }

    /// The observation, with a spline through the holes of each band.
    pub fn first_guess(&self, device: &Device) -> Result<Tensor<3>> {
        Ok(spline(self.data.observed.clone(), &self.data.weight, device)?)
    }
}

#[cfg(test)]
impl Problem {
    /// Two materials on 12 × 12 pixels of 8 bands, with noise and a dead column; and the truth.
    pub fn example(noise: f32, device: &Device) -> (Self, Tensor<3>) {
        use cubemend_cube::{Cube, Damage, Shape};
        let clean = Cube::from_fn(Shape::new(12, 12, 8), |row, col, band| {
            let share = 0.5 + 0.5 * (0.3 * row as f32).sin() * (0.25 * col as f32).cos();
            share * (0.2 + 0.08 * band as f32) + (1.0 - share) * (0.6 - 0.05 * band as f32)
        });
        let mut damaged =
            Damage { noise: [noise.into(); 2], ..Default::default() }.apply(&clean, 1);
        damaged.spectra_mut().skip(5).step_by(12).for_each(|spectrum| spectrum.fill(f32::NAN));
        let range = UnitRange { low: 0.0, span: 1.0, noise };
        let pose = |cube: Cube| range.pose(&device.upload(cube.into_values(), [12, 12, 8]));
        (pose(damaged), pose(clean).data.observed)
    }

    /// The root-mean-square error of `x` on the missing samples, and on the observed ones.
    pub fn errors(&self, x: Tensor<3>, truth: &Tensor<3>, device: &Device) -> [f64; 2] {
        let (squares, mask) = ((x - truth.clone()).square(), &self.data.weight);
        [1.0 - mask.clone(), mask.clone()].map(|chosen| {
            let [sum, count] =
                [squares.clone() * chosen.clone(), chosen].map(|it| total(it, device).unwrap());
            (sum / count).sqrt()
        })
    }
}
