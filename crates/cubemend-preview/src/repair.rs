//! What the previews need to know of a repair.

use cubemend_cube::{Metadata, Shape, Window};

/// The most samples that are read at once, unless one row has more.
const STRIP_SAMPLES: usize = 1 << 20;

/// What became of a sample. The first three are the flags of `--save-changes`.
pub mod flag {
    /// It was missing.
    pub const FILLED: u8 = 1;
    /// It was taken for an outlier.
    pub const REPLACED: u8 = 2;
    /// A stripe was taken off it.
    pub const DESTRIPED: u8 = 4;
    /// It took no part: it lies outside the swath, or in a band that passes through.
    pub const UNTOUCHED: u8 = 128;
}

/// A cube beside its repair. It may be far larger than memory.
pub trait Repair {
    /// Why reading can fail.
    type Error;

    /// What is known without reading.
    fn scene(&self) -> &Scene;

    /// Reads each of `windows`, and hands the blocks to `take` in the same order.
    fn read(&self, windows: &[Window], take: impl FnMut(Block)) -> Result<(), Self::Error>;
}

/// What is known of a [`Repair`] without reading its samples.
pub struct Scene {
    /// The size of the cube.
    pub shape: Shape,
    /// What its file says about it.
    pub metadata: Metadata,
    /// The bands that took part and hold any observation, in ascending order. There is at least one.
    pub observed_bands: Vec<usize>,
    /// A [`Block`] holds (stored value − origin) × `scale`, so that `f32` suits any cube.
    pub scale: f64,
    /// That origin, for each band.
    pub origins: Vec<f64>,
}

/// Every band of a window, pixel by pixel. Values are [scaled](Scene::scale), or NaN for no data.
pub struct Block {
    /// Where it lies.
    pub window: Window,
    /// The input.
    pub observed: Vec<f32>,
    /// The output.
    pub repaired: Vec<f32>,
    /// The output's standard errors, if the method has any.
    pub errors: Option<Vec<f32>>,
    /// The sum of each sample's [flags](flag).
    pub flags: Vec<u8>,
}

impl Scene {
    /// The stored value that a block's `value` in `band` stands for.
    pub(crate) fn stored(&self, band: usize, value: f32) -> f64 {
        f64::from(value) / self.scale + self.origins[band]
    }

    /// `window` in strips of whole rows, which most files hold in one piece.
    pub(crate) fn strips(&self, window: Window) -> Vec<Window> {
        let rows = (STRIP_SAMPLES / (window.cols * self.shape.bands)).max(1);
        window.blocks(rows, window.cols).collect()
    }
}

impl Block {
    /// The row and column of each pixel, and the index of its first sample.
    pub(crate) fn pixels(&self) -> impl Iterator<Item = ((usize, usize), usize)> {
        self.window.positions().zip((0..).step_by(self.bands()))
    }

    pub(crate) fn bands(&self) -> usize {
        self.flags.len() / (self.window.rows * self.window.cols)
    }

    pub(crate) fn has(&self, at: usize, flag: u8) -> bool {
        self.flags[at] & flag != 0
    }

    /// Observed − repaired, of a sample that was observed and took part.
    pub(crate) fn removed(&self, at: usize) -> Option<f32> {
        let removed = self.observed[at] - self.repaired[at];
        (removed.is_finite() && !self.has(at, flag::FILLED | flag::UNTOUCHED)).then_some(removed)
    }
}

#[cfg(test)]
impl Block {
    /// All of `shape`, repaired to zero. `sample` gives the observed value, the error and the flags.
    pub(crate) fn from_fn(
        shape: Shape,
        sample: impl Fn(usize, usize, usize) -> (f32, f32, u8),
    ) -> Self {
        let window = shape.window();
        let places = window.positions().flat_map(|at| (0..shape.bands).map(move |band| (at, band)));
        let (observed, errors, flags) =
            places.map(|((row, col), band)| sample(row, col, band)).collect();
        Self { window, observed, repaired: vec![0.0; shape.samples()], errors: Some(errors), flags }
    }
}
