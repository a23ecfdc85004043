//! Whether a run that the field cannot explain is a fault, or something real that is only rare.

use super::Outliers;
use super::runs::{Freed, Offset, Precision, WIDEST};
use crate::linalg::{centred, dot, quantile};
use crate::sensor::levels::AT_RAIL;
use crate::spectral::Spectra;

/// A fault rises by at least this share of its height from one band to the next. A bell that is over
/// three bands wide at half its height does not.
const ABRUPT: f32 = 0.45;
/// A fault is off by this many times the error of what would replace it.
const CLEAR: f32 = 4.0;
/// A neighbour shares a feature if it has this much of it.
const SHARED: f32 = 0.2;

impl Outliers {
    /// The bands of those runs of a pixel that are faults.
    pub(super) fn faults(&self, freed: &Freed, place: &Place, precision: &Precision) -> Vec<usize> {
        let is_stuck = |run: &[Offset]| {
            run.iter().all(|it| place.spectra.flags(place.pixel)[it.band] & AT_RAIL != 0)
        };
        let is_crowded = |run: &[Offset]| run.iter().any(|it| self.is_crowded[it.band]);
        let is_plain = |run: &[Offset]| is_stuck(run) || is_crowded(run);
        // Bands that only each other predict, as in a peak that jitters, have nothing better to be replaced with.
        let is_large = |run: &[Offset]| {
            let errors = if is_plain(run) { 0.0 } else { CLEAR };
            run.iter().any(|it| it.size.abs() > self.least_sizes[it.band].max(errors * it.error))
        };
        let is_smooth = |run: &[Offset]| !is_plain(run) && !is_abrupt(run, freed);
        // A pixel with a smooth feature, or with very many, is a rare material. Its other features of that size are real too.
        let is_broad = freed.runs().filter(|run| !is_plain(run)).flatten().count() > WIDEST;
        let rarest = freed.runs().filter(|run| is_smooth(run)).map(clearness).fold(0.0, f32::max);
        let is_fault = |run: &&[Offset]| {
            let is_real = is_smooth(run)
                || (!is_plain(run)
                    && (is_broad || clearness(run) < 4.0 * rarest || place.is_as_rough(run)));
            // Amid dense impulses, the pixels around are no measure, and a sample at a rail is one more.
            let is_impulse = is_stuck(run) && self.is_crowded.contains(&true);
            is_large(run)
                && !is_real
                && (is_impulse || !place.shares(run, precision, is_plain(run)))
        };
        freed.runs().filter(is_fault).flatten().map(|it| it.band).collect()
    }
}

/// How many standard errors the run stands out by.
fn clearness(run: &[Offset]) -> f32 {
    run.iter().map(|it| it.size.abs() / it.error).fold(0.0, f32::max)
}

fn height(run: &[Offset]) -> f32 {
    run.iter().map(|it| it.size.abs()).fold(0.0, f32::max)
}

/// Whether one of the runs that were `freed` rises and falls more steeply than optics would let it.
pub(super) fn is_abrupt(run: &[Offset], freed: &Freed) -> bool {
    /// Only this many steps at each end count. A peak that has shifted is steep in its middle too.
    const END: usize = 3;
    let is_known = |size: &&f32| !size.is_nan();
    let before = freed.others[..run[0].band].iter().rfind(is_known).copied();
    let after = freed.others[run[run.len() - 1].band + 1..].iter().find(is_known).copied();
    let profile: Vec<f32> =
        before.into_iter().chain(run.iter().map(|it| it.size)).chain(after).collect();
    // Noise adds to the steepest of several steps.
    let noise = if run.len() > 1 { 2.0 } else { 1.0 }
        * run.iter().map(|it| it.error).fold(f32::INFINITY, f32::min);
    let steps: Vec<f32> = profile.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let at_ends = || steps.iter().take(END).chain(steps.iter().rev().take(END));
    let steepest =
        |sign: f32| (at_ends().map(|step| sign * step).fold(0.0, f32::max) - noise) / height(run);
    let (up, down) = (steepest(1.0), steepest(-1.0));
    // An absorption edge is abrupt on one side only. At an end of the spectrum, only one side shows.
    let is_two_sided = up.min(down) > ABRUPT / 1.5 || before.is_none() || after.is_none();
    profile.len() == 1 || (up.max(down) > ABRUPT && is_two_sided)
}

/// A pixel among the others of its tile.
pub(super) struct Place<'a> {
    pub spectra: &'a Spectra,
    pub pixel: usize,
    /// The pixels that seem to have outliers by themselves, in their order.
    pub suspects: &'a [(usize, Freed)],
}

impl Place<'_> {
    /// Whether the pixels around differ from each other about as sharply as `run` stands out, in and
    /// beside its bands. They do at a tall peak that jitters, of which the model misses the rarest shifts.
    fn is_as_rough(&self, run: &[Offset]) -> bool {
        const MARGIN: usize = 4;
        const FAR_ROUGHER: f64 = 4.0;
        let bands = run[0].band.saturating_sub(MARGIN)
            ..self.spectra.shape().bands.min(run[run.len() - 1].band + 1 + MARGIN);
        let roughness = |values: &[f32]| {
            values.windows(3).map(|it| f64::from(it[0] - 2.0 * it[1] + it[2]).powi(2)).sum::<f64>()
        };
        let mut own = vec![0.0; bands.len()];
        run.iter().for_each(|it| own[it.band - bands.start] = it.size);
        let around: Vec<_> = self
            .spectra
            .measured_at(self.pixel, &Spectra::AROUND)
            .map(|at| &self.spectra.spectrum(at)[bands.clone()])
            .collect();
        let differences = around.windows(2).map(|pair| roughness(&centred(pair[0], pair[1])));
        quantile(differences, 0.35).is_some_and(|usual| roughness(&own) < FAR_ROUGHER * usual)
    }

    /// Whether the pixel's `run` is also in the ground around it, or else in a pixel of its row and in
    /// one of its column. A fault may run along a line, but spreads both ways only if it `is_common`.
    fn shares(&self, run: &[Offset], precision: &Precision, is_common: bool) -> bool {
        const RING: [[isize; 2]; 12] = [
            [-2, -2],
            [-2, 0],
            [-2, 2],
            [0, -2],
            [0, 2],
            [2, -2],
            [2, 0],
            [2, 2],
            [-1, -1],
            [-1, 1],
            [1, -1],
            [1, 1],
        ];
        let (filter, own) = (precision.matched_filter(run), self.spectra.spectrum(self.pixel));
        // Outliers in other bands leak into the filter.
        let leak = |pixel: usize| {
            let found = self.suspects.binary_search_by_key(&pixel, |it| it.0).ok();
            let runs = found.into_iter().flat_map(|at| self.suspects[at].1.runs());
            let others =
                runs.filter(|other| other.iter().all(|a| run.iter().all(|b| a.band != b.band)));
            others.flatten().map(|it| filter[it.band] * it.size).sum::<f32>()
        };
        // 0 for a pixel that has as much of the run as this one, and −1 for one that has none.
        let amount = |step: [isize; 2]| {
            let other = self
                .spectra
                .step(self.pixel, step)
                .filter(|&other| self.spectra.is_measured(other))?;
            Some(
                dot(&filter, &centred(self.spectra.spectrum(other), own)) - leak(other)
                    + leak(self.pixel),
            )
        };
        let share_without = if is_common { 0.1 } else { 0.4 };
        let ground = quantile(RING.into_iter().filter_map(amount).map(f64::from), share_without)
            .unwrap_or(-1.0) as f32;
        let shares = |steps: &[[isize; 2]]| {
            steps.iter().filter_map(|&step| amount(step)).any(|it| it > (1.0 - SHARED) * ground)
        };
        ground > -0.5 || (!is_common && Spectra::SIDES.chunks(2).all(shares))
    }
}
