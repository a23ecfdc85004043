//! Columns, rows and detector elements that are dead, stuck, hot or dark along their length.

use rayon::prelude::*;
use serde::Serialize;

use super::spectra::{copy_or, is_flat, quantile, sort_across};
use crate::{Cube, Shape, Window};

/// The pixels that are looked at in each line.
const PROBES: usize = 32;
/// Fewer than this tell nothing about a line.
const FEWEST_PROBES: usize = 8;
/// A line is compared with this many on each side, so a fault may be as many lines wide.
const REACH: usize = 3;
/// A faulty line departs from its neighbours by this many times what is usual in the band…
const DEPARTURE: f32 = 2.0;
/// …and to the same side at this share of its pixels. An edge or a road wanders off the line.
const STEADINESS: f32 = 0.8;

/// A few evenly spread pixels from every column and every row of a scene.
#[derive(Clone, Debug)]
pub struct Probes {
    columns: Cube,
    rows: Cube,
}

impl Probes {
    /// About the most memory that probing takes, for each band of each row and column.
    pub const BYTES: usize = (PROBES + 6) * size_of::<f32>();

    /// Room for the probes of a scene of `shape`. Any further rows are ignored.
    pub fn new(shape: Shape) -> Self {
        let room = |lines: usize, length: usize| {
            let probes = if length < FEWEST_PROBES { 0 } else { length.min(PROBES) };
            let shape = Shape::new(lines, probes, shape.bands);
            Cube::new(shape, vec![f32::NAN; shape.samples()])
        };
        Self { columns: room(shape.cols, shape.rows), rows: room(shape.rows, shape.cols) }
    }

    /// Takes what is wanted from `cube`, which holds `window` of the scene.
    pub fn record(&mut self, window: Window, cube: &Cube) {
        let (rows, cols) = (self.rows.shape().rows, self.columns.shape().rows);
        let take = |probes: &mut Cube, line: usize, probe: usize, row: usize, col: usize| {
            let Shape { cols: count, bands, .. } = probes.shape();
            if let Some(pixel) = window.index_of(row, col) {
                let spectrum = &cube.values()[pixel * bands..][..bands];
                if !is_flat(spectrum) {
                    let start = (line * count + probe) * bands;
                    probes.values_mut()[start..][..bands].copy_from_slice(spectrum);
                }
            }
        };
        let spread = |count: usize, length: usize| {
            (0..count).map(move |probe| (probe, (2 * probe + 1) * length / (2 * count)))
        };
        for (probe, row) in spread(self.columns.shape().cols, rows) {
            window.col_range().for_each(|col| take(&mut self.columns, col, probe, row, col));
        }
        for (probe, col) in spread(self.rows.shape().cols, cols) {
            let lines = window.row_range().take_while(|&row| row < rows);
            lines.for_each(|row| take(&mut self.rows, row, probe, row, col));
        }
    }

    /// The faulty lines. Flat pixels are a defect of their own, and play no part.
    pub fn faults(self) -> Lines {
        self.faults_beyond(DEPARTURE)
    }

    /// Only the lines that anyone would call faulty.
    pub fn plain_faults(self) -> Lines {
        self.faults_beyond(2.0 * DEPARTURE)
    }

    fn faults_beyond(self, limit: f32) -> Lines {
        let bands = self.rows.shape().bands;
        let (columns, rows) =
            rayon::join(|| faults(self.columns, limit), || faults(self.rows, limit));
        Lines { bands, columns, rows }
    }
}

/// For each column and each row of a scene, the bands in which it is faulty.
#[derive(Clone, Debug)]
pub struct Lines {
    bands: usize,
    columns: Vec<bool>,
    rows: Vec<bool>,
}

/// How many lines of each kind are faulty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct LineCounts {
    /// Bands that hold one value throughout.
    pub bands: usize,
    /// Columns that are faulty in every band.
    pub columns: usize,
    /// Rows that are faulty in every band.
    pub rows: usize,
    /// Other lines in a single band: the trace of one detector element.
    pub elements: usize,
}

impl Lines {
    /// Makes the faulty samples missing in `cube`, which holds `window` of the scene.
    pub fn erase(&self, window: Window, cube: &mut Cube) {
        for ((row, col), spectrum) in window.positions().zip(cube.spectra_mut()) {
            let faults =
                self.columns[col * self.bands..].iter().zip(&self.rows[row * self.bands..]);
            for (value, (&in_column, &in_row)) in spectrum.iter_mut().zip(faults) {
                *value = if in_column | in_row { f32::NAN } else { *value };
            }
        }
    }

    /// How many there are.
    pub fn counts(&self) -> LineCounts {
        let is_dead = |band: usize| {
            let in_all = |lines: &[bool]| {
                !lines.is_empty() && lines[band..].iter().step_by(self.bands).all(|&f| f)
            };
            in_all(&self.columns) || in_all(&self.rows)
        };
        let live: Vec<_> = (0..self.bands).filter(|&band| !is_dead(band)).collect();
        let mut elements = 0;
        let [columns, rows] = [&self.columns, &self.rows].map(|lines| {
            let faults = |line: &[bool]| live.iter().filter(|&&band| line[band]).count();
            let counts = lines.chunks_exact(self.bands).map(faults).filter(|&count| count > 0);
            elements += counts.clone().filter(|&count| count < live.len()).sum::<usize>();
            counts.filter(|&count| count == live.len()).count()
        });
        LineCounts { bands: self.bands - live.len(), columns, rows, elements }
    }
}

/// For each line and band of `probes`, which is lines × probes × bands: is it faulty?
fn faults(mut probes: Cube, limit: f32) -> Vec<bool> {
    let Shape { rows: lines, cols: count, bands } = probes.shape();
    if count == 0 {
        return vec![false; lines * bands];
    }
    let mut faulty = stuck(&probes);
    // Stuck lines would spoil the comparison for the lines beside them.
    for (index, spectrum) in probes.spectra_mut().enumerate() {
        let stuck = spectrum.iter_mut().zip(&faulty[index / count * bands..]);
        stuck.filter(|(_, is_stuck)| **is_stuck).for_each(|(value, _)| *value = f32::NAN);
    }
    if lines > 2 * REACH {
        faulty.iter_mut().zip(displaced(&probes, limit)).for_each(|(fault, more)| *fault |= more);
    }
    // A line that is wrong in most bands is wrong in the others too, if less plainly.
    let healthy: Vec<_> =
        (0..bands).filter(|&b| !(0..lines).all(|l| faulty[l * bands + b])).collect();
    for line in faulty.chunks_exact_mut(bands) {
        if 2 * healthy.iter().filter(|&&band| line[band]).count() > healthy.len() {
            line.fill(true);
        }
    }
    faulty
}

/// The lines that hold one value, where that cannot be chance.
fn stuck(probes: &Cube) -> Vec<bool> {
    /// How often the values of a line repeat from one probe to the next.
    #[derive(Clone, Copy)]
    struct Repeats {
        last: f32,
        steps: u32,
        same: u32,
    }
    let Shape { rows: lines, cols: count, bands } = probes.shape();
    let mut repeats = vec![Repeats { last: f32::NAN, steps: 0, same: 0 }; lines * bands];
    for (index, spectrum) in probes.spectra().enumerate() {
        let observed = spectrum.iter().zip(&mut repeats[index / count * bands..]);
        for (&value, line) in observed.filter(|(value, _)| !value.is_nan()) {
            line.steps += u32::from(!line.last.is_nan());
            line.same += u32::from(line.last == value);
            line.last = value;
        }
    }
    let mut faulty = vec![false; lines * bands];
    let scene_varies = repeats.iter().any(|line| line.same < line.steps);
    for band in (0..bands).filter(|_| scene_varies) {
        let judged = repeats[band..].iter().step_by(bands).enumerate();
        let judged = judged.filter(|(_, line)| line.steps as usize + 1 >= FEWEST_PROBES);
        let Some((_, first)) = judged.clone().next() else { continue };
        if judged.clone().all(|(_, line)| line.same == line.steps && line.last == first.last) {
            faulty[band..].iter_mut().step_by(bands).for_each(|fault| *fault = true);
            continue;
        }
        let rate = |(_, line): (usize, &Repeats)| line.same as f32 / line.steps as f32;
        let usual_rate = quantile(&mut judged.clone().map(rate).collect::<Vec<_>>(), 0.5);
        for (index, line) in judged.filter(|(_, line)| line.same == line.steps) {
            let by_chance = usual_rate.powi(line.steps as i32) * (lines * bands) as f32;
            faulty[index * bands + band] = by_chance < 0.01;
        }
    }
    faulty
}

/// The lines that lie steadily above or below their neighbours, by `limit` times what is usual.
fn displaced(probes: &Cube, limit: f32) -> Vec<bool> {
    let Shape { rows: lines, bands, .. } = probes.shape();
    let departures: Vec<_> =
        (0..lines).into_par_iter().flat_map_iter(|line| departures(probes, line)).collect();
    let median = |values: &mut dyn Iterator<Item = f32>| {
        quantile(&mut values.filter(|value| !value.is_nan()).collect::<Vec<_>>(), 0.5)
    };
    let usual = |band: usize| {
        let size = median(&mut departures[band..].iter().step_by(bands).map(|d| d.mean_size));
        // Where nothing departs as a rule, the data is synthetic and there is no scale to judge by.
        if size > 0.0 { size } else { f32::NAN }
    };
    let usual: Vec<_> = (0..bands).map(usual).collect();
    let mut faulty = Vec::with_capacity(lines * bands);
    for line in departures.chunks_exact(bands) {
        let scores = line.iter().zip(&usual).map(|(departure, usual)| departure.steady / usual);
        // A road departs a little in all bands. It takes more to single out some of them.
        let roughness = match scores.clone().filter(|&score| score > limit).count() {
            count if count == 0 || 2 * count > bands => 1.0,
            _ => median(&mut line.iter().zip(&usual).map(|(d, usual)| d.mean_size / usual)),
        };
        faulty.extend(scores.map(|score| score > limit * roughness.max(1.0)));
    }
    faulty
}

/// How one line departs, in one band, from the median of the lines around it.
struct Departure {
    mean_size: f32,
    /// The size of the median departure if it keeps to one side, else zero. It is discounted where
    /// there are few probes.
    steady: f32,
}

fn departures(probes: &Cube, line: usize) -> Vec<Departure> {
    let Shape { rows: lines, cols: count, bands } = probes.shape();
    let first = line.saturating_sub(REACH).min(lines - (2 * REACH + 1));
    let (mut around, mut stand_in) = (vec![vec![0.0; bands]; 2 * REACH + 1], vec![0.0; bands]);
    let (mut steps, mut sizes) = (vec![0.0; count * bands], vec![0.0; bands]);
    for (probe, steps) in steps.chunks_exact_mut(bands).enumerate() {
        let own = probes.spectrum(line, probe);
        for (index, target) in around.iter_mut().enumerate() {
            // The line on the other side stands in for a missing one, and failing that this line.
            let opposite = probes.spectrum(first + 2 * REACH - index, probe);
            copy_or(&mut stand_in, opposite, own);
            copy_or(target, probes.spectrum(first + index, probe), &stand_in);
        }
        sort_across(&mut around);
        let sides = own.iter().zip(&around[REACH]);
        for ((step, size), (value, median)) in steps.iter_mut().zip(&mut sizes).zip(sides) {
            *step = value - median;
            *size += if step.is_nan() { 0.0 } else { step.abs() };
        }
        if first + REACH != line {
            discount_slopes(steps, &around);
        }
    }
    let mut known: Vec<f32> = Vec::with_capacity(count);
    let departure = |band: usize| {
        known.clear();
        known.extend(steps[band..].iter().step_by(bands).filter(|step| !step.is_nan()));
        let total = known.len() as f32;
        let share = |side: fn(&&f32) -> bool| known.iter().filter(side).count() as f32 / total;
        let is_steady = share(|&&step| step > 0.0).max(share(|&&step| step < 0.0)) >= STEADINESS;
        let steady = match is_steady && known.len() >= FEWEST_PROBES {
            true => quantile(&mut known, 0.5).abs() * (total / PROBES as f32).sqrt(),
            false => 0.0,
        };
        Departure { mean_size: sizes[band] / total, steady }
    };
    (0..bands).map(departure).collect()
}

/// At the image's edge the neighbours lie to one side, so a mere slope sets a line apart from their
/// median. But it sets the far ones apart as much, which a fault does not.
fn discount_slopes(steps: &mut [f32], sorted: &[Vec<f32>]) {
    for (band, step) in steps.iter_mut().enumerate().filter(|(_, step)| !step.is_nan()) {
        let far = if *step > 0.0 { 0 } else { 2 * REACH };
        let slope = (sorted[REACH][band] - sorted[far][band]).abs();
        *step = (step.abs() - 2.0 * slope).max(0.0).copysign(*step);
    }
}
