//! Which stored values mean "missing".

use crate::{Sample, SampleType};

/// The values that mark a sample as missing, besides NaN and the infinities, which always do.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NoData {
    ranges: Vec<(f64, f64)>,
}

impl NoData {
    /// What an unwritten float holds in netCDF, unless its variable says otherwise.
    pub const NETCDF_FILL: f64 = 9.969_209_968_386_869e36;

    /// Matches each of `values` in samples of `sample_type`, even if it was rounded in print, as
    /// in `-3.40282e+38`. A value that the type cannot hold matches nothing.
    pub fn new(values: impl IntoIterator<Item = f64>, sample_type: SampleType) -> Self {
        let range = |value: f64| match sample_type.is_float() {
            true => float_range(value),
            false => integer_range(value, sample_type),
        };
        Self { ranges: values.into_iter().filter(|v| v.is_finite()).filter_map(range).collect() }
    }

    /// Matches what `other` does too.
    pub fn add(&mut self, other: Self) {
        self.ranges.extend(other.ranges);
    }

    /// Matches the same samples once they are [cast](crate::Samples::cast) to `sample_type`.
    pub fn cast(&self, sample_type: SampleType) -> Self {
        let range = |&(low, high): &(f64, f64)| {
            Self::stored(low, sample_type).zip(Self::stored(high, sample_type))
        };
        Self { ranges: self.ranges.iter().filter_map(range).collect() }
    }

    /// Whether a value of this size is one that programs write for "missing" without saying so.
    pub fn is_customary(size: f64) -> bool {
        // Loosely, since `-3.4e38` is common too.
        let customary = [Self::NETCDF_FILL, f32::MAX.into(), f64::MAX];
        customary.into_iter().any(|marker| (size / marker - 1.0).abs() < 1e-3)
    }

    /// The value of `sample_type` that `value` stands for, if any does.
    pub fn stored(value: f64, sample_type: SampleType) -> Option<f64> {
        match sample_type {
            SampleType::F32 if value.is_finite() => Some(f32::nearest(value).into()),
            SampleType::F32 | SampleType::F64 => Some(value),
            _ => integer_range(Some(value).filter(|v| v.is_finite())?, sample_type).map(|r| r.0),
        }
    }

    /// Whether a sample of this value is missing.
    #[inline]
    pub fn matches(&self, value: f64) -> bool {
        !value.is_finite() || self.range_of(value).is_some()
    }

    /// The value of type `T` nearest to `value` that is not missing.
    #[inline]
    pub fn nearest_valid<T: Sample>(&self, value: f64) -> T {
        let nearest = T::nearest(value);
        if self.matches(nearest.to_f64()) { self.step_aside(value) } else { nearest }
    }

    /// Makes each of `samples` the [nearest valid](Self::nearest_valid) to its value, unless that is NaN.
    pub(crate) fn store<T: Sample, V: Copy + Into<f64>>(&self, samples: &mut [T], values: &[V]) {
        // Hardly any land on a no-data value, so the loops that all go through are vectorised.
        let any_landed = pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                for (sample, &value) in samples.iter_mut().zip(values) {
                    let nearest = T::nearest(value.into());
                    *sample = if value.into().is_nan() { *sample } else { nearest };
                }
                let mut any = false;
                for &(low, high) in &self.ranges {
                    for sample in &*samples {
                        any |= (low <= sample.to_f64()) & (sample.to_f64() <= high);
                    }
                }
                any
            },
        );
        if any_landed {
            let pairs = samples.iter_mut().zip(values.iter().map(|&value| value.into()));
            for (sample, value) in pairs.filter(|(_, value)| !value.is_nan()) {
                *sample = self.nearest_valid(value);
            }
        }
    }

    pub(crate) fn ranges(&self) -> &[(f64, f64)] {
        &self.ranges
    }

    #[inline]
    fn range_of(&self, value: f64) -> Option<&(f64, f64)> {
        self.ranges.iter().find(|(low, high)| (*low..=*high).contains(&value))
    }

    #[cold]
    fn step_aside<T: Sample>(&self, value: f64) -> T {
        let step = |edge: f64| match T::TYPE {
            SampleType::F32 => (edge.abs() * f64::from(f32::EPSILON)).max(f32::MIN_POSITIVE.into()),
            SampleType::F64 => (edge.abs() * f64::EPSILON).max(f64::MIN_POSITIVE),
            _ => (edge.abs() * f64::EPSILON).max(1.0),
        };
        let distance = |sample: &T| (sample.to_f64() - T::nearest(value).to_f64()).abs();
        let side = |sample: &T| (sample.to_f64() - value).abs();
        (self.ranges.iter())
            .flat_map(|&(low, high)| [high + step(high), low - step(low)].map(T::nearest))
            .filter(|sample| !self.matches(sample.to_f64()))
            .min_by(|a, b| distance(a).total_cmp(&distance(b)).then(side(a).total_cmp(&side(b))))
            .unwrap_or_else(|| T::nearest(value))
    }
}

fn float_range(value: f64) -> Option<(f64, f64)> {
    // No measurement comes near 1e30, so even `-3.4e38` safely means the least `f32`.
    let slack = if value.abs() >= 1e30 { value.abs() * 0.02 } else { print_rounding(value) };
    let single = Some(f64::from(value as f32)).filter(|v| v.is_normal() && *v != 0.0);
    let single = single.unwrap_or(value);
    Some(((value - slack).min(single).max(f64::MIN), (value + slack).max(single).min(f64::MAX)))
}

fn integer_range(value: f64, sample_type: SampleType) -> Option<(f64, f64)> {
    let (least, greatest) = sample_type.range();
    let is_near = |end: &f64| end.abs() > 1e9 && (value - end).abs() <= print_rounding(value);
    let value = [least, greatest].into_iter().find(is_near).unwrap_or(value);
    (value.fract() == 0.0 && (least..=greatest).contains(&value)).then_some((value, value))
}

/// Half a unit in the last digit of a number long enough to have been rounded: C prints six digits.
fn print_rounding(value: f64) -> f64 {
    let text = format!("{:e}", value.abs());
    let (mantissa, exponent) = text.split_once('e').expect("the format has an exponent");
    let decimals = mantissa.len().saturating_sub(2) as i32;
    let exponent: i32 = exponent.parse().expect("the exponent is an integer");
    if decimals >= 5 { 0.5 * 10f64.powi(exponent - decimals) } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_that_was_rounded_in_print_still_matches() {
        let cases = [
            (-3.4e38, SampleType::F32, f32::MIN.into()),
            (-3.40282e38, SampleType::F32, f32::MIN.into()),
            (-1.79769e308, SampleType::F64, f64::MIN),
            (-0.9999, SampleType::F32, (-0.9999f32).into()),
            (-2.14748e9, SampleType::I32, i32::MIN.into()),
        ];
        for (printed, sample_type, stored) in cases {
            assert!(NoData::new([printed], sample_type).matches(stored), "{printed}");
        }
    }

    #[test]
    fn a_measurement_next_to_the_value_does_not_match() {
        let single = NoData::new([0.0, -9999.0], SampleType::F32);
        assert!(!single.matches(1e-30) && !single.matches((-9999f32).next_up().into()));
        assert!(!NoData::new([-9999.0, 0.5], SampleType::U16).matches(0.0));
        let wide = NoData::new([-9999.0], SampleType::I32);
        assert!(wide.matches(-9999.0) && !wide.matches(i32::MIN.into()));
        // No `f32` is near these, so they must not reach out to zero or to infinity.
        assert!(!NoData::new([1e-50, 1e40], SampleType::F64).matches(0.0));
        assert!(!NoData::new([1e40], SampleType::F64).matches(1e50));
    }

    #[test]
    fn a_result_steps_off_the_value_to_the_nearer_side_that_the_type_has() {
        let signed = NoData::new([0.0], SampleType::I16);
        assert_eq!([0.2, -0.2].map(|value| signed.nearest_valid::<i16>(value)), [1, -1]);
        let bytes = NoData::new([0.0, 255.0, 254.0], SampleType::U8);
        assert_eq!([-7.0, 1e9].map(|value| bytes.nearest_valid::<u8>(value)), [1, 253]);
        let single = NoData::new([-9999.0], SampleType::F32).nearest_valid::<f32>(-9999.0);
        assert!(single != -9999.0 && (single + 9999.0).abs() < 0.01);
    }
}
