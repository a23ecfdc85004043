//! The mean step from each line to the next, which is all that stripes are estimated from.
//!
//! A step holds the difference of two stripes, and the scene's own. The mean favours flat ground, where
//! the scene adds least. It is taken in two halves of each line: both have the stripes but not the same
//! scene, so their difference is a control that shows what the scene alone would give.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::direction::Direction;
use crate::linalg::{self, Matrix, add_scaled, dot, quantile};
use crate::spectral::Spectra;

/// Flatness is judged by the means of this many runs of bands.
const FEATURES: usize = 8;
/// The halves of a line take turns, in stretches of at most this many pixels.
const LONGEST_STRETCH: usize = 24;

/// Pairs reach across this many dead lines. Without them, the lines on each side would have a level of their own.
const WIDEST_BRIDGE: usize = 3;

/// How a stripe of the size 1 changes a value of each band: by base + gain share × value.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Response {
    /// 1 for a pure gain, and 0 for a pure offset.
    pub gain_share: f32,
    /// Each band's mean size and noise.
    pub sizes: Vec<f32>,
    pub noise: Vec<f32>,
    /// A gain is not carried beyond these levels, where too few samples measured it.
    pub tops: Vec<f32>,
    /// The bands whose lines are copies of each other, and so have no stripes of their own.
    pub copied: Vec<usize>,
}

/// Two pixels, and how far along the scene they lie.
type Pair = ([usize; 2], usize);

/// The pairs of neighbours across one gap between lines, in their order along it.
pub(super) struct Pairs {
    /// The line of the first of each pair.
    pub line: i64,
    /// How many dead lines lie between the two.
    pub skipped: usize,
    pub places: Vec<Pair>,
    /// For each pair, its step in each band, in units of the noise.
    pub steps: Vec<f32>,
    /// How much each counts, once they have been weighed.
    pub weights: Vec<f32>,
}

/// What turns pairs into a [`Table`]. It is fitted on the crops, so that all tiles weigh alike.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Weighing {
    /// From the features of a step to ones that vary by 1 from pair to pair.
    whitening: Vec<f32>,
    /// Ground that is flatter than this counts for no more.
    flattest: f32,
    stretch: usize,
}

/// For each gap between lines and each half of it, the weight and then the weighted sum of the steps.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Table {
    /// By the number of dead lines that the pairs reach across, and by their first line.
    sums: [BTreeMap<i64, Vec<f32>>; WIDEST_BRIDGE + 1],
}

/// A table as matrices of bands × gaps.
pub(super) struct Steps {
    pub first_line: i64,
    /// Zero for a gap that no pair spans.
    pub weights: Vec<f64>,
    pub means: Matrix,
    pub control: Matrix,
}

impl Response {
    pub fn at(&self, band: usize, value: f32) -> f32 {
        let level = value.min(self.tops[band]).max(0.0);
        self.gain_share * level + (1.0 - self.gain_share) * self.sizes[band] + self.noise[band]
    }

    /// For each band, the stripe that changes its usual value by as much as its noise.
    pub fn units(&self) -> Vec<f32> {
        (0..self.sizes.len())
            .map(|band| self.noise[band] / self.at(band, self.sizes[band]))
            .collect()
    }

    /// Calls `work` on the pairs of each gap of `spectra` whose first pixel lies within `own` rows and columns.
    pub fn map_pairs<T: Send>(
        &self,
        spectra: &Spectra,
        direction: Direction,
        own: [usize; 2],
        work: impl Fn(Pairs) -> T + Sync,
    ) -> Vec<T> {
        let ([top, left], cols) = (spectra.origin.unwrap_or_default(), spectra.shape().cols);
        let line_of = |pixel: usize| direction.line([top + pixel / cols, left + pixel % cols]);
        let live: BTreeSet<i64> =
            (0..spectra.pixels.len()).filter(|&at| spectra.is_measured(at)).map(line_of).collect();
        let mut lines: BTreeMap<(i64, usize), Vec<_>> = BTreeMap::new();
        for (row, col) in (0..own[0]).flat_map(|row| (0..own[1]).map(move |col| (row, col))) {
            let (pixel, place) = (row * cols + col, [top + row, left + col]);
            let line = direction.line(place);
            let skipped = (0..WIDEST_BRIDGE)
                .take_while(|&by| !live.contains(&(line + 1 + by as i64)))
                .count();
            let next = spectra.step(pixel, direction.turned([0, 1 + skipped as isize]));
            if let Some(next) =
                next.filter(|&next| spectra.is_measured(pixel) && spectra.is_measured(next))
            {
                lines
                    .entry((line, skipped))
                    .or_default()
                    .push(([pixel, next], direction.turned(place)[0]));
            }
        }
        let pairs = |((line, skipped), mut places): ((i64, usize), Vec<Pair>)| {
            places.sort_by_key(|&(_, along)| along);
            let mut steps = Vec::with_capacity(places.len() * self.noise.len());
            for &([a, b], _) in &places {
                let samples = spectra.spectrum(a).iter().zip(spectra.spectrum(b)).zip(&self.noise);
                steps.extend(samples.map(|((a, b), noise)| (b - a) / noise));
            }
            work(Pairs { line, skipped, places, steps, weights: Vec::new() })
        };
        lines.into_par_iter().map(pairs).collect()
    }

    /// For each of the `pairs` of `spectra`, the level of each band that a gain acts on.
    pub fn levels(&self, spectra: &Spectra, pairs: &Pairs) -> Vec<f32> {
        let mut levels = Vec::with_capacity(pairs.steps.len());
        for &([a, b], _) in &pairs.places {
            let samples = spectra.spectrum(a).iter().zip(spectra.spectrum(b)).zip(&self.tops);
            levels.extend(samples.map(|((a, b), top)| ((a + b) / 2.0).min(*top).max(0.0)));
        }
        levels
    }

    /// Weighs the `pairs`, and makes their steps those that their stripes would give at each band's usual level.
    ///
    /// All are divided by one response, their mean. To divide each by its own would bend mixtures of
    /// spectra, and spread the scene over the components that tell most of the stripes.
    pub fn weigh(&self, spectra: &Spectra, pairs: &mut Pairs, weighing: &Weighing) {
        let (bands, levels) = (self.sizes.len(), self.levels(spectra, pairs));
        let usual: Vec<f32> =
            (0..bands).map(|band| self.at(band, self.sizes[band]).recip()).collect();
        let dark: f32 = (0..bands).map(|band| self.at(band, 0.0) * usual[band]).sum();
        let responses =
            levels.chunks_exact(bands).map(|it| dark + self.gain_share * dot(it, &usual));
        pairs.weights = weighing.weights(pairs, &responses.collect::<Vec<_>>());
        let (mean_level, mean_step) = (pairs.mean(&levels), pairs.mean(&pairs.steps));
        let (scales, slopes): (Vec<f32>, Vec<f32>) = (0..bands)
            .map(|band| {
                let response = self.at(band, mean_level[band]);
                let scale = self.at(band, self.sizes[band]) / response;
                (scale, self.gain_share * mean_step[band] / response)
            })
            .unzip();
        for (steps, levels) in pairs.steps.chunks_exact_mut(bands).zip(levels.chunks_exact(bands)) {
            let each = levels.iter().zip(&mean_level).zip(scales.iter().zip(&slopes));
            for (step, ((level, mean), (scale, slope))) in steps.iter_mut().zip(each) {
                *step = (*step - slope * (level - mean)) * scale;
            }
        }
        let growth = dot(&scales, &scales) / bands as f32;
        pairs.weights.iter_mut().for_each(|weight| *weight = (*weight / growth).max(1e-30));
    }
}

impl Pairs {
    pub fn each(&self) -> std::slice::ChunksExact<'_, f32> {
        self.steps.chunks_exact(self.steps.len() / self.places.len())
    }

    fn features(&self) -> Vec<[f32; FEATURES]> {
        let features = |steps: &[f32]| {
            let mut runs = steps
                .chunks(steps.len().div_ceil(FEATURES))
                .map(|run| dot(run, &ONES[..run.len().min(ONES.len())]));
            std::array::from_fn(|_| runs.next().unwrap_or(0.0))
        };
        self.each().map(features).collect()
    }

    /// The weighted mean of `values`, which are laid out as the steps are.
    pub fn mean(&self, values: &[f32]) -> Vec<f32> {
        let (bands, total) = (values.len() / self.places.len(), self.weights.iter().sum::<f32>());
        let mut mean = vec![0.0; bands];
        for (values, weight) in values.chunks_exact(bands).zip(&self.weights) {
            add_scaled(&mut mean, weight / total, values);
        }
        mean
    }
}

/// To sum with [`dot`]. Of a longer run of bands, this many tell enough.
const ONES: [f32; 256] = [1.0; 256];

impl Weighing {
    /// `None` if the lines are too short to tell a stripe from the scene.
    pub fn fit(lines: &[Pairs]) -> Option<Self> {
        const SHORTEST: usize = 8;
        let longest =
            lines.iter().map(|it| it.places.len()).max().filter(|&len| len >= SHORTEST)?;
        let features: Vec<_> = lines.par_iter().map(Pairs::features).collect();
        let changes = features
            .iter()
            .flat_map(|it| it.windows(2).map(|pair| linalg::centred(&pair[1], &pair[0])));
        let changes: Vec<Vec<f32>> = changes.collect();
        // No change counts for more than the largest usual ones, or one spike would set the scale.
        let largest = quantile(changes.iter().map(|it| f64::from(dot(it, it))), 0.95)?.max(1e-12);
        let covariance = linalg::gram(changes.len(), FEATURES, |at, change| {
            let share = (largest / f64::from(dot(&changes[at], &changes[at]))).min(1.0).sqrt();
            change
                .iter_mut()
                .zip(&changes[at])
                .for_each(|(to, &from)| *to = share * f64::from(from));
        });
        let covariance = covariance / changes.len() as f64
            + Matrix::identity(FEATURES, FEATURES) * 1e-9 * largest;
        let whitening = linalg::narrow(&linalg::whitening(covariance).transpose());
        let draft = Self { whitening, flattest: 0.0, stretch: LONGEST_STRETCH.min(longest / 2) };
        let roughness = features.into_iter().flat_map(|it| roughness(&draft.whiten(it)));
        Some(Self { flattest: quantile(roughness.map(f64::from), 0.25)?.max(1e-6) as f32, ..draft })
    }

    fn whiten(&self, features: Vec<[f32; FEATURES]>) -> Vec<[f32; FEATURES]> {
        let rows = self.whitening.as_chunks::<FEATURES>().0;
        features.into_iter().map(|it| std::array::from_fn(|row| dot(&rows[row], &it))).collect()
    }

    /// Each pair counts by the inverse of how far its step is from those beside it, and from what the mean
    /// stripe would give it. That grows with its `responses`.
    fn weights(&self, pairs: &Pairs, responses: &[f32]) -> Vec<f32> {
        const ROUNDS: usize = 2;
        let features = self.whiten(pairs.features());
        let roughness = roughness(&features);
        let mut weights: Vec<f32> =
            roughness.iter().map(|it| (it + self.flattest).recip()).collect();
        for _ in 0..ROUNDS {
            let (mut mean, total) = ([0.0; FEATURES], dot(&weights, responses).max(1e-30));
            features
                .iter()
                .zip(&weights)
                .for_each(|(it, weight)| add_scaled(&mut mean, weight / total, it));
            for (at, weight) in weights.iter_mut().enumerate() {
                let misfit = distance(&features[at], &mean.map(|it| it * responses[at]));
                *weight = (misfit + roughness[at] / 2.0 + self.flattest).recip().max(1e-30);
            }
        }
        weights
    }

    /// The table that has these `pairs` alone.
    pub fn table(&self, pairs: &Pairs) -> Table {
        let width = 1 + pairs.steps.len() / pairs.places.len();
        let mut halves = vec![0.0; 2 * width];
        for ((steps, &weight), (_, along)) in pairs.each().zip(&pairs.weights).zip(&pairs.places) {
            let half = &mut halves[along / self.stretch % 2 * width..][..width];
            half[0] += weight;
            add_scaled(&mut half[1..], weight, steps);
        }
        let mut table = Table::default();
        table.sums[pairs.skipped].insert(pairs.line, halves);
        table
    }
}

fn distance(a: &[f32; FEATURES], b: &[f32; FEATURES]) -> f32 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

/// How much the step changes around each pair. That holds no stripe, since both steps have the same.
fn roughness(features: &[[f32; FEATURES]]) -> Vec<f32> {
    let Some(last) = features.len().checked_sub(2) else {
        return vec![FEATURES as f32; features.len()];
    };
    let change = |at: usize| distance(&features[at.min(last)], &features[at.min(last) + 1]);
    (0..features.len()).map(|at| (change(at.saturating_sub(1)) + change(at)) / 4.0).collect()
}

impl Table {
    pub fn add(&mut self, other: Self) {
        for (own, others) in self.sums.iter_mut().zip(other.sums) {
            for (line, sums) in others {
                own.entry(line).and_modify(|own| add_scaled(own, 1.0, &sums)).or_insert(sums);
            }
        }
    }

    /// `None` if it has too few lines to tell stripes from the scene.
    pub fn steps(&self) -> Option<Steps> {
        const FEWEST: usize = 8;
        let (&first_line, row) =
            self.sums[0].first_key_value().filter(|_| self.sums[0].len() >= FEWEST)?;
        let (gaps, bands) =
            ((self.sums[0].last_key_value()?.0 - first_line + 1) as usize, row.len() / 2 - 1);
        let [means, control] = [(); 2].map(|()| Matrix::zeros(bands, gaps));
        let mut steps = Steps { first_line, weights: vec![0.0; gaps], means, control };
        for (skipped, (line, row)) in
            self.sums.iter().enumerate().flat_map(|(by, sums)| sums.iter().map(move |it| (by, it)))
        {
            // Dead lines are given the stripe of the line after them, unless another tile has seen them.
            let Ok(gap) = usize::try_from(line - first_line) else { continue };
            let is_unseen = |weights: &&mut [f64]| weights.iter().all(|&weight| weight == 0.0);
            let Some(weights) = steps.weights.get_mut(gap..=gap + skipped).filter(is_unseen) else {
                continue;
            };
            let (a, b) = row.split_at(bands + 1);
            let [weight_a, weight_b] = [a[0], b[0]].map(f64::from);
            let (total, both) = (weight_a + weight_b, (weight_a * weight_b).sqrt().max(1e-300));
            weights.fill(total);
            for band in 0..bands {
                let [a, b] = [a[band + 1], b[band + 1]].map(f64::from);
                steps.means[(band, gap)] = (a + b) / total;
                // Scaled to scatter as the mean does.
                steps.control[(band, gap)] = (a * weight_b - b * weight_a) / both / total;
            }
        }
        Some(steps)
    }
}

impl FromIterator<Self> for Table {
    fn from_iter<I: IntoIterator<Item = Self>>(tables: I) -> Self {
        let mut sum = Self::default();
        tables.into_iter().for_each(|table| sum.add(table));
        sum
    }
}
