//! A cube of numbers in memory.

use std::slice::{ChunksExact, ChunksExactMut};

use crate::{Shape, Window};

/// Samples in row, column, band order, so that each spectrum is one slice. NaN means missing.
#[derive(Clone, Debug, PartialEq)]
pub struct Cube {
    shape: Shape,
    values: Vec<f32>,
}

impl Cube {
    /// Wraps `values`.
    ///
    /// # Panics
    /// If `values` does not hold exactly the samples of `shape`.
    pub fn new(shape: Shape, values: Vec<f32>) -> Self {
        assert_eq!(values.len(), shape.samples(), "the values do not make a {shape} cube");
        Self { shape, values }
    }

    /// A cube whose samples are `sample(row, col, band)`.
    pub fn from_fn(shape: Shape, mut sample: impl FnMut(usize, usize, usize) -> f32) -> Self {
        let mut values = Vec::with_capacity(shape.samples());
        for row in 0..shape.rows {
            for col in 0..shape.cols {
                values.extend((0..shape.bands).map(|band| sample(row, col, band)));
            }
        }
        Self { shape, values }
    }

    /// The size.
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// Every sample.
    pub fn values(&self) -> &[f32] {
        &self.values
    }

    /// Every sample, to change.
    pub fn values_mut(&mut self) -> &mut [f32] {
        &mut self.values
    }

    /// Gives up the samples.
    pub fn into_values(self) -> Vec<f32> {
        self.values
    }

    /// The spectrum of one pixel.
    pub fn spectrum(&self, row: usize, col: usize) -> &[f32] {
        &self.values[(row * self.shape.cols + col) * self.shape.bands..][..self.shape.bands]
    }

    /// The spectrum of each pixel, row by row.
    pub fn spectra(&self) -> ChunksExact<'_, f32> {
        self.values.chunks_exact(self.shape.bands)
    }

    /// The spectrum of each pixel, row by row, to change.
    pub fn spectra_mut(&mut self) -> ChunksExactMut<'_, f32> {
        self.values.chunks_exact_mut(self.shape.bands)
    }

    /// A copy of the pixels in `window`.
    pub fn crop(&self, window: Window) -> Self {
        let Shape { cols, bands, .. } = self.shape;
        let shape = window.shape(bands);
        let mut values = Vec::with_capacity(shape.samples());
        for row in window.row..window.row + window.rows {
            let start = (row * cols + window.col) * bands;
            values.extend_from_slice(&self.values[start..start + window.cols * bands]);
        }
        Self { shape, values }
    }
}

/// A damaged cube, or a window of one: all that the solver is ever shown.
#[derive(Clone, Debug)]
pub struct Observation {
    /// The samples; each is finite, or NaN where it is missing.
    pub cube: Cube,
    /// For each pixel, whether it lies outside the swath. Such a pixel is NaN in every band, but
    /// it is no hole: nobody wants its fill.
    pub background: Vec<bool>,
    /// The row and column in the scene of its first pixel. `None` if its pixels are not the scene's
    /// own, but have been resampled.
    pub origin: Option<[usize; 2]>,
}

impl From<Cube> for Observation {
    fn from(cube: Cube) -> Self {
        Self { background: vec![false; cube.shape().pixels()], origin: Some([0, 0]), cube }
    }
}
