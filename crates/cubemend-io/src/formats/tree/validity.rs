//! CF's ways of marking a sample as missing: a valid range, and any number of values.

use cubemend_cube::{NoData, Sample, SampleType, Samples, with_sample_type};

use super::attributes::{as_sample, sample_type};
use super::cube::Rule;
use super::model::{Data, Field, Origin, Tree};
use crate::error::Fallible;
use crate::slab::Slab;

/// Which stored values of a variable are measurements.
pub struct Validity {
    range: [f64; 2],
    marks: NoData,
    /// What the cube has in place of all others.
    no_data: f64,
}

impl Validity {
    /// The rule of `field`, unless the cube's `no_data` value says it all. If the cube has none
    /// and needs one, it gets one.
    pub fn of(
        tree: &Tree,
        field: &Field,
        no_data: &mut Option<f64>,
        warnings: &mut Vec<String>,
    ) -> Option<Self> {
        let sample_type = sample_type(field);
        let stored = |value| NoData::stored(value, sample_type);
        let listed = ["_FillValue", "missing_value"].map(|name| field.attributes.numbers(name));
        let marks = listed.into_iter().flatten().flatten().chain(default_fill(tree, field));
        let marks: Vec<_> = marks.filter_map(|mark| stored(as_sample(field, mark))).collect();
        let (least, greatest) = sample_type.range();
        let mut range = range(field);
        if range[0] > range[1] {
            warnings.push(format!("ignoring the valid range of {}, which is empty", field.path));
            range = [f64::NEG_INFINITY, f64::INFINITY];
        }
        let declared = no_data.and_then(stored);
        let is_narrow = range[0] > least || range[1] < greatest;
        if !is_narrow && marks.iter().all(|&mark| !mark.is_finite() || Some(mark) == declared) {
            return None;
        }
        let outside = if range[0] > least { least } else { greatest };
        let spare = (!sample_type.is_float()).then_some(outside);
        let chosen = declared.or(marks.first().copied()).or(spare);
        if declared.is_none() {
            *no_data = chosen;
        }
        let marks = NoData::new(marks, sample_type);
        Some(Self { range, marks, no_data: chosen.unwrap_or(f64::NAN) })
    }

    /// Replaces each finite sample that is not valid.
    fn replace(&self, samples: &mut Samples, with: impl Fn(f64) -> f64) {
        let [low, high] = self.range;
        with_sample_type!(samples.sample_type(), T => {
            for sample in bytemuck::cast_slice_mut::<u8, T>(samples.bytes_mut()) {
                let value = sample.to_f64();
                if value.is_finite() && (value < low || value > high || self.marks.matches(value)) {
                    *sample = T::nearest(with(value));
                }
            }
        });
    }
}

impl Rule for Validity {
    fn apply(&self, _: &Tree, _: &Slab, samples: &mut Samples) -> Fallible<()> {
        self.replace(samples, |_| self.no_data);
        Ok(())
    }

    fn confine(&self, samples: &mut Samples) {
        let ([low, high], sample_type) = (self.range, samples.sample_type());
        self.replace(samples, |value| {
            if value == self.no_data {
                return value;
            }
            let inside = value.clamp(low, high);
            with_sample_type!(sample_type, T => self.marks.nearest_valid::<T>(inside).to_f64())
        });
    }
}

/// What netCDF's library leaves in the unwritten samples of a variable that has no `_FillValue`.
/// As its guide advises, bytes have no such value.
pub fn default_fill(tree: &Tree, field: &Field) -> Option<f64> {
    let (stored, [low, high]) = (field.sample_type, range(field));
    let value = match stored {
        _ if tree.origin != Origin::NetCdf || field.attributes.get("_FillValue").is_some() => None,
        _ if stored.size() == 1 || stored != sample_type(field) => None,
        _ if stored.is_float() => Some(NoData::NETCDF_FILL),
        _ if stored.is_signed() => Some(stored.range().0 + 1.0),
        _ => Some(stored.range().1),
    };
    // A valid range that has both ends says it all, and so does one that leaves the value out.
    let is_open = |value: &f64| (high - low).is_infinite() && (low..=high).contains(value);
    value.filter(|value| stored.is_float() || is_open(value))
}

/// The least and the greatest valid sample.
pub fn range(field: &Field) -> [f64; 2] {
    let bounds = |name| {
        let numbers = field.attributes.numbers(name).unwrap_or_default().into_iter();
        numbers.map(|number| as_sample(field, number)).collect::<Vec<_>>()
    };
    let mut range = [f64::NEG_INFINITY, f64::INFINITY];
    let (gain, offset) = packing(field);
    for (name, sides) in [("valid_min", 0..1), ("valid_max", 1..2), ("valid_range", 0..2)] {
        let bounds = bounds(name);
        if bounds.len() != sides.len() {
            continue;
        }
        for (side, bound) in sides.zip(bounds).filter(|(_, bound)| !bound.is_nan()) {
            match is_unpacked(field, name) {
                true => range[side ^ usize::from(gain < 0.0)] = ((bound - offset) / gain).round(),
                false => range[side] = bound,
            }
        }
    }
    match sample_type(field) {
        // A bound of 0.1 in double precision must not shut out the `float32` that stands for it.
        SampleType::F32 => range.map(|bound| f64::from(bound as f32)),
        SampleType::F64 => range,
        _ => [range[0].ceil(), range[1].floor()],
    }
}

fn packing(field: &Field) -> (f64, f64) {
    let gain = field.attributes.number("scale_factor").filter(|gain| gain.is_normal());
    let offset = field.attributes.number("add_offset").filter(|offset| offset.is_finite());
    (gain.unwrap_or(1.0), offset.unwrap_or(0.0))
}

/// CF wants the bounds of packed integers as they are stored, but some products give them in the
/// units, and so the type, of the unpacked values.
fn is_unpacked(field: &Field, name: &str) -> bool {
    let is_float = |data: &Data| matches!(data, Data::Numbers(it) if it.sample_type().is_float());
    !field.sample_type.is_float()
        && packing(field) != (1.0, 0.0)
        && field.attributes.get(name).is_some_and(is_float)
}
