//! `--range`, as the output's samples can keep it.

use std::iter;

use cubemend_cube::{NoData, Sample, SampleType, with_sample_type};

use super::Scene;
use crate::options::ValueRange;
use crate::run::Run;
use crate::{Error, ErrorKind, Result};

/// The least and the greatest value in `range` that `sample_type` holds, and that is not missing.
/// Whatever lies between these stays there when it is rounded.
pub(super) fn storable(
    range: ValueRange,
    sample_type: SampleType,
    no_data: &NoData,
) -> Result<ValueRange> {
    let (least, greatest) = sample_type.range();
    let stored = |value: f64| with_sample_type!(sample_type, T => T::nearest(value).to_f64());
    let inside = |bound: f64, direction: f64| {
        let bound = bound.clamp(least.max(f64::MIN), greatest.min(f64::MAX));
        let finest = (bound.abs() * f64::EPSILON).max(f64::MIN_POSITIVE);
        let steps = iter::successors(Some(finest), |step| Some(2.0 * step));
        let steps = iter::once(0.0).chain(steps.take_while(|step| step.is_finite()));
        let mut values = steps.map(|step| stored(bound + direction * step));
        values.find(|&value| (range.min..=range.max).contains(&value) && !no_data.matches(value))
    };
    let bounds = inside(range.min, 1.0).zip(inside(range.max, -1.0));
    bounds.map(|(min, max)| ValueRange { min, max }).ok_or_else(|| {
        let cause = format!(
            "--range {range} holds no valid sample of {sample_type}, which runs from {} to {}",
            least as f32, greatest as f32
        );
        Error::new(ErrorKind::Options, cause)
    })
}

impl Scene {
    /// Warns of a range that cuts off most of the scene, as one for reflectance does to scaled integers.
    pub(super) fn doubt_range(&self, run: &Run) {
        let Some(range) = run.options.recipe.range else { return };
        let values = self.survey.sample.spectra().flatten().filter(|value| !value.is_nan());
        let outside = values.clone().filter(|value| !(range.min..=range.max).contains(value));
        let (outside, all) = (outside.count(), values.count());
        if 2 * outside > all {
            run.warn(format!(
                "about {}% of the observed samples lie outside --range {range}; it is in the units \
                 of the stored values, before any scale factor",
                100 * outside / all
            ));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bounds_move_inwards_to_what_can_be_stored() {
        let bounds = |text: &str, sample_type, no_data: &[f64]| {
            let no_data = NoData::new(no_data.iter().copied(), sample_type);
            let range = storable(text.parse().unwrap(), sample_type, &no_data).ok()?;
            Some([range.min, range.max])
        };
        assert_eq!(bounds("-0.5:9.7", SampleType::I16, &[]), Some([0.0, 9.0]));
        assert_eq!(bounds("0:", SampleType::U8, &[0.0, 255.0]), Some([1.0, 254.0]));
        assert_eq!(bounds("300:", SampleType::U8, &[]), None);
        let below = 0.1f32.next_down().into();
        assert_eq!(bounds(":0.1", SampleType::F32, &[]), Some([f32::MIN.into(), below]));
    }
}
