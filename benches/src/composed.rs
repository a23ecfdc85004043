//! The kernels as they would be written with Burn's tensor operations alone.

use std::f32::consts::PI;

use burn::tensor::module::avg_pool2d;
use burn::tensor::ops::{AvgPoolOptions, PadMode};
use burn::tensor::{Tensor, TensorData, s};
use cubemend_compute::{DataTerm, Nlm, Relaxation, Split};

pub(crate) fn x_update(
    data: &DataTerm,
    sparse: &Split,
    prior: &Split,
    Relaxation { last, alpha }: Relaxation,
) -> Tensor<3> {
    let relaxed = |split: &Split| (split.estimate.clone() - last.clone()) * alpha + last.clone();
    let pull = |split: &Split| relaxed(split) * split.mu - split.multiplier.clone();
    let tie = data.weight.clone() * data.gamma;
    (tie.clone() * data.observed.clone() + pull(sparse) + pull(prior))
        / (tie + (sparse.mu + prior.mu))
}

pub(crate) fn soft_threshold<const D: usize>(values: Tensor<D>, level: f32) -> Tensor<D> {
    values.clone() - values.clamp(-level, level)
}

pub(crate) fn wiener<const D: usize>(values: Tensor<D>, pilot: Tensor<D>, sigma: f32) -> Tensor<D> {
    let power = pilot.square();
    values * power.clone() / (power + sigma * sigma)
}

/// One pass over the whole image for each offset in the search window.
pub(crate) fn nlm(planes: &Tensor<3>, nlm: Nlm) -> Tensor<3> {
    let ([_, rows, cols], Nlm { patch, search, sigma, strength }) = (planes.dims(), nlm);
    let halo = [0, 1].map(|axis| (patch[axis] + search[axis], patch[axis] + search[axis]));
    let padded = planes.clone().pad(halo, PadMode::Reflect).unsqueeze::<4>();
    let shifted = |y: usize, x: usize, [down, across]: [usize; 2]| {
        padded.clone().slice(s![.., .., y..y + rows + 2 * down, x..x + cols + 2 * across])
    };
    let own = shifted(search[0], search[1], patch);
    let over_patch = AvgPoolOptions::new(patch.map(|radius| 2 * radius + 1)).with_stride([1, 1]);
    let [mut sum, mut total] = [(); 2].map(|()| planes.zeros_like().unsqueeze::<4>());
    for y in 0..=2 * search[0] {
        for x in 0..=2 * search[1] {
            let distance =
                avg_pool2d((shifted(y, x, patch) - own.clone()).square(), over_patch.clone());
            let weight =
                ((distance - 2.0 * sigma * sigma).clamp_min(0.0) * -strength.powi(-2)).exp();
            sum = sum + weight.clone() * shifted(y + patch[0], x + patch[1], [0, 0]);
            total = total + weight;
        }
    }
    (sum / total).squeeze_dim(0)
}

/// Square patches that end at the edges of the planes.
#[derive(Clone, Copy)]
pub(crate) struct Patches {
    pub side: usize,
    pub stride: usize,
}

impl Patches {
    pub fn gather(self, planes: Tensor<3>) -> Tensor<2> {
        let patches: Tensor<5> =
            planes.unfold::<4, _>(1, self.side, self.stride).unfold(2, self.side, self.stride);
        patches.permute([3, 4, 0, 1, 2]).reshape([self.side.pow(2) as i32, -1])
    }

    /// One strided addition for each place in a patch, which is far quicker than Burn's `fold4d`.
    pub fn scatter(self, patches: Tensor<2>, dims @ [planes, rows, cols]: [usize; 3]) -> Tensor<3> {
        let Self { side, stride } = self;
        let counts = [planes, (rows - side) / stride + 1, (cols - side) / stride + 1];
        let zeros = Tensor::zeros(dims, &patches.device());
        patches.split(1, 0).into_iter().enumerate().fold(zeros, |sums, (at, samples)| {
            let (y, x, step) = (at / side, at % side, stride as isize);
            let pixels = s![.., y..=y + rows - side;step, x..=x + cols - side;step];
            let added = sums.clone().slice(pixels) + samples.reshape(counts);
            sums.slice_assign(pixels, added)
        })
    }
}

/// Shrinks the DCT of every patch, and averages them back.
pub(crate) struct CosineFilter {
    patches: Patches,
    analysis: Tensor<2>,
    coverage: Tensor<3>,
}

impl CosineFilter {
    pub fn new(patches: Patches, like: &Tensor<3>) -> Self {
        let (side, area) = (patches.side, patches.side.pow(2));
        let cosine = |frequency: usize, at: usize| {
            let scale = if frequency == 0 { 1.0 } else { 2.0 } / side as f32;
            scale.sqrt() * (PI * frequency as f32 * (at as f32 + 0.5) / side as f32).cos()
        };
        let entry = |code: usize, at: usize| {
            cosine(code / side, at / side) * cosine(code % side, at % side)
        };
        let entries: Vec<f32> =
            (0..area * area).map(|index| entry(index / area, index % area)).collect();
        Self {
            patches,
            analysis: Tensor::from_data(TensorData::new(entries, [area, area]), &like.device()),
            coverage: patches.scatter(patches.gather(like.ones_like()), like.dims()),
        }
    }

    pub fn codes(&self, planes: &Tensor<3>) -> Tensor<2> {
        self.analysis.clone().matmul(self.patches.gather(planes.clone()))
    }

    pub fn average(&self, codes: Tensor<2>) -> Tensor<3> {
        let patches = self.analysis.clone().transpose().matmul(codes);
        self.patches.scatter(patches, self.coverage.dims()) / self.coverage.clone()
    }
}
