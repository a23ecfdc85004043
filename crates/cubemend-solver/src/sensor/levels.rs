//! What the values of each band say by themselves: their range, their step, and their rails.
//!
//! A rail is a value that far more samples have than chance allows: the ceiling of a saturated
//! detector, the zero of a dead one, or the level of impulse noise.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::coarse;
use crate::change::REPLACED;
use crate::linalg::{median, spread_sample};
use crate::spectral::{LOST, Pixel, Spectra};

/// Flags of a sample, beside those of [`change`](crate::change): it was at a rail.
pub(super) const AT_FLOOR: u8 = 8;
pub(super) const AT_CEILING: u8 = 16;
pub(super) const AT_RAIL: u8 = AT_FLOOR | AT_CEILING;

/// A fault is off by more than this many counts.
pub(super) const FEWEST_COUNTS: f32 = 4.5;

/// However large the crops, this many spectra are looked at. They show a rail that 0.2% of them are at.
const SPECTRA: usize = 4096;
/// A rail has this many times the samples of an ordinary value, and of each of the next few on either
/// side, and then this many more.
const PILE_UP: f64 = 4.0;
const REACH: usize = 4;
const FEWEST_AT_RAIL: f64 = 8.0;
/// A band with under this share of negative samples is of a quantity that cannot be negative.
const FEW_NEGATIVE: f64 = 0.01;
/// Beyond this many times the usual size, a value is a gross outlier, whose square `f32` cannot weigh.
const GROSS: f32 = 1e6;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Levels {
    pub median: f32,
    /// About the standard deviation, from the quantiles at 2% and 98%.
    pub spread: f32,
    /// The mean of the absolute values, and the value that one in 200 exceeds.
    pub size: f32,
    pub top: f32,
    /// The least difference between two values: one count, in an integer cube.
    pub step: f32,
    pub is_non_negative: bool,
    /// Whether most samples repeat their neighbours, as in a band of classes or of coarser pixels.
    pub is_repeated: bool,
    /// Whether it has [`coarse`] pixels.
    pub is_coarse: bool,
    /// The share of the samples that are at a rail.
    pub railed: f32,
    floor: Option<f32>,
    /// Whether every zero is a fault.
    is_never_zero: bool,
    ceiling: Option<f32>,
}

/// The levels of each band of the measured pixels of `crops`.
pub(super) fn measure(crops: &[Spectra]) -> Vec<Levels> {
    let pixels =
        crops.iter().flat_map(|crop| (0..crop.pixels.len()).map(move |pixel| (crop, pixel)));
    let pixels: Vec<_> = pixels.filter(|&(crop, pixel)| crop.is_measured(pixel)).collect();
    let sample: Vec<_> = spread_sample(pixels.len(), SPECTRA).map(|at| pixels[at]).collect();
    let fewer: Vec<_> = sample.iter().copied().step_by(4).collect();
    let of_band = |band: usize| {
        let value = |crop: &Spectra, pixel: usize| {
            (crop.flags(pixel)[band] & LOST == 0).then(|| crop.spectrum(pixel)[band])
        };
        let observed = |pixels: &[(&Spectra, usize)]| -> Vec<f32> {
            pixels
                .iter()
                .filter_map(|&(crop, pixel)| value(crop, pixel))
                .take(2 * SPECTRA)
                .collect()
        };
        let values = Some(observed(&sample)).filter(|it| it.len() >= SPECTRA / 16);
        let levels = Levels::of(values.unwrap_or_else(|| observed(&pixels)));
        let pairs = [[0, 1], [1, 0]].map(|step| {
            let pair = |&(crop, at): &(&Spectra, usize)| {
                Some([value(crop, at)?, value(crop, crop.step(at, step)?)?])
            };
            fewer.iter().filter_map(pair).collect::<Vec<_>>()
        });
        Levels {
            is_repeated: pairs.iter().all(|pairs| levels.repeats(pairs)),
            is_coarse: coarse::is_coarse(&fewer, band),
            is_never_zero: pairs.iter().any(|pairs| levels.has_stray_zeros(pairs)),
            ..levels
        }
    };
    let mut levels: Vec<Levels> =
        (0..crops[0].shape().bands).into_par_iter().map(of_band).collect();
    let steps = levels.iter().map(|it| f64::from(it.step)).filter(|step| step.is_finite());
    let usual_step = median(steps).map_or(1e-6, |step| step as f32);
    for band in &mut levels {
        band.step = if band.step.is_finite() { band.step } else { usual_step }.max(1e-12);
        band.spread = band.spread.max(band.step);
    }
    levels
}

/// Flags the samples at a rail, and takes out those that cannot be measurements.
pub(super) fn mark_rails(spectra: &mut Spectra, levels: &[Levels]) {
    let gross =
        GROSS * levels.iter().map(|it| it.median.abs() + 4.0 * it.spread).fold(0.0, f32::max);
    let [floors, ceilings]: [Vec<f32>; 2] = [|it: &Levels| it.floor, |it: &Levels| it.ceiling]
        .map(|rail| levels.iter().map(|it| rail(it).unwrap_or(f32::NAN)).collect());
    let at_floor: Vec<u8> =
        levels.iter().map(|it| AT_FLOOR | (u8::from(it.is_never_zero) * REPLACED)).collect();
    spectra.edit(
        &[Pixel::Measured],
        #[inline(always)]
        |_, values, flags| {
            let (rails, gross) = (floors.iter().zip(&ceilings).zip(&at_floor), gross);
            for ((flag, &value), ((&floor, &ceiling), &at_floor)) in
                flags.iter_mut().zip(&*values).zip(rails)
            {
                let found = (u8::from(value == floor) * at_floor)
                    | (u8::from(value == ceiling) * (AT_CEILING | REPLACED))
                    | (u8::from(value.abs() > gross) * REPLACED);
                *flag = if *flag == 0 { found } else { *flag };
            }
        },
    );
    // Of a pixel that is saturated throughout, nothing better is known.
    let bands = levels.len();
    for (pixel, flags) in spectra.pixels.iter_mut().zip(spectra.flags.chunks_exact_mut(bands)) {
        if flags.iter().all(|flag| flag & AT_CEILING != 0) {
            *pixel = Pixel::Constant;
            flags.fill(0);
        }
    }
    spectra.find_holes();
}

impl Levels {
    /// The step is infinite if the `values` are all the same.
    fn of(mut values: Vec<f32>) -> Self {
        values.resize(values.len().max(1), 0.0);
        values.sort_unstable_by(f32::total_cmp);
        let count = values.len() as f64;
        let quantile = |share: f64| values[(share * count) as usize];
        let steps = values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > 0.0);

        let runs: Vec<&[f32]> = values.chunk_by(|a, b| a == b).collect();
        let mut lengths: Vec<usize> = runs.iter().map(|run| run.len()).collect();
        lengths.sort_unstable();
        let others = &lengths[..lengths.len().saturating_sub(2)];
        let pairs = |len: usize| (len * len.saturating_sub(1)) as f64;
        let chance = (others.iter().map(|&len| pairs(len)).sum::<f64>() + 1.0)
            / (pairs(others.iter().sum()) + 1.0);
        // The commonest value of a calm lake has others beside it that are nearly as common.
        let is_rail = |&run: &usize| {
            let near = run.saturating_sub(REACH)..runs.len().min(run + REACH + 1);
            let beside = near.filter(|&at| at != run).map(|at| runs[at].len() as f64);
            runs[run].len() as f64
                > PILE_UP * beside.fold(chance * count, f64::max) + FEWEST_AT_RAIL
        };
        let rails: Vec<&[f32]> = (0..runs.len()).filter(is_rail).map(|run| runs[run]).collect();
        let is_ceiling = |run: &&&[f32]| run[0] >= quantile(0.998) && 2 * run.len() < values.len();
        let (low, top) = (quantile(0.02), quantile(0.995));
        Self {
            median: quantile(0.5),
            spread: quantile(0.98) / 4.0 - low / 4.0,
            size: values.iter().map(|value| value.max(low).min(top).abs()).sum::<f32>()
                / count as f32,
            top,
            step: steps.fold(f32::INFINITY, f32::min),
            is_non_negative: quantile(FEW_NEGATIVE) >= 0.0,
            is_repeated: false,
            is_coarse: false,
            is_never_zero: false,
            railed: rails.iter().map(|run| run.len() as f32).sum::<f32>() / count as f32,
            floor: rails.iter().map(|run| run[0]).find(|&value| value == 0.0),
            ceiling: rails.iter().rfind(is_ceiling).map(|run| run[0]).filter(|&value| value != 0.0),
        }
    }

    /// Whether most of these `pairs` of neighbours are equal, though the band varies. Sparse counts
    /// repeat too, but they are zero mostly, and their neighbours differ as much as any two do.
    fn repeats(&self, pairs: &[[f32; 2]]) -> bool {
        let (mut lit, mut equal, mut steps, mut deviations) = (0, 0, 0.0, 0.0);
        for &[a, b] in pairs {
            lit += usize::from(a != 0.0 || b != 0.0);
            equal += usize::from(a != 0.0 && a == b);
            steps += (a - b).abs();
            deviations += (a - self.median).abs() + (b - self.median).abs();
        }
        5 * equal > 3 * lit && steps < 0.25 * deviations
    }

    /// Whether zeros pile up amid the other values, which clipping does not explain, and these `pairs` of
    /// neighbours show them in ground that is not dark, which rounding does not explain.
    fn has_stray_zeros(&self, pairs: &[[f32; 2]]) -> bool {
        let beside =
            pairs.iter().filter(|it| it.contains(&0.0)).map(|[a, b]| f64::from((a + b).abs()));
        let dark = (FEWEST_COUNTS * self.step).max(self.spread / 4.0);
        self.floor.is_some()
            && !self.is_non_negative
            && median(beside).is_some_and(|it| it as f32 > dark)
    }

    pub fn is_cut_at_zero(&self) -> bool {
        self.floor.is_some() && self.is_non_negative
    }

    pub fn ceiling(&self) -> Option<f32> {
        self.ceiling
    }

    /// Takes every value of this band at its word from now on.
    pub fn forget_rails(&mut self) {
        (self.floor, self.ceiling, self.is_never_zero) = (None, None, false);
    }
}
