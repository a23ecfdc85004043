//! HDF5's types and ours.

use cubemend_cube::{SampleType, with_sample_type};
use rust_hdf5::{DatatypeMessage as Datatype, H5Type};

use crate::encoding::Encoding;
use crate::variables::Kind;

/// What `datatype` holds, and the type that it is read in.
pub fn classify(datatype: &Datatype) -> Option<(Kind, SampleType)> {
    let number = |kind, size: u32| {
        Some((Kind::Real, Encoding::of_kind(kind, size as usize, false)?.sample_type))
    };
    match datatype {
        Datatype::FixedPoint { size, signed, .. } => number(if *signed { 'i' } else { 'u' }, *size),
        Datatype::FloatingPoint { size, .. } => number('f', *size),
        Datatype::Enum { base, .. } => classify(base),
        Datatype::FixedString { .. } | Datatype::VarLenString { .. } => {
            Some((Kind::Text, SampleType::U8))
        }
        Datatype::Compound { members, .. } => match &members[..] {
            [real, _] if ["r", "real"].contains(&real.name.as_str()) => {
                Some((Kind::Complex, SampleType::U8))
            }
            _ => None,
        },
        _ => None,
    }
}

/// Whether `datatype` holds every value of `sample_type`.
pub fn holds(datatype: &Datatype, sample_type: SampleType) -> bool {
    datatype.is_predefined() && datatype.element_size() as usize == sample_type.size()
}

pub fn of_samples(sample_type: SampleType) -> Datatype {
    with_sample_type!(sample_type, T => T::hdf5_type())
}

/// `text` as netCDF's characters, which HDF5 holds as one string of fixed length.
pub fn of_text(text: &str) -> (Datatype, Vec<u8>) {
    let bytes = if text.is_empty() { vec![0] } else { Vec::from(text) };
    let fixed = if text.is_ascii() { Datatype::fixed_string } else { Datatype::fixed_string_utf8 };
    (fixed(bytes.len() as u32), bytes)
}

/// `texts` without any NUL, at which HDF5's strings would end.
pub fn whole_strings(texts: &[String]) -> Vec<String> {
    texts.iter().map(|text| text.replace('\0', " ")).collect()
}
