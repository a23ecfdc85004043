//! Boxes in an array of any number of axes, whose last axis varies fastest.

use std::ops::Range;

use cubemend_cube::{SampleType, Samples, Shape, Window};

use crate::grid::{COL, Grid, ROW};

/// About the bytes that are read or written at a time.
const STEP_BYTES: usize = 8 << 20;

/// A hyperslab: a range along each axis.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Slab(pub Vec<Range<usize>>);

impl Slab {
    pub fn whole(dims: &[usize]) -> Self {
        Self(dims.iter().map(|&length| 0..length).collect())
    }

    /// The slab that holds `window` in an array of `dims`, which lays `grid` out, and the window
    /// that it covers. That is wider if all pixels lie on one axis.
    pub fn of_window(dims: &[usize], grid: Grid, window: Window) -> (Self, Window) {
        let counts = grid.counts();
        let mut ranges = [window.row_range(), window.col_range(), 0..grid.shape.bands];
        let mut long = grid.order.into_iter().filter(|&axis| counts[axis] > 1);
        let mut next = || long.next().expect("the array has the axes of the grid");
        let range = |&length: &usize| {
            if length == 1 {
                return 0..1;
            }
            let outer = next();
            let step = length / counts[outer];
            if step > 1 {
                ranges[next()] = 0..step;
            }
            ranges[outer].start * step..ranges[outer].end * step
        };
        let slab = Self(dims.iter().map(range).collect());
        (slab, Window::spanning(ranges[ROW].clone(), ranges[COL].clone()))
    }

    pub fn dims(&self) -> Vec<usize> {
        self.0.iter().map(Range::len).collect()
    }

    pub fn count(&self) -> usize {
        self.0.iter().map(Range::len).product()
    }

    /// Its starts and its lengths.
    pub fn selection(&self) -> (Vec<u64>, Vec<u64>) {
        self.0.iter().map(|range| (range.start as u64, range.len() as u64)).unzip()
    }

    /// Room for its samples.
    pub fn zeros(&self, sample_type: SampleType) -> Samples {
        Samples::zeros(Shape::new(1, 1, self.count()), sample_type)
    }

    /// What it shares with `other`, which may be nothing.
    pub fn overlap(&self, other: &Self) -> Self {
        let common =
            |(a, b): (&Range<usize>, &Range<usize>)| a.start.max(b.start)..a.end.min(b.end);
        Self(self.0.iter().zip(&other.0).map(common).collect())
    }

    /// The chunks that it touches, in order and whole, if the array is cut into chunks of `sides`.
    pub fn chunks<'a>(&self, sides: &'a [usize]) -> impl Iterator<Item = Self> + use<'a> {
        let span = |(range, &side): (&Range<usize>, &usize)| match range.is_empty() {
            true => 0..0,
            false => range.start / side..range.end.div_ceil(side),
        };
        let spans = Self(self.0.iter().zip(sides).map(span).collect());
        (0..spans.count()).map(move |mut index| {
            let mut chunk = spans.clone();
            for (span, side) in chunk.0.iter_mut().zip(sides).rev() {
                let place = span.start + index % span.len();
                index /= span.len();
                *span = place * side..(place + 1) * side;
            }
            chunk
        })
    }

    /// The place of this chunk among those of its size, along each axis.
    pub fn place(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|range| range.start / range.len())
    }

    /// The unbroken runs that it makes in `outer`, for samples of `size` bytes: their starts and
    /// their length, in bytes.
    pub fn runs(&self, outer: &Self, size: usize) -> (Vec<u64>, usize) {
        self.runs_from(self.broken_axis(outer), outer, size)
    }

    /// The last axis on which it does not fill `outer`.
    fn broken_axis(&self, outer: &Self) -> usize {
        self.0.iter().zip(&outer.0).rposition(|(own, other)| own != other).unwrap_or(0)
    }

    /// As [`Self::runs`], for runs that each span the axes from `first` on.
    fn runs_from(&self, first: usize, outer: &Self, size: usize) -> (Vec<u64>, usize) {
        let mut starts = vec![0];
        for (axis, (own, other)) in self.0.iter().zip(&outer.0).enumerate() {
            let steps = if axis < first { own.clone() } else { own.start..own.start + 1 };
            let place = |start: u64, at| start * other.len() as u64 + (at - other.start) as u64;
            let places = |start| steps.clone().map(move |at| place(start, at));
            starts = starts.into_iter().flat_map(places).collect();
        }
        starts.iter_mut().for_each(|start| *start *= size as u64);
        (starts, size * self.0[first..].iter().map(Range::len).product::<usize>())
    }

    /// Copies the samples that it shares with `target`, from its own `bytes` to those of `target`.
    pub fn copy(&self, bytes: &[u8], target: &Self, target_bytes: &mut [u8]) {
        let common = self.overlap(target);
        if common.count() == 0 {
            return;
        }
        let size = bytes.len() / self.count();
        let first = common.broken_axis(self).max(common.broken_axis(target));
        let [(reads, length), (writes, _)] =
            [self, target].map(|outer| common.runs_from(first, outer, size));
        for (from, to) in reads.into_iter().zip(writes) {
            target_bytes[to as usize..][..length]
                .copy_from_slice(&bytes[from as usize..][..length]);
        }
    }
}

/// The sides of the slabs in which to go through an array of `dims`: whole `chunks`, so that each
/// is coded once, and as many of them as make a few megabytes.
pub(crate) fn step(dims: &[usize], chunks: Option<&[usize]>, size: usize) -> Vec<usize> {
    let side = |axis: usize| chunks.map_or(1, |chunks| chunks[axis]).min(dims[axis]).max(1);
    let mut sides: Vec<_> = (0..dims.len()).map(side).collect();
    for axis in (0..dims.len()).rev() {
        let bytes = sides.iter().fold(size, |bytes, &side| bytes.saturating_mul(side));
        sides[axis] = (sides[axis] * (STEP_BYTES / bytes).max(1)).min(dims[axis]).max(1);
    }
    sides
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// A byte for each sample of `slab` that tells where it lies.
    fn marks(slab: &Slab) -> Vec<u8> {
        let units = vec![1; slab.0.len()];
        slab.chunks(&units).map(|it| it.place().fold(0, |mark, at| mark * 6 + at as u8)).collect()
    }

    #[test]
    fn chunks_put_together_give_any_slab() {
        for seed in 0..300 {
            let rng = &mut StdRng::seed_from_u64(seed);
            let rank = rng.random_range(0..=3);
            let sides: Vec<_> = (0..rank).map(|_| rng.random_range(1..=3)).collect();
            let range = |_| {
                let start = rng.random_range(0..6);
                start..rng.random_range(start + 1..=6)
            };
            let slab = Slab((0..rank).map(range).collect());
            let mut bytes = vec![u8::MAX; slab.count()];
            slab.chunks(&sides).for_each(|chunk| chunk.copy(&marks(&chunk), &slab, &mut bytes));
            assert_eq!(bytes, marks(&slab), "{slab:?} in {sides:?}");
        }
    }

    #[test]
    fn a_step_is_whole_chunks_of_a_few_megabytes() {
        assert_eq!(step(&[1500, 1500, 285], Some(&[100, 100, 50]), 4), [100, 100, 200]);
        assert_eq!(step(&[1500, 1500, 285], None, 4), [4, 1500, 285]);
        assert_eq!(step(&[3, 0], Some(&[8, 8]), 1), [3, 1]);
    }
}
