//! Singular value thresholding, the prior step of LRS-PnP.

use burn::tensor::Tensor;
use cubemend_compute::{Device, Threshold, shrink};

use super::step::Step;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::linalg::{self, Matrix};
use crate::tensors::along;

/// Soft-thresholds the singular values of the planes × pixels matrix.
///
/// They and the left singular vectors come from the planes × planes Gram matrix, so only that is
/// read back.
pub fn singular_value_threshold(
    planes: Tensor<3>,
    threshold: Threshold,
    device: &Device,
) -> Result<Tensor<3>> {
    truncated_threshold(planes, threshold, usize::MAX, device)
}

/// [`singular_value_threshold`], which also drops all but the largest `rank` of them.
pub(crate) fn truncated_threshold(
    planes: Tensor<3>,
    threshold: Threshold,
    rank: usize,
    device: &Device,
) -> Result<Tensor<3>> {
    let [count, rows, cols] = planes.dims();
    let gram = device.download(gram(&planes, device))?;
    if !gram.iter().all(|value| value.is_finite()) {
        return Err(Error::Diverged);
    }
    let (squares, vectors) =
        linalg::eigen(Matrix::from_iterator(count, count, gram.into_iter().map(f64::from)));
    let lost = squares.iter().enumerate().map(|(index, square)| {
        let value = square.max(1e-200).sqrt();
        let share = match threshold {
            Threshold::Uniform(level) => f64::from(level) / value,
            Threshold::Reweighted(level) => (f64::from(level) / value).powi(2),
        };
        if index < rank { share.min(1.0) } else { 1.0 }
    });
    // Subtracting what is lost, rather than rebuilding what is kept, spares weak planes the
    // rounding errors of strong ones.
    let loss = &vectors
        * Matrix::from_diagonal(&nalgebra::DVector::from_iterator(count, lost))
        * vectors.transpose();
    let loss = device.upload(loss.iter().map(|&value| value as f32).collect(), [count, count]);
    let matrix = planes.reshape([count, rows * cols]);
    Ok((matrix.clone() - loss.matmul(matrix)).reshape([count, rows, cols]))
}

fn gram(planes: &Tensor<3>, device: &Device) -> Tensor<3> {
    let [count, rows, cols] = planes.dims();
    // One long product would keep a single workgroup busy, so a GPU takes one for each row.
    let parts = if device.is_gpu() && count <= cols {
        planes.clone().swap_dims(0, 1)
    } else {
        planes.clone().reshape([1, count, rows * cols])
    };
    parts.clone().matmul(parts.swap_dims(1, 2)).sum_dim(0)
}

/// The low-rank prior. It holds the threshold at μ = 1.
pub(crate) struct Svt(pub Threshold);

impl Step for Svt {
    fn estimate(&mut self, z: Tensor<3>, mu: f32, context: Context) -> Result<Tensor<3>> {
        let threshold = match self.0 {
            Threshold::Uniform(level) => Threshold::Uniform(level / mu),
            Threshold::Reweighted(level) => Threshold::Reweighted(level / mu.sqrt()),
        };
        singular_value_threshold(z, threshold, context.device)
    }
}

/// The same prior for eigenimages, whose matrix is that of the whole scene and not of the tile. Its
/// singular vectors are then the eigenimages themselves, so each is simply scaled, in every tile alike.
pub(crate) struct SceneSvt {
    /// Of each eigenimage: its squared singular value, for each pixel.
    variances: Vec<f32>,
    /// The variance that vanishes at μ = 1.
    weight: f32,
    /// The last μ, and the share that each eigenimage lost at that. An upload would interrupt a GPU.
    shares: Option<(f32, Tensor<1>)>,
}

impl SceneSvt {
    pub fn new(variances: Vec<f32>, weight: f32) -> Self {
        Self { variances, weight, shares: None }
    }
}

impl Step for SceneSvt {
    fn estimate(&mut self, z: Tensor<3>, mu: f32, context: Context) -> Result<Tensor<3>> {
        self.shares.take_if(|(last_mu, _)| *last_mu != mu);
        let (_, shares) = self.shares.get_or_insert_with(|| {
            let shares = self.variances.iter().map(|it| (self.weight / mu / it).min(1.0));
            (mu, along(0, &shares.collect::<Vec<_>>(), context.device))
        });
        // No more than the threshold is taken, from a material that the scene's variances do not know.
        let threshold = (self.weight / mu).sqrt();
        Ok(shrink(z, shares, threshold))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_a_full_svd() {
        let devices = [
            Some(Device::cpu()),
            cubemend_testing::gpu_or_skip(Device::open(cubemend_compute::DeviceChoice::Gpu)),
        ];
        for device in devices.iter().flatten() {
            for [count, rows, cols] in [[7, 5, 11], [9, 2, 3], [1, 4, 4]] {
                let entry =
                    |i: usize, j: usize| ((i * i + 3 * j * (i + 1)) as f64).sin() / (i + 1) as f64;
                let matrix = Matrix::from_fn(count, rows * cols, entry);
                for threshold in [Threshold::Uniform(0.9), Threshold::Reweighted(0.9)] {
                    let mut svd = matrix.clone().svd(true, true);
                    svd.singular_values.apply(|value| {
                        let by = if matches!(threshold, Threshold::Uniform(_)) {
                            0.9
                        } else {
                            0.81 / *value
                        };
                        *value = (*value - by).max(0.0);
                    });
                    let expected = svd.recompose().unwrap().transpose();

                    let planes = device.upload(
                        matrix.transpose().iter().map(|&v| v as f32).collect(),
                        [count, rows, cols],
                    );
                    let result = singular_value_threshold(planes, threshold, device).unwrap();
                    for (got, wanted) in device.download(result).unwrap().into_iter().zip(&expected)
                    {
                        assert!(
                            (f64::from(got) - wanted).abs() < 1e-4,
                            "{device}: {got} is not {wanted}"
                        );
                    }
                }
            }
        }
    }
}
