//! A window of a scene, with what the whole says of its pixels.

use cubemend_cube::{Region, Shape};

use crate::run::Run;
use crate::scene::{Scaling, Scene};
use crate::{Cube, Error, ErrorKind, Result, Sample};

/// The entries of a map. A pixel lies outside the swath, or far from any that is observed.
pub(super) const BACKGROUND: u8 = 1;
pub(super) const DEEP: u8 = 2;

/// A window of a scene.
pub struct Part<T> {
    /// Its samples.
    pub cube: Cube<T>,
    /// The row and column in the scene of its first pixel.
    pub origin: [usize; 2],
    /// Its share of the [layout's map](super::Layout::map). By itself it could not tell a hole at
    /// its edge from the scene's border.
    pub map: Vec<u8>,
}

impl<T: Sample> Part<T> {
    /// The part as a scene, and its deep pixels. It must have the `bands` of the whole, and takes
    /// its `scaling` once that is known.
    pub(super) fn survey(
        self,
        bands: usize,
        scaling: Option<&Scaling>,
        run: &Run,
    ) -> Result<(Scene, Region)> {
        let mut input = self.cube.into_input(run.options)?;
        let shape @ Shape { rows, cols, .. } = input.header().shape;
        if (shape.bands, shape.pixels()) != (bands, self.map.len()) {
            let cause =
                format!("a part of {shape} does not fit its map, or a scene of {bands} bands");
            return Err(Error::new(ErrorKind::Input, cause));
        }
        scaling.into_iter().for_each(|scaling| input.pin_scaling(scaling.clone()));
        let [background, deep] = [BACKGROUND, DEEP].map(|flag| {
            Region::from_fn(rows, cols, |row, col| self.map[row * cols + col] & flag != 0)
        });
        Ok((Scene::survey_part(input, run)?.into_part(self.origin, background), deep))
    }
}
