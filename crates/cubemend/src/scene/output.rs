//! The number type that a scene is written in.

use cubemend_cube::{NoData, SampleType};

use super::bounds;
use super::input::Input;
use crate::options::{Recipe, ValueRange};
use crate::{Error, ErrorKind, Result};

/// The output's type, and the values that are missing in it. Its units are the input's.
pub(crate) struct Output {
    pub sample_type: SampleType,
    pub no_data: NoData,
    /// The bounds of `--range`, as values of this type.
    pub range: Option<ValueRange>,
}

impl Output {
    /// Refuses a type that would spoil `input`, whose values are at most `peak` from their origins.
    pub(super) fn new(input: &Input, peak: f64, recipe: &Recipe) -> Result<Self> {
        let peak = peak + input.scaling.origins.iter().fold(0.0, |most, it| it.abs().max(most));
        let from = input.header().sample_type;
        let to = recipe.output_type.for_input(from);
        let with = |no_data: NoData| {
            let range = recipe.range.map(|range| bounds::storable(range, to, &no_data));
            Ok(Self { sample_type: to, range: range.transpose()?, no_data })
        };
        let (least, greatest, digits) = match to {
            _ if to == from => return with(input.no_data.clone()),
            SampleType::F32 => (f32::MIN_POSITIVE.into(), f32::MAX.into(), f32::MANTISSA_DIGITS),
            _ => (0.0, f64::MAX, f64::MANTISSA_DIGITS),
        };
        let is_exact =
            if from.is_float() { from.size() < to.size() } else { peak < (1u64 << digits) as f64 };
        let cause = if peak > 0.0 && !(least..=greatest).contains(&peak) {
            format!("its values reach {peak:.3e}, which is out of the range of {to}")
        } else if recipe.keep_observed && !is_exact {
            format!("{to} cannot hold its {from} samples exactly, as --keep-observed promises")
        } else {
            return with(input.no_data.cast(to));
        };
        Err(Error::new(ErrorKind::Input, format!("{cause}; leave out --output-type")))
    }
}
