//! A tile as the published methods expect it: a plane for each band, with values from 0 to 1.
//!
//! The originals are told the noise level, the rank and the range of the values. Here all three are
//! measured, so that no method is given more than the damaged cube.

use burn::tensor::Tensor;
use cubemend_compute::{DataTerm, Device, spline};
use cubemend_cube::Cube;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::linalg::{self, Matrix};
use crate::spectral::{Pixel, Spectra, SpectralModel, download_planes, upload_planes};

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
    /// The lost samples of the `crops` have been estimated. A pixel that lacks every band is left out.
    pub fn of(crops: &[Spectra], spectral: &SpectralModel) -> Self {
        let (bands, mut seen, [mut low, mut high]) =
            (spectral.noise.len(), Vec::new(), [0.0_f32; 2]);
        // An estimate has no noise, which would make its band look quieter than it is.
        let mut lacking = Matrix::zeros(bands, bands);
        for crop in crops {
            let signal = spectral.synthesise(&spectral.scores(&crop.cube));
            for (pixel, signal) in
                signal.spectra().enumerate().filter(|(at, _)| crop.pixels[*at] != Pixel::Hole)
            {
                signal.iter().for_each(|&value| [low, high] = [low.min(value), high.max(value)]);
                crop.lost_bands(pixel).for_each(|band| lacking[(band, band)] += 1.0);
                seen.push(crop.spectrum(pixel));
            }
        }
        let sums = linalg::gram(seen.len(), bands, |at, white| {
            let samples = white.iter_mut().zip(seen[at]).zip(&spectral.noise);
            samples.for_each(|((white, value), noise)| *white = f64::from(value / noise));
        });
        let (moments, pixels) = ((sums + lacking) / seen.len() as f64, seen.len() as f64);

        let span = if high > low { high - low } else { 1.0 };
        let variances = spectral.noise.iter().map(|noise| (noise / span).powi(2));
        let noise = (variances.sum::<f32>() / spectral.noise.len() as f32).sqrt();
        Self { range: UnitRange { low, span, noise }, rank: rank(&moments, pixels), moments }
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
    pub fn pose(self, cube: &Cube, device: &Device) -> Problem {
        let planes = upload_planes(cube, device);
        let lost = planes.clone().is_nan();
        let observed = ((planes - self.low) / self.span).mask_fill(lost.clone(), 0.0);
        Problem {
            data: DataTerm { observed, weight: lost.bool_not().float(), gamma: 1.0 },
            noise: self.noise,
        }
    }

    /// The spectra that have these `planes`, in the cube's own units.
    pub fn restore(self, planes: Tensor<3>, device: &Device) -> Result<Cube> {
        download_planes(planes * self.span + self.low, device)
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
    pub fn first_guess(&self) -> Tensor<3> {
        spline(self.data.observed.clone(), &self.data.weight)
    }
}

#[cfg(test)]
impl Problem {
    /// Two materials on 12 × 12 pixels of 8 bands, with noise and a dead column; and the truth.
    pub fn example(noise: f32, device: &Device) -> (Self, Tensor<3>) {
        use cubemend_cube::{Damage, Shape};
        let clean = Cube::from_fn(Shape::new(12, 12, 8), |row, col, band| {
            let share = 0.5 + 0.5 * (0.3 * row as f32).sin() * (0.25 * col as f32).cos();
            share * (0.2 + 0.08 * band as f32) + (1.0 - share) * (0.6 - 0.05 * band as f32)
        });
        let mut damaged =
            Damage { noise: [noise.into(); 2], ..Default::default() }.apply(&clean, 1);
        damaged.spectra_mut().skip(5).step_by(12).for_each(|spectrum| spectrum.fill(f32::NAN));
        let range = UnitRange { low: 0.0, span: 1.0, noise };
        let pose = |cube: Cube| range.pose(&cube, device);
        (pose(damaged), pose(clean).data.observed)
    }

    /// The root-mean-square error of `x` on the missing samples, and on the observed ones.
    pub fn errors(&self, x: Tensor<3>, truth: &Tensor<3>, device: &Device) -> [f64; 2] {
        let (squares, mask) = ((x - truth.clone()).square(), &self.data.weight);
        [1.0 - mask.clone(), mask.clone()].map(|chosen| {
            let [sum, count] = [squares.clone() * chosen.clone(), chosen]
                .map(|it| crate::tensors::total(it, device).unwrap());
            (sum / count).sqrt()
        })
    }
}
