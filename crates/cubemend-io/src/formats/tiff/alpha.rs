//! Taking the alpha band out of a file's bands, and putting it back.

use std::sync::Arc;

use cubemend_cube::{Samples, Shape, Window};

use crate::array::Storage;
use crate::error::Fallible;
use crate::grid::Grid;

/// The cube in a file that may have an alpha band too.
pub struct WithoutAlpha {
    pub all: Arc<dyn Storage>,
    pub alpha: Option<usize>,
}

impl Storage for WithoutAlpha {
    fn read(&self, grid: Grid, window: Window) -> Fallible<Samples> {
        let Some(alpha) = self.alpha else { return self.all.read(grid, window) };
        let shape = Shape { bands: grid.shape.bands + 1, ..grid.shape };
        let all = self.all.read(Grid { shape, ..grid }, window)?;
        let (mut cube, size) = (resized(&all, grid.shape.bands), all.sample_type().size());
        for (to, from) in pixels_mut(&mut cube).zip(pixels(&all)) {
            let (before, after) = to.split_at_mut(alpha * size);
            before.copy_from_slice(&from[..alpha * size]);
            after.copy_from_slice(&from[(alpha + 1) * size..]);
        }
        Ok(cube)
    }
}

/// Band number `band` of `all`.
pub fn extract(all: &Samples, band: usize) -> Samples {
    let (mut plane, size) = (resized(all, 1), all.sample_type().size());
    for (to, from) in pixels_mut(&mut plane).zip(pixels(all)) {
        to.copy_from_slice(&from[band * size..][..size]);
    }
    plane
}

/// `cube` with `plane`, which is of the same type, as its band number `band`.
pub fn insert(cube: &Samples, plane: &Samples, band: usize) -> Samples {
    let (mut all, size) = (resized(cube, cube.shape().bands + 1), cube.sample_type().size());
    for ((to, from), opacity) in pixels_mut(&mut all).zip(pixels(cube)).zip(pixels(plane)) {
        let (before, after) = from.split_at(band * size);
        to[..before.len()].copy_from_slice(before);
        to[before.len()..][..size].copy_from_slice(opacity);
        to[before.len() + size..].copy_from_slice(after);
    }
    all
}

fn resized(samples: &Samples, bands: usize) -> Samples {
    Samples::zeros(Shape { bands, ..samples.shape() }, samples.sample_type())
}

fn pixels(samples: &Samples) -> impl Iterator<Item = &[u8]> {
    samples.bytes().chunks_exact(samples.shape().bands * samples.sample_type().size())
}

fn pixels_mut(samples: &mut Samples) -> impl Iterator<Item = &mut [u8]> {
    let length = samples.shape().bands * samples.sample_type().size();
    samples.bytes_mut().chunks_exact_mut(length)
}
