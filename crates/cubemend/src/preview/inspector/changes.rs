//! A scene beside its repair, and what became of each sample.

use cubemend_cube::{NoData, Shape, Window};
use cubemend_io::Source;

use crate::Result;
use crate::scene::Scene;

/// A sample counts as corrected once it has moved by this many times its band's noise. Removing
/// Gaussian noise does that to less than one in a million.
pub const CORRECTED_BEYOND: f64 = 5.0;

/// What became of a sample. The page knows these by number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    /// It was observed, and at most denoised.
    Observed = 0,
    Filled = 1,
    Corrected = 2,
    /// It lies outside the swath, or in a band that passes through.
    Untouched = 3,
}

pub struct Changes<'a> {
    scene: &'a Scene,
    repaired: &'a dyn Source,
    errors: Option<&'a dyn Source>,
    /// For each band, how far a sample must move to count as corrected.
    thresholds: Vec<f32>,
}

/// Every band of a window. Values are the stored ones times the scene's scale, or NaN.
pub struct Block {
    pub observed: Vec<f32>,
    pub repaired: Vec<f32>,
    pub fates: Vec<Fate>,
}

impl<'a> Changes<'a> {
    pub fn new(
        scene: &'a Scene,
        repaired: &'a dyn Source,
        errors: Option<&'a dyn Source>,
        noise: &[Option<f64>],
    ) -> Self {
        let threshold = |noise: &Option<f64>| {
            (CORRECTED_BEYOND * noise.unwrap_or(f64::INFINITY) * scene.units().scale()) as f32
        };
        Self { scene, repaired, errors, thresholds: noise.iter().map(threshold).collect() }
    }

    pub fn shape(&self) -> Shape {
        self.scene.header().shape
    }

    pub fn has_errors(&self) -> bool {
        self.errors.is_some()
    }

    pub fn read(&self, window: Window) -> Result<Block> {
        let (scene, all_bands) = (self.scene, self.shape().bands);
        let (piece, scale) = (scene.read(window)?, scene.units().scale());
        drop(piece.observation);
        let observed = piece.samples.to_cube_with(scene.no_data(), |v| v * scale).into_values();
        let repaired = self.scaled(self.repaired, &scene.output().no_data, window)?;

        let mut fates = vec![Fate::Untouched; observed.len()];
        for (pixel, holes) in piece.holes.chunks(scene.bands().len()).enumerate() {
            for (&band, &is_hole) in scene.bands().iter().zip(holes) {
                let at = pixel * all_bands + band;
                fates[at] = match (observed[at] - repaired[at]).abs() {
                    _ if is_hole => Fate::Filled,
                    moved if moved.is_nan() => Fate::Untouched,
                    moved if moved > self.thresholds[band] => Fate::Corrected,
                    _ => Fate::Observed,
                };
            }
        }
        Ok(Block { observed, repaired, fates })
    }

    /// The standard errors of a [`Block`], if the method has any.
    pub fn read_errors(&self, window: Window) -> Result<Option<Vec<f32>>> {
        self.errors.map(|errors| self.scaled(errors, &NoData::default(), window)).transpose()
    }

    fn scaled(&self, source: &dyn Source, no_data: &NoData, window: Window) -> Result<Vec<f32>> {
        let scale = self.scene.units().scale();
        Ok(source.read(window)?.to_cube_with(no_data, |value| value * scale).into_values())
    }
}
