//! Single pixels and single samples that stand out from all that is around them.

use super::spectra::{copy_or, quantile, sort_across};
use crate::{Cube, Shape, Window};

/// A faulty pixel lies this many usual steps beyond its neighbours, in most of its bands. Optics
/// spread a real object over its neighbours, which then lie closer.
const PIXEL_LIMIT: f32 = 5.0;
/// A faulty sample stands out by this much, both from the pixels and from the bands beside it.
const SAMPLE_LIMIT: f32 = 8.0;
/// A sample is compared with this many bands on each side.
const BAND_REACH: usize = 2;

/// The faulty spots in a block of a scene.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Spots {
    /// The row and column of each faulty pixel.
    pub pixels: Vec<(usize, usize)>,
    /// The row, column and band of each other faulty sample.
    pub samples: Vec<(usize, usize, usize)>,
}

impl Spots {
    /// Searches `block` of `cube`. The pixels around the block serve as neighbours.
    pub fn find(cube: &Cube, block: Window) -> Self {
        let mut spots = Self::default();
        let Shape { rows, cols, bands } = cube.shape();
        if rows < 3 || cols < 3 {
            return spots;
        }
        let Contrast { mut steps, mut spreads, mut excesses } = Contrast::of(cube, block);
        // From here on, the unit in each band is its usual step.
        let usual_steps = mean_sizes(&steps);
        for values in [&mut steps, &mut spreads, &mut excesses] {
            let units = usual_steps.iter().cycle();
            values.values_mut().iter_mut().zip(units).for_each(|(value, unit)| *value /= unit);
        }
        let spikes = spikes(&steps);
        let (usual_spikes, ceilings) = (mean_sizes(&spikes), ceilings(cube));

        let mut scores = Vec::with_capacity(bands);
        for (row, col) in block.positions() {
            let [steps, spreads, excesses, spikes] = [&steps, &spreads, &excesses, &spikes]
                .map(|evidence| evidence.spectrum(row - block.row, col - block.col));
            // Zero and the ceiling are what faults leave, so there half the evidence is enough.
            let spectrum = cube.spectrum(row, col);
            let weight = |band: usize| match spectrum[band] {
                value if value == 0.0 || value == ceilings[band] => 2.0,
                _ => 1.0,
            };
            scores.clear();
            scores.extend((0..bands).map(|b| weight(b) * excesses[b]));
            let beyond = |sign: f32| scores.iter().filter(|&s| sign * s > PIXEL_LIMIT).count();
            let judged = scores.iter().filter(|score| !score.is_nan()).count();
            if 4 * beyond(1.0).max(beyond(-1.0)) > 3 * judged {
                if !is_target(cube, row, col) {
                    spots.pixels.push((row, col));
                }
                continue;
            }
            let is_faulty = |&band: &usize| {
                // A pixel that differs as a whole, or lies on an edge, has the rougher spectrum.
                let shared = (steps[band] - spikes[band]).abs();
                let expected = usual_spikes[band] + shared / 2.0 + spreads[band] / 4.0;
                weight(band) * spikes[band].abs() > SAMPLE_LIMIT * expected
            };
            spots.samples.extend((0..bands).filter(is_faulty).map(|band| (row, col, band)));
        }
        spots
    }
}

/// Each sample against its eight neighbours in the band.
struct Contrast {
    /// The sample less their median.
    steps: Cube,
    /// The range of the middle four of them.
    spreads: Cube,
    /// How far the sample lies outside the middle six. One neighbour may be faulty too.
    excesses: Cube,
}

impl Contrast {
    fn of(cube: &Cube, block: Window) -> Self {
        let Shape { rows, cols, bands } = cube.shape();
        let shape = block.shape(bands);
        let [mut steps, mut spreads, mut excesses] =
            [(); 3].map(|()| Vec::with_capacity(shape.samples()));
        let (mut around, mut stand_in) = (vec![vec![0.0; bands]; 8], vec![0.0; bands]);
        for (row, col) in block.positions() {
            let ([up, down], [left, right]) = (beside(row, rows), beside(col, cols));
            let (ring_rows, ring_cols) = (
                [up, up, up, row, down, down, down, row],
                [left, col, right, right, right, col, left, left],
            );
            let neighbour = |index: usize| cube.spectrum(ring_rows[index], ring_cols[index]);
            let own = cube.spectrum(row, col);
            for (index, target) in around.iter_mut().enumerate() {
                // The opposite neighbour stands in for a missing one, and failing that this pixel.
                copy_or(&mut stand_in, neighbour((index + 4) % 8), own);
                copy_or(target, neighbour(index), &stand_in);
            }
            sort_across(&mut around);
            steps.extend((0..bands).map(|b| own[b] - (around[3][b] + around[4][b]) / 2.0));
            spreads.extend((0..bands).map(|b| around[5][b] - around[2][b]));
            excesses
                .extend((0..bands).map(|b| own[b] - own[b].max(around[1][b]).min(around[6][b])));
        }
        let [steps, spreads, excesses] =
            [steps, spreads, excesses].map(|all| Cube::new(shape, all));
        Self { steps, spreads, excesses }
    }
}

/// Whether a pixel that stands out is a small object. The optics spill some of that into the pixels
/// around it, and it has a spectrum of its own, where a fault only shifts or scales theirs.
fn is_target(cube: &Cube, row: usize, col: usize) -> bool {
    /// The share of the object that is in the two neighbours that have the most of it. The faintest
    /// real targets that stand out have 0.18.
    const SPILL: f32 = 0.15;
    /// The share of its energy that is neither a shift nor a scaling.
    const OWN_SHAPE: f32 = 0.01;
    let Shape { rows, cols, bands } = cube.shape();
    let ([up, down], [left, right]) = (beside(row, rows), beside(col, cols));
    let square = [up, row, down].into_iter().flat_map(|r| [left, col, right].map(|c| (r, c)));
    let ring: Vec<_> =
        square.filter(|&at| at != (row, col)).map(|(r, c)| cube.spectrum(r, c)).collect();
    let median = |band: usize| {
        let mut known: Vec<f32> =
            ring.iter().map(|it| it[band]).filter(|it| !it.is_nan()).collect();
        quantile(&mut known, 0.5)
    };
    let usual: Vec<f32> = (0..bands).map(median).collect();
    let step_to = |spectrum: &[f32]| -> Vec<f32> {
        spectrum.iter().zip(&usual).map(|(a, b)| a - b).collect()
    };
    let own = step_to(cube.spectrum(row, col));
    // The products own · own, own · other and other · other, over the bands that both have.
    let products = |other: &[f32]| {
        let pairs = own.iter().zip(other).filter(|(a, b)| !(*a + *b).is_nan());
        pairs.fold([0.0; 3], |[aa, ab, bb], (a, b)| [aa + a * a, ab + a * b, bb + b * b])
    };
    let has_own_shape = [&vec![1.0; bands], &usual].into_iter().all(|fault| {
        let [aa, ab, bb] = products(fault);
        1.0 - (ab / aa) * (ab / bb) > OWN_SHAPE
    });
    let spills = ring.iter().map(|it| products(&step_to(it))).map(|[aa, ab, _]| ab / aa);
    let mut spills: Vec<f32> = spills.filter(|spill| !spill.is_nan()).collect();
    spills.sort_by(|a, b| b.total_cmp(a));
    has_own_shape && spills.iter().take(2).sum::<f32>() > 2.0 * SPILL
}

/// The two neighbours along an axis, mirrored at its ends.
fn beside(at: usize, length: usize) -> [usize; 2] {
    [at.abs_diff(1), if at + 1 < length { at + 1 } else { at - 1 }]
}

/// What remains of each step after the median of the steps in the bands around it.
fn spikes(steps: &Cube) -> Cube {
    let (bands, span) = (steps.shape().bands, 2 * BAND_REACH + 1);
    let mut spikes = steps.clone();
    if bands < span {
        spikes.values_mut().fill(f32::NAN);
        return spikes;
    }
    let (mut shifted, none) = (vec![vec![0.0; bands + 1 - span]; span], vec![0.0; bands]);
    for spectrum in spikes.spectra_mut() {
        for (shift, target) in shifted.iter_mut().enumerate() {
            copy_or(target, &spectrum[shift..], &none);
        }
        sort_across(&mut shifted);
        for (band, step) in spectrum.iter_mut().enumerate() {
            *step -= shifted[BAND_REACH][band.saturating_sub(BAND_REACH).min(bands - span)];
        }
    }
    spikes
}

/// The mean size of the values in each band. Each estimate caps what a value adds to the next,
/// so that the faults do not hide behind their own size.
fn mean_sizes(cube: &Cube) -> Vec<f32> {
    const CAP: f32 = 8.0;
    let bands = cube.shape().bands;
    (0..3).fold(vec![f32::INFINITY; bands], |last, _| {
        let (mut sums, mut counts) = (vec![0.0; bands], vec![0.0; bands]);
        for spectrum in cube.spectra() {
            let totals = sums.iter_mut().zip(&mut counts);
            for ((value, last), (sum, count)) in spectrum.iter().zip(&last).zip(totals) {
                *sum += if value.is_nan() { 0.0 } else { value.abs().min(CAP * last) };
                *count += f32::from(u8::from(!value.is_nan()));
            }
        }
        sums.iter().zip(counts).map(|(sum, count)| sum / count).collect()
    })
}

/// The greatest value in each band.
fn ceilings(cube: &Cube) -> Vec<f32> {
    let mut ceilings = vec![f32::NEG_INFINITY; cube.shape().bands];
    for spectrum in cube.spectra() {
        ceilings
            .iter_mut()
            .zip(spectrum)
            .for_each(|(ceiling, &value)| *ceiling = ceiling.max(value));
    }
    ceilings
}
