//! Samples exactly as a file stores them.

use rayon::prelude::*;

use crate::sample_type::Values;
use crate::{Cube, NoData, Sample, SampleType, Shape, Window, with_sample_type};

/// Samples of any type in row, column, band order. Unlike a [`Cube`], they keep every bit.
#[derive(Clone, Debug)]
pub struct Samples {
    shape: Shape,
    sample_type: SampleType,
    values: Values,
}

macro_rules! with_values {
    ($values:expr, $name:ident => $body:expr) => {
        with_values!($values, $name => $body; U8 I8 U16 I16 U32 I32 U64 I64 F32 F64)
    };
    ($values:expr, $name:ident => $body:expr; $($variant:ident)*) => {
        match $values { $(Values::$variant($name) => $body,)* }
    };
}

impl Samples {
    /// Wraps `values`.
    ///
    /// # Panics
    /// If `values` does not hold exactly the samples of `shape`.
    pub fn new<T: Sample>(shape: Shape, values: Vec<T>) -> Self {
        assert_eq!(values.len(), shape.samples(), "the values do not make a {shape} cube");
        Self { shape, sample_type: T::TYPE, values: T::wrap(values) }
    }

    /// Samples that are all zero.
    pub fn zeros(shape: Shape, sample_type: SampleType) -> Self {
        with_sample_type!(sample_type, T => Self::new(shape, vec![T::default(); shape.samples()]))
    }

    /// The size.
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// The type.
    pub fn sample_type(&self) -> SampleType {
        self.sample_type
    }

    /// The samples, if they are of type `T`.
    pub fn as_slice<T: Sample>(&self) -> Option<&[T]> {
        (T::TYPE == self.sample_type).then(|| bytemuck::cast_slice(self.bytes()))
    }

    /// The samples in this machine's byte order.
    pub fn bytes(&self) -> &[u8] {
        with_values!(&self.values, values => bytemuck::cast_slice(values))
    }

    /// The samples in this machine's byte order, to change.
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        with_values!(&mut self.values, values => bytemuck::cast_slice_mut(values))
    }

    /// The sample at `index`, counted in row, column, band order.
    pub fn get(&self, index: usize) -> f64 {
        with_values!(&self.values, values => values[index].to_f64())
    }

    /// Each sample, passed through `convert`.
    pub fn map<U>(&self, mut convert: impl FnMut(f64) -> U) -> Vec<U> {
        with_values!(&self.values, values => values.iter().map(|v| convert(v.to_f64())).collect())
    }

    /// The samples as `f32`, with NaN for those that are missing.
    pub fn to_cube(&self, no_data: &NoData) -> Cube {
        self.to_cube_with(no_data, |value| value)
    }

    /// As [`to_cube`](Self::to_cube), but `rescale` sees each value first, at full precision.
    pub fn to_cube_with(
        &self,
        no_data: &NoData,
        rescale: impl Fn(f64) -> f64 + Sync + Copy,
    ) -> Cube {
        // The usual cases have no inner loop, so that they are vectorised.
        let values = match *no_data.ranges() {
            [] => self.to_f32(rescale, |v| !v.is_finite()),
            [(low, high)] => {
                self.to_f32(rescale, move |v| !v.is_finite() | ((low <= v) & (v <= high)))
            }
            _ => self.to_f32(rescale, |v| no_data.matches(v)),
        };
        Cube::new(self.shape, values)
    }

    fn to_f32(
        &self,
        rescale: impl Fn(f64) -> f64 + Sync + Copy,
        is_missing: impl Fn(f64) -> bool + Sync + Copy,
    ) -> Vec<f32> {
        const RUN: usize = 1 << 16;
        let mut singles = vec![0.0; self.shape.samples()];
        with_values!(&self.values, values => {
            singles.par_chunks_mut(RUN).zip(values.par_chunks(RUN)).for_each(|(singles, values)| {
                pulp::Arch::new().dispatch(#[inline(always)] || {
                    // With local copies, the compiler knows that no store changes what they hold.
                    let (rescale, is_missing) = (rescale, is_missing);
                    for (single, value) in singles.iter_mut().zip(values) {
                        let (value, nearest) = (value.to_f64(), f32::nearest(rescale(value.to_f64())));
                        *single = if is_missing(value) { f32::NAN } else { nearest };
                    }
                });
            });
        });
        singles
    }

    /// Overwrites each sample with its counterpart in `values`: rounded, clamped, and never onto a
    /// no-data value. Where that is NaN, the sample stays as it is, bit for bit.
    ///
    /// # Panics
    /// If `values` has another length.
    pub fn store<V: Copy + Into<f64>>(&mut self, values: &[V], no_data: &NoData) {
        assert_eq!(values.len(), self.shape.samples(), "one value is needed for each sample");
        with_values!(&mut self.values, samples => no_data.store(samples, values));
    }

    /// Sets every sample to the nearest to `value`, which may be NaN or infinite for a float.
    pub fn fill(&mut self, value: f64) {
        match &mut self.values {
            Values::F32(samples) => samples.fill(value as f32),
            Values::F64(samples) => samples.fill(value),
            integers => with_values!(integers, samples => samples.fill(Sample::nearest(value))),
        }
    }

    /// The same values in another type, rounded and clamped where it is narrower. Floats keep
    /// NaN and the infinities.
    pub fn cast(self, sample_type: SampleType) -> Self {
        let single =
            |value: f64| if value.is_finite() { f32::nearest(value) } else { value as f32 };
        match sample_type {
            _ if sample_type == self.sample_type => self,
            SampleType::F32 => Self::new(self.shape, self.map(single)),
            SampleType::F64 => Self::new(self.shape, self.map(|value| value)),
            _ => with_sample_type!(sample_type, T => Self::new(self.shape, self.map(T::nearest))),
        }
    }

    /// A copy of the pixels in `window`.
    pub fn crop(&self, window: Window) -> Self {
        let mut part = Self::zeros(window.shape(self.shape.bands), self.sample_type);
        let (spans, mut rest) = (self.row_spans(window), part.bytes_mut());
        for span in spans {
            let row = rest.split_off_mut(..span.len()).expect("the part holds every row");
            row.copy_from_slice(&self.bytes()[span]);
        }
        part
    }

    /// Overwrites the pixels from `row` and `col` on with `part`.
    ///
    /// # Panics
    /// If `part` has another type or band count, or does not fit.
    pub fn paste(&mut self, row: usize, col: usize, part: &Self) {
        let Shape { rows, cols, bands } = part.shape;
        assert_eq!((part.sample_type, bands), (self.sample_type, self.shape.bands));
        let mut rest = part.bytes();
        for span in self.row_spans(Window { row, col, rows, cols }) {
            let row = rest.split_off(..span.len()).expect("the part holds every row");
            self.bytes_mut()[span].copy_from_slice(row);
        }
    }

    /// The bytes of each row of `window`.
    fn row_spans(&self, window: Window) -> impl Iterator<Item = std::ops::Range<usize>> + use<> {
        let Shape { rows, cols, bands } = self.shape;
        assert!(window.row + window.rows <= rows && window.col + window.cols <= cols);
        let pixel = bands * self.sample_type.size();
        (window.row..window.row + window.rows).map(move |row| {
            let start = (row * cols + window.col) * pixel;
            start..start + window.cols * pixel
        })
    }
}

/// Equality is bit for bit, so NaN equals itself.
impl PartialEq for Samples {
    fn eq(&self, other: &Self) -> bool {
        (self.shape, self.sample_type, self.bytes())
            == (other.shape, other.sample_type, other.bytes())
    }
}

impl From<Cube> for Samples {
    fn from(cube: Cube) -> Self {
        Self::new(cube.shape(), cube.into_values())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn missing_samples_become_nan() {
        let samples = Samples::new(Shape::new(1, 1, 4), vec![1.5, -1.0, f64::INFINITY, -2.0]);
        for (values, missing) in [(&[][..], 1), (&[-1.0], 2), (&[-1.0, -2.0], 3)] {
            let cube = samples.to_cube(&NoData::new(values.iter().copied(), SampleType::F64));
            assert_eq!(cube.values()[0], 1.5);
            assert_eq!(cube.values().iter().filter(|value| value.is_nan()).count(), missing);
        }
    }

    #[test]
    fn a_window_is_cut_out_and_pasted_elsewhere() {
        let mut samples = Samples::new(Shape::new(2, 2, 3), (0..12).collect::<Vec<u16>>());
        samples.paste(0, 0, &samples.crop(Window::spanning(1..2, 1..2)));
        assert_eq!(samples.as_slice::<u16>().unwrap(), [9, 10, 11, 3, 4, 5, 6, 7, 8, 9, 10, 11]);
    }

    #[test]
    fn a_narrower_float_keeps_what_is_missing() {
        let wide = Samples::new(Shape::new(1, 1, 4), vec![0.5, f64::MIN, f64::INFINITY, f64::NAN]);
        let narrow = wide.cast(SampleType::F32);
        assert_eq!(narrow.as_slice::<f32>().unwrap()[..3], [0.5, f32::MIN, f32::INFINITY]);
        let no_data = NoData::new([f64::MIN], SampleType::F64).cast(SampleType::F32);
        assert_eq!(narrow.map(|value| no_data.matches(value)), [false, true, true, true]);
    }

    #[test]
    fn storing_rounds_and_clamps_and_leaves_alone_what_is_nan() {
        let mut samples = Samples::new(Shape::new(1, 1, 5), vec![i64::MAX - 1; 5]);
        samples.store(&[2.5, -2.5, 0.5f64.next_down(), -1e30, f64::NAN], &NoData::default());
        assert_eq!(samples.as_slice(), Some(&[3, -3, 0, i64::MIN, i64::MAX - 1][..]));
    }
}
