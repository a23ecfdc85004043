//! The runs of bands that explain why a spectrum is far from its prediction.
//!
//! With the gradient g = P(y − prediction), freeing a run S of bands lowers the squared Mahalanobis
//! distance by q = g[S]ᵀ P[S, S]⁻¹ g[S], and P[S, S]⁻¹ g[S] is what those bands are off by. Runs are
//! freed one after the other, by Gaussian elimination, while q outweighs the distance that is left.

use std::ops::Range;

use cubemend_compute::vectorised;
use rayon::prelude::*;

use crate::linalg::{self, Matrix, add_scaled, dot};

/// A feature of more bands than this is no outlier.
pub(super) const WIDEST: usize = 24;
/// What each band of a run after the first must add to q. Noise does so in one case of seventy.
const FURTHER_BAND: f32 = 6.0;
/// The neighbours' scale counts as much as this many of the pixel's own bands.
const NEIGHBOURS_WORTH: f32 = 4.0;
/// The mean of √|z| for a standard normal z.
const MEAN_ROOT: f32 = 0.822;

/// A precision matrix, scaled to a diagonal of ones so that gradients are in standard deviations.
pub(super) struct Precision {
    /// For each band, the standard deviation of what the others leave of it.
    pub deviations: Vec<f32>,
    correlations: Vec<f32>,
    /// For each band, the rows of the whitening matrix of the widest run that starts there. Its first
    /// rows are those of the narrower runs.
    whitenings: Vec<Vec<f32>>,
    widest: usize,
}

/// What is known of a pixel.
pub(super) struct Evidence<'a> {
    pub gradient: &'a [f32],
    pub distance: f32,
    /// For each band, what q must exceed for it to begin a run. Infinite for one that cannot.
    pub thresholds: &'a [f32],
    /// The bands that it lacks, and that hold their conditional means.
    pub lost: &'a [usize],
    /// The distance for each band that its neighbours have, and the least that any pixel is held to.
    pub scale_around: f32,
    pub least_scale: f32,
}

/// What a band is off by, and the standard error of that.
#[derive(Clone, Copy)]
pub(super) struct Offset {
    pub band: usize,
    pub size: f32,
    pub error: f32,
}

/// The bands that were freed.
pub(super) struct Freed {
    /// In their order.
    pub bands: Vec<Offset>,
    /// The bands that the pixel lacks. A run goes on across them.
    pub lost: Vec<usize>,
    /// What every other band is off by, once those are mended. NaN for a lost one.
    pub others: Vec<f32>,
    pub distance: f32,
}

/// The state of the elimination.
#[derive(Clone)]
struct Elimination {
    gradient: Vec<f32>,
    /// The diagonal of the precision of the bands that are left.
    diagonal: Vec<f32>,
    /// The freed bands, and the root of the distance that each explained.
    pivots: Vec<(usize, f32)>,
    distance: f32,
}

impl Precision {
    pub fn new(precision: &Matrix) -> Self {
        let (bands, deviations) =
            (precision.nrows(), precision.diagonal().map(|it| it.sqrt().recip()));
        let scaled =
            precision.map_with_location(|i, j, value| value * deviations[i] * deviations[j]);
        let widest = (bands / 2).clamp(1, WIDEST);
        let whitening = |start: usize| {
            let width = widest.min(bands - start);
            let whitening =
                linalg::whitening(scaled.view((start, start), (width, width)).into_owned());
            (0..width)
                .flat_map(|row| (0..=row).map(move |col| (row, col)))
                .map(|at| whitening[at] as f32)
                .collect()
        };
        Self {
            deviations: deviations.iter().map(|&it| it as f32).collect(),
            correlations: linalg::narrow(&scaled),
            whitenings: (0..bands).into_par_iter().map(whitening).collect(),
            widest,
        }
    }

    fn column(&self, band: usize) -> &[f32] {
        &self.correlations[band * self.deviations.len()..][..self.deviations.len()]
    }

    /// The filter whose product with a spectrum says how much of these `offsets` it has.
    pub fn matched_filter(&self, offsets: &[Offset]) -> Vec<f32> {
        let mut filter = vec![0.0; self.deviations.len()];
        for &Offset { band, size, .. } in offsets {
            add_scaled(&mut filter, size / self.deviations[band], self.column(band));
        }
        filter.iter_mut().zip(&self.deviations).for_each(|(tap, deviation)| *tap /= deviation);
        let gain = self.distance_of(offsets);
        filter.into_iter().map(|tap| tap / gain).collect()
    }

    /// The squared Mahalanobis distance of these `offsets`.
    pub fn distance_of(&self, offsets: &[Offset]) -> f32 {
        let scaled = || {
            offsets.iter().map(|&Offset { band, size, .. }| (band, size / self.deviations[band]))
        };
        scaled()
            .map(|(band, a)| {
                scaled().map(|(other, b)| a * b * self.column(band)[other]).sum::<f32>()
            })
            .sum()
    }

    /// `None` if no run is an outlier.
    pub fn search(&self, evidence: &Evidence) -> Option<Freed> {
        let &Evidence { gradient, distance, thresholds, least_scale, .. } = evidence;
        let sizes =
            gradient.iter().zip(&self.deviations).map(|(gradient, deviation)| gradient * deviation);
        let is_large = |(z, it): (f32, &f32)| u32::from(z * z > it * least_scale);
        if vectorised(|| sizes.clone().zip(thresholds).map(is_large).sum::<u32>()) == 0 {
            return None;
        }
        let (diagonal, lost) = (vec![1.0; gradient.len()], evidence.lost.len());
        let mut state =
            Elimination { gradient: sizes.collect(), diagonal, pivots: Vec::new(), distance };
        let (mut columns, mut thresholds) = (Vec::new(), thresholds.to_vec());
        // The estimates of lost samples follow an outlier, so they must be free to follow its mending.
        evidence.lost.iter().for_each(|&band| state.free(band, self.column(band), &mut columns));
        while let Some(run) = self.best_run(&state, &thresholds, evidence) {
            let (mut next, mut threshold) = (state.clone(), f32::INFINITY);
            for band in run.filter(|&band| thresholds[band].is_finite()).collect::<Vec<_>>() {
                threshold = threshold.min(std::mem::replace(&mut thresholds[band], f32::INFINITY));
                next.free(band, self.column(band), &mut columns);
            }
            let new = &next.pivots[state.pivots.len()..];
            let explained: f32 = new.iter().map(|(_, root)| root * root).sum();
            let (freedom, scale) = next.scale(evidence);
            // The likelihood ratio for a pixel whose scale is uncertain: a Student's t.
            let ratio = freedom * (explained / (freedom * scale)).ln_1p();
            if ratio < threshold + FURTHER_BAND * (new.len() - 1) as f32
                || 2 * (next.pivots.len() - lost) > (gradient.len() - lost).max(2)
            {
                break;
            }
            state = next;
        }
        (state.pivots.len() > lost).then(|| state.solve(&columns, &self.deviations, evidence.lost))
    }

    /// The likeliest run at the band that stands out most, if any does.
    fn best_run(
        &self,
        state: &Elimination,
        thresholds: &[f32],
        evidence: &Evidence,
    ) -> Option<Range<usize>> {
        let square =
            |band: usize| state.gradient.get(band).map_or(0.0, |it| it * it / state.diagonal[band]);
        let (seed, excess) = state.largest_excess(thresholds);
        if excess <= evidence.least_scale {
            return None;
        }
        let beside = square(seed.wrapping_sub(1)).max(square(seed + 1));
        if beside < (0.05 * square(seed)).max(FURTHER_BAND * evidence.least_scale) {
            return Some(seed..seed + 1);
        }
        let (freedom, whole) = (
            NEIGHBOURS_WORTH + (thresholds.len() - state.pivots.len()) as f32,
            NEIGHBOURS_WORTH * evidence.scale_around + state.distance,
        );
        let merit = |explained: f32, width: usize| {
            let (freedom, least) = (freedom - width as f32, 1e-5 * whole);
            let left = (whole - explained).max(least).max(freedom * evidence.least_scale / 4.0);
            freedom * (explained / left).ln_1p() - FURTHER_BAND * width as f32
        };
        // The band beside a run stands out as much as its end, if the two predict each other closely.
        let mut best = (merit(square(seed), 1), seed..seed + 1);
        for start in seed.saturating_sub(self.widest)..thresholds.len().min(seed + 2) {
            let (mut rows, mut explained) = (self.whitenings[start].as_slice(), 0.0);
            for end in start + 1..=thresholds.len().min(start + self.widest) {
                let row = rows.split_off(..end - start).expect("the run fits");
                explained += dot(row, &state.gradient[start..end]).powi(2);
                let is_open = thresholds[start].is_finite() && thresholds[end - 1].is_finite();
                if is_open && end >= seed && merit(explained, end - start) > best.0 {
                    best = (merit(explained, end - start), start..end);
                }
            }
        }
        Some(best.1)
    }
}

impl Freed {
    /// The bands, in runs of adjacent ones.
    pub fn runs(&self) -> impl Iterator<Item = &[Offset]> {
        self.bands.chunk_by(|a, b| {
            (a.band + 1..b.band).all(|between| self.lost.binary_search(&between).is_ok())
        })
    }
}

impl Elimination {
    /// The first band whose q is the largest multiple of its threshold, and that multiple.
    fn largest_excess(&self, thresholds: &[f32]) -> (usize, f32) {
        let bands = self.gradient.iter().zip(&self.diagonal).zip(thresholds);
        // Numbers that are not negative are ordered as their bits are, and a search of those vectorises.
        let bits = |((g, it), threshold): ((&f32, &f32), &f32)| {
            (g * g / it / threshold).max(0.0).to_bits()
        };
        let mut excesses = vec![0; thresholds.len()];
        let largest = vectorised(
            #[inline(always)]
            || {
                excesses.iter_mut().zip(bands).for_each(|(to, band)| *to = bits(band) & !(1 << 31));
                excesses.iter().fold(0, |largest, &it| largest.max(it))
            },
        );
        (excesses.iter().position(|&it| it == largest).unwrap_or(0), f32::from_bits(largest))
    }

    /// `columns` are those of the Cholesky factor, one for each pivot.
    fn free(&mut self, band: usize, precision: &[f32], columns: &mut Vec<Vec<f32>>) {
        const LEAST_PIVOT: f32 = 1e-5;
        let mut column = precision.to_vec();
        columns.iter().for_each(|earlier| add_scaled(&mut column, -earlier[band], earlier));
        self.pivots.iter().for_each(|&(freed, _)| column[freed] = 0.0);
        column[band] = column[band].max(LEAST_PIVOT);
        let size = column[band].sqrt();
        column.iter_mut().for_each(|value| *value /= size);
        let root = self.gradient[band] / size;
        add_scaled(&mut self.gradient, -root, &column);
        self.diagonal
            .iter_mut()
            .zip(&column)
            .for_each(|(it, by)| *it = (*it - by * by).max(LEAST_PIVOT));
        self.gradient[band] = 0.0;
        // What is left is known no better than the rounding of what was taken.
        self.distance = (self.distance - root * root).max(1e-6 * self.distance);
        self.pivots.push((band, root));
        columns.push(column);
    }

    /// The degrees of freedom of the pixel's scale, and that scale. Other outliers may still be in its
    /// distance, so with many bands a robust measure of their residuals bounds it.
    fn scale(&self, evidence: &Evidence) -> (f32, f32) {
        let left = (self.gradient.len() - self.pivots.len()) as f32;
        let mut roots = self.gradient.clone();
        vectorised(
            #[inline(always)]
            || {
                let bands = roots.iter_mut().zip(&self.diagonal);
                bands.for_each(|(g, it)| *g = (*g * *g / it).sqrt().sqrt());
            },
        );
        let robust = (linalg::sum(&roots) / left.max(1.0) / MEAN_ROOT).powi(4);
        let own = self.distance.min(robust * (left + 20.0));
        let freedom = left + NEIGHBOURS_WORTH;
        (
            freedom,
            ((own + NEIGHBOURS_WORTH * evidence.scale_around) / freedom).max(evidence.least_scale),
        )
    }

    /// The first pivots are the `lost` bands.
    fn solve(self, columns: &[Vec<f32>], deviations: &[f32], lost: &[usize]) -> Freed {
        let (pivots, columns) = (&self.pivots[lost.len()..], &columns[lost.len()..]);
        let factor = Matrix::from_fn(pivots.len(), pivots.len(), |row, col| {
            columns[col][pivots[row].0].into()
        });
        let mut inverse = Matrix::identity(pivots.len(), pivots.len());
        factor.solve_lower_triangular_mut(&mut inverse);
        let offset = |(column, &(band, _)): (&[f64], &(usize, f32))| {
            let size: f64 =
                column.iter().zip(pivots).map(|(share, &(_, root))| share * f64::from(root)).sum();
            Offset {
                band,
                size: size as f32 * deviations[band],
                error: dot(column, column).sqrt() as f32 * deviations[band],
            }
        };
        let mut bands: Vec<Offset> =
            inverse.as_slice().chunks(pivots.len()).zip(pivots).map(offset).collect();
        bands.sort_by_key(|it| it.band);
        let others = self.gradient.iter().zip(&self.diagonal).zip(deviations);
        let mut others: Vec<f32> = others
            .map(|((gradient, diagonal), deviation)| gradient / diagonal * deviation)
            .collect();
        lost.iter().for_each(|&band| others[band] = f32::NAN);
        Freed { bands, lost: lost.to_vec(), others, distance: self.distance }
    }
}
