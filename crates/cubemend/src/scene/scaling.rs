//! From stored values to ones that `f32` can work with.

use std::ops::RangeInclusive;

use cubemend_cube::{Cube, NoData, Sample as _, Samples};
use serde::{Deserialize, Serialize};

use super::sample::Spectrum;

/// The largest value may lie in this range, where sums of its square are still safe in `f32`.
pub(super) const ORDINARY_PEAKS: RangeInclusive<f64> = 1e-9..=1e12;
/// An offset of this many times the signal takes half of the digits of an `f32`.
const HUGE_OFFSET: f64 = 4096.0;
/// How many times the signal is left of such an offset, so that values are positive as usual.
const KEPT_OFFSET: f64 = 16.0;

/// A value becomes `(stored - origin) × factor`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Scaling {
    /// One for each band of the file, or none if they are all zero.
    pub(super) origins: Vec<f64>,
    /// A power of two.
    pub(super) factor: f64,
}

impl Default for Scaling {
    fn default() -> Self {
        Self { origins: Vec::new(), factor: 1.0 }
    }
}

impl Scaling {
    pub fn origin(&self, band: usize) -> f64 {
        self.origins.get(band).copied().unwrap_or(0.0)
    }

    /// Every band, with NaN for what is missing.
    pub fn apply(&self, samples: &Samples, no_data: &NoData) -> Cube {
        if self.origins.is_empty() {
            let factor = self.factor;
            return samples.to_cube_with(no_data, move |value| value * factor);
        }
        let mut origins = self.origins.iter().cycle();
        let values = samples.map(|value| match origins.next() {
            Some(origin) if !no_data.matches(value) => f32::nearest((value - origin) * self.factor),
            _ => f32::NAN,
        });
        Cube::new(samples.shape(), values)
    }
}

/// The factor for values whose largest has the size `peak`.
pub(super) fn factor(peak: f64) -> f64 {
    match peak == 0.0 || ORDINARY_PEAKS.contains(&peak) {
        true => 1.0,
        // Not down to 1, in case the peak is an undeclared marker with the real data far below.
        false => 2f64.powi((20 - peak.log2() as i32).min(f64::MAX_EXP - 1)),
    }
}

/// The origin of each of `count` bands, if the `spectra` are a small signal on a huge offset. Their
/// values are those of `bands`.
pub(super) fn origins(spectra: &[&Spectrum], bands: &[usize], count: usize) -> Option<Vec<f64>> {
    let (mut levels, mut signal) = (Vec::new(), 0f64);
    for (index, &band) in bands.iter().enumerate() {
        let values = spectra.iter().map(|spectrum| spectrum[index]).filter(|it| !it.is_nan());
        let Some(level) = median(values.clone()) else { continue };
        let deviations = values.map(|value| (value - level).abs()).filter(|&size| size > 0.0);
        signal = signal.max(median(deviations).unwrap_or(0.0));
        levels.push((band, level));
    }
    let step = HUGE_OFFSET * signal;
    if signal == 0.0 || levels.iter().all(|(_, level)| level.abs() < step) {
        return None;
    }
    // Bands of about one level share an origin, so that spectra keep their shape.
    let least = levels.iter().map(|&(_, level)| level).fold(f64::INFINITY, f64::min);
    for (_, level) in &mut levels {
        *level = least + ((*level - least) / step).floor() * step - KEPT_OFFSET * signal;
    }
    let origins: Vec<_> = (0..count).map(|band| interpolated(&levels, band)).collect();
    origins.iter().all(|origin| origin.is_finite()).then_some(origins)
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<_> = values.collect();
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// The value at `band` of the line through the `known` ones, which is level beyond them.
fn interpolated(known: &[(usize, f64)], band: usize) -> f64 {
    let next = known.partition_point(|&(at, _)| at < band);
    let [(first, low), (last, high)] =
        [next.saturating_sub(1), next.min(known.len() - 1)].map(|at| known[at]);
    if first == last {
        low
    } else {
        high - (high - low) * (last - band) as f64 / (last - first) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The origins of three bands, of which the middle one is not among the `levels`.
    fn origins_of(levels: [f64; 2], wild: f64) -> Option<Vec<f64>> {
        let spectrum = |at: i32| levels.map(|level| level + f64::from(at % 3 - 1)).to_vec();
        let spectra: Vec<_> = (0..30).map(spectrum).chain([vec![wild; 2]]).collect();
        origins(&Vec::from_iter(&spectra), &[0, 2], 3)
    }

    #[test]
    fn only_a_huge_offset_is_taken_off_whatever_wild_values_there_are() {
        assert_eq!(origins_of([4000.0, -4000.0], 1e30), None);
        assert_eq!(origins_of([1e9, 1e9 + 50.0], 0.0), Some(vec![1e9 - 16.0; 3]));
        let apart = origins_of([-1e9, 3e9], 0.0).unwrap();
        assert!(apart.iter().zip([-1e9, 1e9, 3e9]).all(|(it, level)| (it - level).abs() < 4200.0));
    }
}
