//! From stored values to the solver's, and back.

use cubemend_cube::Cube;

use super::input::Input;

/// The solver's values are the stored ones, but for two things. They are scaled into the range of
/// `f32`. And where each band has its own gain or offset, they are levelled, so that a spectrum is
/// as smooth as in nature and can be interpolated.
#[derive(Clone, Debug)]
pub(crate) struct Units {
    scale: f64,
    /// For each band that takes part, the gain and offset from scaled to levelled values.
    levels: Vec<(f32, f32)>,
    /// Their inverse, which undoes the scale as well.
    inverses: Vec<(f64, f64)>,
}

const UNCHANGED: (f32, f32) = (1.0, 0.0);

impl Units {
    pub(super) fn of(input: &Input) -> Self {
        let (metadata, scale) = (&input.header().metadata, input.scale);
        let gain = |band: usize| metadata.gains.as_ref().map_or(1.0, |gains| gains[band]);
        let offset = |band: usize| metadata.offsets.as_ref().map_or(0.0, |offsets| offsets[band]);
        // In the units of the first band, so that one gain and offset for all changes nothing.
        let first = input.bands[0];
        let level = |&band: &usize| {
            let shift = (offset(band) - offset(first)) / gain(first) * scale;
            ((gain(band) / gain(first)) as f32, shift as f32)
        };
        let mut levels: Vec<_> = input.bands.iter().map(level).collect();
        let is_sound =
            |&(gain, shift): &(f32, f32)| (1e-6..1e6).contains(&gain) && shift.abs() < 1e9;
        if !levels.iter().all(is_sound) {
            levels.fill(UNCHANGED);
        }
        let invert =
            |&(gain, shift): &(f32, f32)| (1.0 / f64::from(gain) / scale, f64::from(shift));
        Self { scale, inverses: levels.iter().map(invert).collect(), levels }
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
        let (factor, shift) = self.inverses[index];
        (f64::from(value) - shift) * factor
    }

    /// The size in stored units of a difference in the solver's band number `index`.
    pub fn stored_size(&self, index: usize, size: f32) -> f64 {
        f64::from(size) * self.inverses[index].0
    }

    /// The same for a root mean square over all bands.
    pub fn stored_rms(&self, size: f32) -> f64 {
        let sizes = (0..self.inverses.len()).map(|index| self.stored_size(index, size));
        sizes.fold(0.0, f64::hypot) / (self.inverses.len() as f64).sqrt()
    }

    /// The solver's units in one stored unit of the first band.
    pub fn scale(&self) -> f64 {
        self.scale
    }
}
