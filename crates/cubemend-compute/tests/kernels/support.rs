//! Seeded inputs, and the comparison that every kernel goes through.

use std::f64::consts::PI;

use burn::tensor::Tensor;
use cubemend_compute::Device;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// Planes, rows and columns: tiny, thin, odd, and either side of the kernels' tiles.
pub const SIZES: [[usize; 3]; 8] = [
    [1, 1, 1],
    [3, 5, 5],
    [10, 1, 40],
    [2, 41, 1],
    [1, 8, 8],
    [7, 37, 53],
    [2, 33, 129],
    [1, 131, 24],
];

/// The CPU, and a GPU if there is one.
pub fn devices() -> Vec<Device> {
    std::iter::once(Device::cpu()).chain(gpu()).collect()
}

pub fn gpu() -> Option<Device> {
    cubemend_testing::gpu_or_skip(Device::open(cubemend_compute::DeviceChoice::Gpu))
}

/// Planes × rows × columns, on the host.
#[derive(Clone)]
pub struct Stack {
    pub dims: [usize; 3],
    pub values: Vec<f64>,
}

impl Stack {
    pub fn from_fn(dims: [usize; 3], mut value: impl FnMut([usize; 3]) -> f64) -> Self {
        let [planes, rows, cols] = dims;
        let places =
            (0..planes * rows * cols).map(|at| [at / cols / rows, at / cols % rows, at % cols]);
        Self { dims, values: places.map(&mut value).collect() }
    }

    /// White noise of level 1, which `f32` holds exactly.
    pub fn noise(dims: [usize; 3], seed: u64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        Self::from_fn(dims, |_| rng.sample::<f32, _>(StandardNormal).into())
    }

    /// Waves under a chequerboard, a few times as strong as [`noise`](Self::noise).
    pub fn scene(dims: [usize; 3]) -> Self {
        Self::from_fn(dims, |[plane, row, col]| {
            let wave = (0.3 * row as f64 + 0.17 * col as f64 + plane as f64).sin();
            2.0 * wave + 5.0 * ((row / 11 + col / 13) % 2) as f64
        })
    }

    pub fn noisy_scene(dims: [usize; 3], seed: u64) -> Self {
        Self::scene(dims)
            .zip(&Self::noise(dims, seed), |clean, noise| f64::from((clean + noise) as f32))
    }

    pub fn map(&self, function: impl Fn(f64) -> f64) -> Self {
        self.zip(self, |value, _| function(value))
    }

    pub fn zip(&self, other: &Self, function: impl Fn(f64, f64) -> f64) -> Self {
        Self::from_fn(self.dims, |at| function(self[at], other[at]))
    }

    pub fn on(&self, device: &Device) -> Tensor<3> {
        device.upload(self.values.iter().map(|&value| value as f32).collect(), self.dims)
    }

    pub fn read(tensor: Tensor<3>, device: &Device) -> Self {
        let dims = tensor.dims();
        Self { dims, values: device.download(tensor).unwrap().into_iter().map(f64::from).collect() }
    }

    pub fn dot(&self, other: &Self) -> f64 {
        self.zip(other, |a, b| a * b).values.iter().sum()
    }

    pub fn rms_from(&self, other: &Self) -> f64 {
        let difference = self.zip(other, |a, b| a - b);
        (difference.dot(&difference) / self.values.len() as f64).sqrt()
    }

    #[track_caller]
    pub fn assert_near(&self, wanted: &Self, tolerance: f64, what: &str) {
        assert_eq!(self.dims, wanted.dims, "{what}");
        for (at, (got, wanted)) in self.values.iter().zip(&wanted.values).enumerate() {
            let near = (got - wanted).abs() <= tolerance;
            assert!(near, "{what}, {:?}: sample {at} is {got}, not {wanted}", self.dims);
        }
    }
}

impl std::ops::Index<[usize; 3]> for Stack {
    type Output = f64;

    fn index(&self, [plane, row, col]: [usize; 3]) -> &f64 {
        &self.values[(plane * self.dims[1] + row) * self.dims[2] + col]
    }
}

impl std::ops::IndexMut<[usize; 3]> for Stack {
    fn index_mut(&mut self, [plane, row, col]: [usize; 3]) -> &mut f64 {
        &mut self.values[(plane * self.dims[1] + row) * self.dims[2] + col]
    }
}

/// Checks that `kernel` gives `reference` on each device, and the same on both.
#[track_caller]
pub fn check(
    devices: &[Device],
    reference: &Stack,
    tolerance: f64,
    kernel: impl Fn(&Device) -> Tensor<3>,
) {
    let results: Vec<Stack> =
        devices.iter().map(|device| Stack::read(kernel(device), device)).collect();
    for (result, device) in results.iter().zip(devices) {
        result.assert_near(reference, tolerance, &format!("{device} against the reference"));
        result.assert_near(&results[0], tolerance, &format!("{device} against the twin"));
    }
}

/// Every pair of a row below `rows` and a column below `cols`, row by row.
pub fn grid(rows: usize, cols: usize) -> impl Iterator<Item = [usize; 2]> + Clone {
    (0..rows).flat_map(move |row| (0..cols).map(move |col| [row, col]))
}

/// Where the patches along an axis begin: every `stride`, and at the last place that fits.
pub fn starts(len: usize, size: usize, stride: usize) -> Vec<usize> {
    (0..len - size).step_by(stride).chain([len - size]).collect()
}

pub type Matrix = Vec<Vec<f64>>;

/// The orthonormal DCT-II.
pub fn dct(len: usize) -> Matrix {
    let wave =
        |k: usize| (0..len).map(move |i| (PI * (k * (2 * i + 1)) as f64 / (2 * len) as f64).cos());
    (0..len).map(|k| unit(wave(k).collect())).collect()
}

pub fn unit(vector: Vec<f64>) -> Vec<f64> {
    let length = vector.iter().map(|value| value * value).sum::<f64>().sqrt();
    vector.iter().map(|value| value / length).collect()
}

pub fn product(left: &Matrix, right: &Matrix) -> Matrix {
    let entry = |row: &Vec<f64>, col: usize| row.iter().zip(right).map(|(a, b)| a * b[col]).sum();
    left.iter().map(|row| (0..right[0].len()).map(|col| entry(row, col)).collect()).collect()
}

pub fn transpose(matrix: &Matrix) -> Matrix {
    (0..matrix[0].len()).map(|col| matrix.iter().map(|row| row[col]).collect()).collect()
}

/// By Gauss–Jordan elimination.
pub fn inverse(matrix: &Matrix) -> Matrix {
    let len = matrix.len();
    let extend = |row: usize| {
        matrix[row].iter().copied().chain((0..len).map(move |col| f64::from(row == col)))
    };
    let mut rows: Matrix = (0..len).map(|row| extend(row).collect()).collect();
    for col in 0..len {
        rows[col..].sort_by(|a, b| b[col].abs().total_cmp(&a[col].abs()));
        let pivot: Vec<f64> = rows[col].iter().map(|value| value / rows[col][col]).collect();
        for row in &mut rows {
            let factor = row[col];
            row.iter_mut().zip(&pivot).for_each(|(value, pivot)| *value -= factor * pivot);
        }
        rows[col] = pivot;
    }
    rows.iter().map(|row| row[len..].to_vec()).collect()
}
