//! What the eigenimages leave of a tile is shrunk, and never cut off.
//!
//! Every direction keeps a share. That is a linear map which can be undone, so a matched filter finds
//! as much afterwards as before. Wherever the residual is more than noise, whether in one pixel or in
//! the mean of many, it is kept whole.

use cubemend_compute::vectorised;
use cubemend_cube::{Cube, Shape};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::spectra::Spectra;
use crate::linalg::{self, MEDIAN_SQUARE, RUN, add_products, add_scaled, dot, median};

/// Features are sought in squares of these sides, which overlap by half.
const SIDES: [usize; 5] = [1, 2, 4, 8, 16];
/// From this side on, a feature may be too faint to show in any one pixel.
const LARGE: usize = 4;
/// It is sought in runs of 1, 2, 4 and so on adjacent bands, in this many widths.
const WIDTHS: usize = 5;
/// Noise passes this many standard deviations in one pixel of several thousand.
const THRESHOLD: f32 = 5.0;

/// The shares of a whitened residual that are kept everywhere.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Shrinkage {
    /// The share in any direction.
    pub least: f32,
    /// Bands × components, for those that are signal but too weak for the iteration. Each column is a
    /// unit vector times the root of its Wiener gain.
    pub weak: Vec<f32>,
    /// Bands × eigenimages: the basis, times the share of each score that one pixel cannot tell from noise.
    /// A faint feature is partly in these scores, and so is sought in them too.
    pub faint: Vec<f32>,
    /// For each of the sides. They are the crops' and not a tile's own, which may be all feature.
    pub scatters: Vec<Scatter>,
}

impl Shrinkage {
    /// Measures the scatter of noise in these `crops`. `parts` has the scores and the whitened residual of each.
    pub(super) fn calibrate(&mut self, crops: &[Spectra], parts: impl Iterator<Item = [Cube; 2]>) {
        let mut sums = [const { Vec::new() }; SIDES.len()];
        for (crop, [scores, mut residual]) in crops.iter().zip(parts) {
            self.keep_weak(&mut residual);
            for (sums, side) in sums.iter_mut().zip(SIDES) {
                let squares = Squares::new(crop, side, &scores, &self.faint);
                for square in
                    linalg::spread_sample(squares.count(), 256_usize.div_ceil(crops.len()))
                {
                    let mut sum = vec![0.0; crop.shape().bands];
                    sums.extend(squares.sum(square, &residual, &mut sum).then_some(sum));
                }
            }
        }
        self.scatters = sums.iter().map(|sums| Scatter::of(sums, crops[0].shape().bands)).collect();
    }

    /// Takes all that is to be kept out of the whitened `residual` that these `scores` leave of `spectra`.
    pub(super) fn leave_noise(&self, residual: &mut Cube, scores: &Cube, spectra: &Spectra) {
        self.keep_weak(residual);
        // Small features go first, or they would be taken for a part of a larger one. Large ones are all sought
        // before any is kept, or what stays of a plume in small squares would hide the rest from large ones.
        let mut found = Vec::new();
        for (side, scatter) in SIDES.into_iter().zip(&self.scatters) {
            found.extend(
                Squares::new(spectra, side, scores, &self.faint).features(residual, scatter),
            );
            if side < LARGE {
                found.drain(..).for_each(|feature| feature.keep(residual));
            }
        }
        found.into_iter().for_each(|feature| feature.keep(residual));
        let (runs, share) = (residual.values_mut().par_chunks_mut(1 << 16), 1.0 - self.least);
        runs.for_each(move |run| run.iter_mut().for_each(move |value| *value *= share));
    }

    fn keep_weak(&self, residual: &mut Cube) {
        let bands = residual.shape().bands;
        let (count, analysis) = (
            self.weak.len() / bands,
            linalg::narrow(&linalg::widen(&self.weak, bands).transpose()),
        );
        residual.values_mut().par_chunks_mut(RUN * bands).for_each(|run| {
            let mut scores = vec![0.0; run.len() / bands * count];
            add_products(&mut scores, 1.0, &analysis, count, run);
            add_products(run, -1.0, &self.weak, bands, &scores);
        });
    }
}

/// Squares of one side, on a grid that is fixed in the scene so that all tiles agree.
struct Squares<'a> {
    spectra: &'a Spectra,
    scores: &'a Cube,
    /// As in [`Shrinkage`], or empty.
    faint: &'a [f32],
    /// The rows of each row of squares, and the columns of each column.
    spans: [Vec<std::ops::Range<usize>>; 2],
}

/// How far the sums over a square scatter. Correlated noise makes that more than 1.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Scatter {
    /// The variance of the sum over each width of run, per band of it.
    runs: [f32; WIDTHS],
    /// The usual mean square of a whole spectrum, and one that noise does not reach.
    whole: f32,
    most: f32,
}

impl<'a> Squares<'a> {
    fn new(spectra: &'a Spectra, side: usize, scores: &'a Cube, faint: &'a [f32]) -> Self {
        let faint = if side < LARGE { &[] } else { faint };
        let (Shape { rows, cols, .. }, [top, left]) =
            (spectra.shape(), spectra.origin.unwrap_or_default());
        let stride = side.div_ceil(2);
        let spans = |len: usize, origin: usize| {
            let ends = (side - origin % stride..)
                .step_by(stride)
                .take_while(|end| end - 1 < len.max(side) + stride - 1);
            ends.map(|end| end.saturating_sub(side)..end.min(len)).collect()
        };
        Self { spectra, scores, faint, spans: [spans(rows, top), spans(cols, left)] }
    }

    fn count(&self) -> usize {
        self.spans[0].len() * self.spans[1].len()
    }

    /// The rows and the columns of a square.
    fn span(&self, square: usize) -> [std::ops::Range<usize>; 2] {
        let [rows, across] = &self.spans;
        [rows[square / across.len()].clone(), across[square % across.len()].clone()]
    }

    fn pixels(&self, square: usize, cols: usize) -> impl Iterator<Item = usize> {
        let [rows, across] = self.span(square);
        rows.flat_map(move |row| across.clone().map(move |col| row * cols + col))
    }

    /// Writes the sum over a square, scaled so that white noise has the variance 1. Says whether it has
    /// any pixel.
    #[inline(always)]
    fn sum(&self, square: usize, residual: &Cube, sum: &mut [f32]) -> bool {
        let Shape { cols, bands, .. } = residual.shape();
        let rank = self.faint.len() / bands;
        let (mut count, mut scores) = (0.0_f32, vec![0.0; rank]);
        sum.fill(0.0);
        let [rows, across] = self.span(square);
        for row in rows {
            for pixel in row * cols + across.start..row * cols + across.end {
                if self.spectra.is_measured(pixel) {
                    let terms = sum.iter_mut().zip(&residual.values()[pixel * bands..][..bands]);
                    terms.for_each(|(sum, term)| *sum += term);
                    add_scaled(&mut scores, 1.0, &self.scores.values()[pixel * rank..][..rank]);
                    count += 1.0;
                }
            }
        }
        for (score, faint) in scores.into_iter().zip(self.faint.chunks_exact(bands)) {
            add_scaled(sum, score, faint);
        }
        let share = count.sqrt().recip();
        sum.iter_mut().for_each(|sum| *sum *= share);
        count > 0.0
    }

    fn features(&self, residual: &Cube, scatter: &Scatter) -> Vec<Feature> {
        let Shape { cols, bands, .. } = residual.shape();
        let search = |[sum, runs @ ..]: &mut [Vec<f32>; 3], square: usize| {
            let shape = vectorised(
                #[inline(always)]
                || match self.sum(square, residual, sum) {
                    true => beyond_noise(sum, scatter, runs),
                    false => None,
                },
            )?;
            Some(Feature { pixels: self.pixels(square, cols).collect(), shape })
        };
        let squares = (0..self.count()).into_par_iter().with_min_len(64);
        squares.map_init(|| [(); 3].map(|()| vec![0.0; bands]), search).flatten().collect()
    }
}

/// The pixels of a square whose sum has more of this shape than noise would.
struct Feature {
    pixels: Vec<usize>,
    shape: Vec<f32>,
}

impl Feature {
    /// Its pixels keep all that they have of its shape. So a plume keeps its edges, and only one direction
    /// of the noise stays with it.
    fn keep(self, residual: &mut Cube) {
        let Self { pixels, shape } = self;
        for pixel in pixels {
            let spectrum = &mut residual.values_mut()[pixel * shape.len()..][..shape.len()];
            add_scaled(spectrum, -dot(spectrum, &shape), &shape);
        }
    }
}

impl Scatter {
    /// From the `sums` over some squares.
    fn of(sums: &[Vec<f32>], bands: usize) -> Self {
        // A few squares are no measure of themselves: all may lie in one feature.
        let trust = (sums.len() as f64 / 32.0).min(1.0);
        let of_runs = |width: usize| {
            let runs = sums
                .iter()
                .flat_map(|sum| sum.chunks_exact(width).map(|run| run.iter().sum::<f32>()));
            median(runs.map(|run| f64::from(run * run) / width as f64)).unwrap_or(0.0)
                / MEDIAN_SQUARE
        };
        let wholes = sums.iter().map(|sum| f64::from(dot(sum, sum)) / bands as f64);
        let [whole, high] = [0.5, 0.9].map(|share| {
            linalg::quantile(wholes.clone(), share).unwrap_or(1.0).max(1.0).powf(trust) as f32
        });
        // Wilson and Hilferty's quantile of a mean of squares. Bright ground may be noisier than even that:
        // the threshold is about four times as far out as the quantile of nine in ten.
        let spread = 2.0 / 9.0 / bands as f32;
        let most =
            whole * (1.0 - spread + THRESHOLD * spread.sqrt()).powi(3).max((high / whole).powi(4));
        Self {
            runs: std::array::from_fn(|level| of_runs(1 << level).max(1.0).powf(trust) as f32),
            whole,
            most,
        }
    }
}

/// The part of `sum` that is beyond noise, if any is. Its squared length is the share to keep, which
/// rises smoothly from the threshold on.
#[inline(always)]
fn beyond_noise(
    sum: &[f32],
    scatter: &Scatter,
    [runs, halves]: &mut [Vec<f32>; 2],
) -> Option<Vec<f32>> {
    let bands = sum.len();
    let energy = dot(sum, sum);
    let mut excess = energy / bands as f32 / scatter.most;
    let mut shape = (excess > 1.0).then(|| sum.to_vec());

    // A smooth feature adds nothing to this measure of the noise.
    let rough = energy - dot(&sum[..bands - 1], &sum[1..]);
    for (level, variance) in
        scatter.runs.iter().enumerate().take_while(|(level, _)| 1 << level <= bands)
    {
        let width = 1 << level;
        let (half, count) = (width / 2, bands + 1 - width);
        std::mem::swap(runs, halves);
        if half == 0 {
            runs.copy_from_slice(sum);
        } else {
            for ((run, first), second) in
                runs[..count].iter_mut().zip(&*halves).zip(&halves[half..])
            {
                *run = first + second;
            }
        }
        // Where all bands are noisier than usual, so is the run. It is itself no part of that measure.
        let own =
            ((energy.min(rough) - THRESHOLD * THRESHOLD * variance) / bands as f32 / scatter.whole)
                .max(1.0);
        let limit = THRESHOLD * THRESHOLD * variance * own * width as f32;
        if runs[..count].iter().map(|run| u32::from(run * run > limit)).sum::<u32>() > 0 {
            let shape = shape.get_or_insert_with(|| vec![0.0; bands]);
            for (start, run) in
                runs[..count].iter().enumerate().filter(|(_, run)| *run * *run > limit)
            {
                excess = excess.max(run * run / limit);
                let covered = start.saturating_sub(1)..bands.min(start + width + 1);
                shape[covered.clone()].copy_from_slice(&sum[covered]);
            }
        }
    }
    let mut shape = shape?;
    let factor = ((1.0 - excess.powi(-4)) / dot(&shape, &shape)).sqrt();
    shape.iter_mut().for_each(|value| *value *= factor);
    Some(shape)
}
