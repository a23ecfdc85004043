//! What the values of each band say by themselves: their range, their step, and their rails.
//!
//! A rail is a value that far more samples have than chance allows: the ceiling of a saturated
//! detector, the zero of a dead one, or the level of impulse noise.

use cubemend_cube::Observation;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::linalg::median;

/// However large the crops, this many spectra are looked at. They show a rail that 0.2% of them are at.
const SPECTRA: usize = 4096;
/// A rail has this many times the samples of an ordinary value, and of each of the next few on either
/// side, and then this many more.
const PILE_UP: f64 = 4.0;
const REACH: usize = 4;
const FEWEST_AT_RAIL: f64 = 8.0;
/// A sample at the end of the range may be a true one that was just clipped. It is nearer the truth
/// than any guess, unless its fit lies this many standard deviations away.
const CLIPPED_THRESHOLD: f32 = 2.0;
/// Where the crops show no pile of zeros, one may be chance, unless its fit lies this far away.
const ZERO_THRESHOLD: f32 = 4.0;
/// A value is wild if it is this many times the largest usual one. A flame or a glint is not.
const WILD: f32 = 1000.0;
/// A rail that no sample is at.
const NO_RAIL: f32 = f32::MAX;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Levels {
    pub median: f32,
    /// About the standard deviation, from the quantiles at 2% and 98%.
    pub spread: f32,
    /// The least difference between two values: one count, in an integer cube.
    pub step: f32,
    pub rails: [f32; 2],
    /// How many standard deviations from its fit a sample at each rail may lie.
    pub rail_thresholds: [f32; 2],
}

/// The levels of these `bands` of the `crops`, and the size of a wild value.
pub(super) fn measure(crops: &[&Observation], bands: &[usize]) -> (Vec<Levels>, f32) {
    let spectra = crops.iter().flat_map(|crop| crop.cube.spectra());
    let spectra: Vec<_> = spectra.filter(|it| it.iter().any(|value| !value.is_nan())).collect();
    // Steps of the golden ratio fall in with no width of an image.
    let share = SPECTRA as f64 / spectra.len() as f64;
    let is_taken = |at: &usize| (*at as f64 * 0.618_033_988_749_895).fract() < share;
    let sample: Vec<_> = (0..spectra.len()).filter(is_taken).map(|at| spectra[at]).collect();
    let of_band = |&band: &usize| {
        let observed = |spectra: &[&[f32]]| -> Vec<f32> {
            spectra.iter().map(|it| it[band]).filter(|it| !it.is_nan()).take(2 * SPECTRA).collect()
        };
        let values = observed(&sample);
        Levels::of(if values.len() < SPECTRA / 16 { observed(&spectra) } else { values })
    };
    let mut levels: Vec<Levels> = bands.par_iter().map(of_band).collect();

    let size = levels.iter().map(|it| it.median.abs() + 4.0 * it.spread).fold(0.0, f32::max);
    let steps = levels.iter().map(|it| f64::from(it.step)).filter(|step| step.is_finite());
    let usual_step = median(steps).map_or(1e-6 * size, |step| step as f32).max(1e-30);
    for band in &mut levels {
        band.step = if band.step.is_finite() { band.step.max(1e-30) } else { usual_step };
        band.spread = band.spread.max(band.step);
    }
    (levels, if size > 0.0 { (WILD * size).min(f32::MAX) } else { f32::MAX })
}

impl Levels {
    /// The step is infinite if the `values` are all the same.
    fn of(mut values: Vec<f32>) -> Self {
        values.sort_unstable_by(f32::total_cmp);
        let count = values.len() as f64;
        let quantile = |share: f64| values[(share * count) as usize];
        let steps = values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > 0.0);

        let runs: Vec<&[f32]> = values.chunk_by(|a, b| a == b).collect();
        let mut order: Vec<usize> = (0..runs.len()).collect();
        order.sort_by_key(|&run| std::cmp::Reverse(runs[run].len()));
        let (commonest, others) = order.split_at(order.len().min(2));
        let pairs = |len: usize| (len * len.saturating_sub(1)) as f64;
        let others = others.iter().map(|&run| runs[run].len());
        let chance = (others.clone().map(pairs).sum::<f64>() + 1.0) / (pairs(others.sum()) + 1.0);
        // The commonest value of a calm lake has others beside it that are nearly as common.
        let is_rail = |&&run: &&usize| {
            let near = run.saturating_sub(REACH)..runs.len().min(run + REACH + 1);
            let beside = near.filter(|&at| at != run).map(|at| runs[at].len() as f64);
            runs[run].len() as f64
                > PILE_UP * beside.fold(chance * count, f64::max) + FEWEST_AT_RAIL
        };
        // Amid the other values, a pile is a quirk of the calibration, unless it is of zeros.
        let rail = |&run: &usize| match runs[run][0] {
            end if end <= quantile(0.002) || end >= quantile(0.998) => {
                Some((end, CLIPPED_THRESHOLD))
            }
            value => (value == 0.0).then_some((value, 0.0)),
        };
        let zero = (PILE_UP * chance < 0.1).then_some((0.0, ZERO_THRESHOLD));
        let mut rails = commonest.iter().filter(is_rail).filter_map(rail).chain(zero);
        let rails = [(); 2].map(|()| rails.next().unwrap_or((NO_RAIL, 0.0)));
        Self {
            median: quantile(0.5),
            spread: quantile(0.98) / 4.0 - quantile(0.02) / 4.0,
            step: steps.fold(f32::INFINITY, f32::min),
            rails: rails.map(|(value, _)| value),
            rail_thresholds: rails.map(|(_, threshold)| threshold),
        }
    }
}
