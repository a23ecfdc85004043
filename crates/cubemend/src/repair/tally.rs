//! How much a repair changed, measured on its output.

use cubemend_cube::Window;
use cubemend_io::Source;
use cubemend_solver::Model;
use serde::{Deserialize, Serialize};

use super::{Mosaic, flags};
use crate::Result;
use crate::scene::{Scene, strips};

/// About how many pixels the noise that was taken out is measured on.
const PIXELS: usize = 4096;

/// In a form that the parts of a scene can be added in.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Tally {
    /// How many samples were replaced as outliers.
    pub replaced: usize,
    /// How many samples had a stripe taken out.
    pub destriped: usize,
    /// For each band, over samples that were neither missing nor faulty: the sum of the squares of
    /// their change in the solver's units, and their number.
    denoised: Vec<(f64, usize)>,
}

impl Tally {
    /// Of the samples in `window`. `None` if some tiles did not record their changes.
    pub fn of(scene: &Scene, repaired: &Mosaic, window: Window) -> Result<Option<Self>> {
        if !repaired.has_flags() {
            return Ok(None);
        }
        let shape = scene.header().shape;
        let mut tally = Self { denoised: vec![(0.0, 0); scene.bands().len()], ..Self::default() };
        for strip in strips(shape).into_iter().filter_map(|strip| strip.overlap(window)) {
            let [replaced, destriped] = flags::count(&repaired.packed_flags(strip)?);
            tally.add(&Self { replaced, destriped, denoised: Vec::new() });
        }
        for crop in scene.sample_windows(PIXELS, Model::CROP_SIDE / 2) {
            tally.add_denoised(scene, repaired, crop)?;
        }
        Ok(Some(tally))
    }

    fn add_denoised(&mut self, scene: &Scene, repaired: &Mosaic, crop: Window) -> Result<()> {
        let (before, after, flags) =
            (scene.read(crop)?, repaired.read(crop)?, repaired.flags(crop)?);
        for (pixel, spectrum) in before.observation.cube.spectra().enumerate() {
            for (index, &band) in scene.bands().iter().enumerate() {
                let at = pixel * after.shape().bands + band;
                if flags[at] == 0 && !spectrum[index].is_nan() {
                    let change = after.get(at) - before.samples.get(at);
                    let (squares, count) = &mut self.denoised[index];
                    *squares += (change / scene.units().stored_size(index, 1.0)).powi(2);
                    *count += 1;
                }
            }
        }
        Ok(())
    }

    pub fn add(&mut self, other: &Self) {
        self.replaced += other.replaced;
        self.destriped += other.destriped;
        self.denoised.resize(self.denoised.len().max(other.denoised.len()), (0.0, 0));
        for (total, more) in self.denoised.iter_mut().zip(&other.denoised) {
            *total = (total.0 + more.0, total.1 + more.1);
        }
    }

    /// For each band that takes part, the root mean square of what was taken out of sound samples.
    pub fn removed_noise(&self) -> impl Iterator<Item = Option<f32>> {
        let rms = |&(squares, count): &(f64, usize)| (squares / count as f64).sqrt() as f32;
        self.denoised.iter().map(rms).map(|rms| rms.is_finite().then_some(rms))
    }
}
