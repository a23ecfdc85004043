//! A dictionary of patches.

use std::f64::consts::PI;

use burn::tensor::Tensor;
use cubemend_compute::Device;
use serde::{Deserialize, Serialize};

use crate::linalg::{self, Matrix};

/// Φ, in host memory.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Atoms {
    /// The height and width of an atom.
    pub patch: [usize; 2],
    /// The atoms end to end, each of unit length.
    pub values: Vec<f32>,
    /// ‖Φ‖², which limits the step of ISTA.
    pub norm_squared: f32,
}

impl Atoms {
    /// `columns` are the atoms.
    pub fn new(patch: [usize; 2], columns: &Matrix, norm_squared: f64) -> Self {
        let values = columns.iter().map(|&value| value as f32).collect();
        Self { patch, values, norm_squared: norm_squared as f32 }
    }

    /// The orthonormal two-dimensional DCT.
    pub fn cosines(patch: [usize; 2]) -> Self {
        Self::new(patch, &linalg::cosines(patch[0]).kronecker(&linalg::cosines(patch[1])), 1.0)
    }

    /// The `count` smoothest cosines of a finer grid of frequencies than the DCT's.
    pub fn overcomplete_cosines(patch: [usize; 2], count: usize) -> Self {
        let finer = (count as f64 / (patch[0] * patch[1]) as f64).sqrt();
        let [down, across] = patch.map(|len| {
            let frequencies = (len as f64 * finer).ceil() as usize;
            let wave = |at: usize, frequency: usize| {
                (PI * frequency as f64 * (at as f64 + 0.5) / frequencies as f64).cos()
            };
            let mut waves = Matrix::from_fn(len, frequencies, wave);
            waves.column_iter_mut().for_each(|mut wave| _ = wave.normalize_mut());
            waves
        });
        let mut order: Vec<usize> = (0..down.ncols() * across.ncols()).collect();
        order.sort_by_key(|index| index / across.ncols() + index % across.ncols());
        order.truncate(count);
        // Dropping atoms cannot raise the norm, so the whole product's is a bound.
        let norm_squared = |waves: &Matrix| linalg::eigen(waves * waves.transpose()).0[0];
        let bound = norm_squared(&down) * norm_squared(&across);
        Self::new(patch, &down.kronecker(&across).select_columns(&order), bound)
    }

    pub fn area(&self) -> usize {
        self.patch[0] * self.patch[1]
    }

    pub fn count(&self) -> usize {
        self.values.len() / self.area()
    }

    /// Φᵀ: an atom in each row.
    pub fn upload(&self, device: &Device) -> Tensor<2> {
        device.upload(self.values.clone(), [self.count(), self.area()])
    }
}
