//! How the bytes of a file spell a sample.

use cubemend_cube::{NoData, Sample, SampleType, Samples, with_sample_type};
use half::f16;

/// How samples are stored.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Encoding {
    /// The type that the samples have once read.
    pub sample_type: SampleType,
    pub big_endian: bool,
    /// Whether the samples are half-precision floats, which are read as `f32`.
    pub half: bool,
}

impl Encoding {
    pub fn new(sample_type: SampleType, big_endian: bool) -> Self {
        Self { sample_type, big_endian, half: false }
    }

    /// This machine's own encoding of `sample_type`.
    pub fn native(sample_type: SampleType) -> Self {
        Self::new(sample_type, cfg!(target_endian = "big"))
    }

    /// The encoding of NumPy's kind `u`, `i` or `f` in `size` bytes.
    pub fn of_kind(kind: char, size: usize, big_endian: bool) -> Option<Self> {
        if (kind, size) == ('f', 2) {
            return Some(Self { sample_type: SampleType::F32, big_endian, half: true });
        }
        let found = SampleType::ALL.into_iter().find(|&t| (kind_of(t), t.size()) == (kind, size));
        found.map(|sample_type| Self::new(sample_type, big_endian))
    }

    /// The bytes in one stored sample.
    pub fn size(self) -> usize {
        if self.half { 2 } else { self.sample_type.size() }
    }

    /// The bytes in an array of `dims`, or `u64::MAX` if that is too few.
    pub fn bytes(self, dims: &[usize]) -> u64 {
        dims.iter().fold(self.size() as u64, |bytes, &length| bytes.saturating_mul(length as u64))
    }

    /// The values of stored samples.
    pub fn numbers(self, mut bytes: Vec<u8>) -> Vec<f64> {
        self.decode(&mut bytes);
        with_sample_type!(self.sample_type, T => {
            bytemuck::pod_collect_to_vec::<u8, T>(&bytes).into_iter().map(T::to_f64).collect()
        })
    }

    /// Turns this byte order into the machine's, or back.
    pub fn swap(self, bytes: &mut [u8]) {
        if self.big_endian != cfg!(target_endian = "big") {
            match self.size() {
                2 => bytes.as_chunks_mut::<2>().0.iter_mut().for_each(|b| b.reverse()),
                4 => bytes.as_chunks_mut::<4>().0.iter_mut().for_each(|b| b.reverse()),
                8 => bytes.as_chunks_mut::<8>().0.iter_mut().for_each(|b| b.reverse()),
                _ => {}
            }
        }
    }

    /// Turns stored samples into this machine's.
    pub fn decode(self, bytes: &mut Vec<u8>) {
        self.swap(bytes);
        if self.half {
            let halves = bytes.as_chunks().0.iter().map(|&bytes| f16::from_ne_bytes(bytes));
            *bytes = halves.flat_map(|half| half.to_f32().to_ne_bytes()).collect();
        }
    }
}

/// NumPy's letter for the kind of a type.
pub(crate) fn kind_of(sample_type: SampleType) -> char {
    match (sample_type.is_float(), sample_type.is_signed()) {
        (true, _) => 'f',
        (false, true) => 'i',
        (false, false) => 'u',
    }
}

/// Gives the samples that `marks` match another `value`.
pub(crate) fn replace(samples: &mut Samples, marks: &NoData, value: f64) {
    with_sample_type!(samples.sample_type(), T => {
        let all = bytemuck::cast_slice_mut::<u8, T>(samples.bytes_mut()).iter_mut();
        let marked = all.filter(|it| it.to_f64().is_finite() && marks.matches(it.to_f64()));
        marked.for_each(|sample| *sample = value as T);
    });
}
