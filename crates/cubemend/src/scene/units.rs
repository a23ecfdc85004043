//! From stored values to the solver's, and back.

use cubemend_cube::Cube;
use serde::{Deserialize, Serialize};

use super::input::{Input, gain_and_offset};
use super::scaling::Scaling;

/// The solver's values are the stored ones, but for two things. They are scaled to suit
/// `f32`. And where each band has its own gain or offset, they are levelled, so that a spectrum is
/// as smooth as in nature and can be interpolated.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Units {
    scaling: Scaling,
    /// For each band that takes part, the gain and offset from scaled to levelled values.
    levels: Vec<(f32, f32)>,
    /// Their inverse, which undoes the scaling as well: a shift, a factor and an origin.
    inverses: Vec<(f64, f64, f64)>,
}

const UNCHANGED: (f32, f32) = (1.0, 0.0);

impl Units {
    pub(super) fn of(input: &Input) -> Self {
        let (metadata, scale) = (&input.header().metadata, input.scaling.factor);
        let (base_gain, base_offset) = input.base;
        let level = |&band: &usize| {
            let (gain, offset) = gain_and_offset(metadata, band);
            ((gain / base_gain) as f32, ((offset - base_offset) / base_gain * scale) as f32)
        };
        let mut levels: Vec<_> = input.bands.iter().map(level).collect();
        let is_sound =
            |&(gain, shift): &(f32, f32)| (1e-6..1e6).contains(&gain) && shift.abs() < 1e9;
        if !levels.iter().all(is_sound) {
            levels.fill(UNCHANGED);
        }
        let invert = |(&(gain, shift), &band): (&(f32, f32), &usize)| {
            (f64::from(shift), 1.0 / f64::from(gain) / scale, input.scaling.origin(band))
        };
        let inverses = levels.iter().zip(&input.bands).map(invert).collect();
        Self { scaling: input.scaling.clone(), inverses, levels }
    }

    /// Turns scaled values into the solver's.
    pub(super) fn level(&self, cube: &mut Cube) {
        if self.levels.iter().any(|&level| level != UNCHANGED) {
            for spectrum in cube.spectra_mut() {
                for (value, (gain, shift)) in spectrum.iter_mut().zip(&self.levels) {
                    *value = *value * gain + shift;
                }
            }
        }
    }

    /// The stored value for one of the solver's, in its band number `index`.
    #[inline]
    pub fn stored(&self, index: usize, value: f32) -> f64 {
        let (shift, factor, origin) = self.inverses[index];
        (f64::from(value) - shift) * factor + origin
    }

    /// The same for a whole `spectrum`.
    pub fn store_spectrum(&self, spectrum: &[f32], stored: &mut [f64]) {
        let samples = stored.iter_mut().zip(spectrum).zip(&self.inverses);
        for ((stored, &value), (shift, factor, origin)) in samples {
            *stored = (f64::from(value) - shift) * factor + origin;
        }
    }

    /// The size in stored units of a difference in the solver's band number `index`.
    pub fn stored_size(&self, index: usize, size: f32) -> f64 {
        f64::from(size) * self.inverses[index].1
    }

    /// The same for a root mean square over all bands.
    pub fn stored_rms(&self, size: f32) -> f64 {
        let sizes = (0..self.inverses.len()).map(|index| self.stored_size(index, size));
        sizes.fold(0.0, f64::hypot) / (self.inverses.len() as f64).sqrt()
    }

    /// The solver's units in one stored unit of the first band.
    pub fn scale(&self) -> f64 {
        self.scaling.factor
    }

    pub fn scaling(&self) -> &Scaling {
        &self.scaling
    }
}
