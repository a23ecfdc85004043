//! The stripes in one direction.

use std::iter::repeat_n;
use std::ops::Range;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::direction::Direction;
use super::steps::{Pairs, Response, Steps, Table, Weighing};
use super::wiener::{self, Errors};
use crate::change::DESTRIPED;
use crate::findings::{ChangedLine, Stripes};
use crate::linalg::{self, Matrix, Vector, dot, spread_sample};
use crate::sensor::levels::AT_RAIL;
use crate::spectral::{LOST, Pixel, Spectra};

/// More bands than this are estimated in runs, which bounds the time.
const MOST_BANDS: usize = 512;

/// A band is left as it is if none of its stripes reaches this share of its noise, nor the standard error
/// of a mean step. At first the noise is known only by a bound, which may be far too high.
const FAINTEST: f64 = 0.1;

/// The stripes in one direction, and what it takes to measure them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Pattern {
    pub direction: Direction,
    response: Response,
    weighing: Weighing,
    /// For each run of bands, the covariance of a step of the weight 1; and how many steps showed it.
    covariances: Vec<Vec<f64>>,
    samples: usize,
    first_line: i64,
    /// For each line from the first on, the size of its stripe in each band. Empty if there are none.
    sizes: Vec<f32>,
    /// The lines that were changed for their brightness alone.
    lone_lines: Vec<ChangedLine>,
}

/// The runs that `bands` are estimated in. A covariance needs several of the `samples` for each band.
fn runs(bands: usize, samples: usize) -> impl Iterator<Item = Range<usize>> {
    let count = bands.div_ceil((samples / 8).clamp(8, MOST_BANDS));
    (0..count).map(move |run| run * bands / count..(run + 1) * bands / count)
}

impl Pattern {
    /// Moves the `response` towards a gain or an offset, as far as the crops call for.
    pub fn fit(crops: &[Spectra], direction: Direction, mut response: Response) -> Option<Self> {
        const MOST_TRIES: usize = 3;
        /// A smaller error in the gain's share leaves about a fiftieth of a stripe.
        const NEAR_ENOUGH: f32 = 0.05;
        let mut tries = 0;
        loop {
            let whole = |crop: &Spectra| [crop.shape().rows, crop.shape().cols];
            let each = crops
                .iter()
                .map(|crop| response.map_pairs(crop, direction, whole(crop), |pairs| pairs));
            let each: Vec<Vec<Pairs>> = each.collect();
            let owners = crops.iter().zip(&each).flat_map(|(crop, it)| repeat_n(crop, it.len()));
            let owners: Vec<&Spectra> = owners.collect();
            let mut lines: Vec<Pairs> = each.into_iter().flatten().collect();
            let weighing = Weighing::fit(&lines)?;
            lines
                .par_iter_mut()
                .zip(&owners)
                .for_each(|(pairs, crop)| response.weigh(crop, pairs, &weighing));
            let table: Table = lines.iter().map(|pairs| weighing.table(pairs)).collect();
            let (covariances, samples) = step_covariances(&lines);
            let (sizes, lone_lines) = Default::default();
            let mut pattern = Self {
                direction,
                response: response.clone(),
                weighing,
                covariances,
                samples,
                first_line: 0,
                sizes,
                lone_lines,
            };
            pattern.estimate(&table);
            let gain_share = pattern.better_gain_share(&owners, &lines);
            tries += 1;
            if pattern.is_empty()
                || (gain_share - response.gain_share).abs() < NEAR_ENOUGH
                || tries == MOST_TRIES
            {
                return Some(pattern);
            }
            response.gain_share = gain_share;
        }
    }

    pub fn gain_share(&self) -> f32 {
        self.response.gain_share
    }

    /// The sums over the pairs of pixels whose first lies within the `own` rows and columns of `spectra`.
    pub fn table(&self, spectra: &Spectra, own: [usize; 2]) -> Table {
        let sum = |mut pairs: Pairs| {
            self.response.weigh(spectra, &mut pairs, &self.weighing);
            self.weighing.table(&pairs)
        };
        self.response.map_pairs(spectra, self.direction, own, sum).into_iter().collect()
    }

    pub fn estimate(&mut self, table: &Table) {
        (self.sizes, self.lone_lines) = Default::default();
        let Some(all) = table.steps() else { return };
        let (units, lines) = (self.response.units(), all.weights.len() + 1);
        let (mut stripes, mut shares) = (Matrix::zeros(units.len(), lines), vec![0.0; lines]);
        let mut parts = Vec::new();
        for (run, covariance) in runs(units.len(), self.samples).zip(&self.covariances) {
            let [means, control] =
                [&all.means, &all.control].map(|it| it.rows_range(run.clone()).into_owned());
            let mut steps =
                Steps { first_line: all.first_line, weights: all.weights.clone(), means, control };
            let errors = Errors::new(
                Matrix::from_column_slice(run.len(), run.len(), covariance),
                self.samples as f64 / 2.0,
                &steps,
            );
            let flat = Vector::from_iterator(
                run.len(),
                units[run.clone()].iter().map(|&unit| f64::from(unit).recip()),
            );
            let found = [steps.take_periodic(&errors, &flat), steps.take_seams(&errors, &flat)];
            // Dust dims all bands alike, so all runs share one estimate of it.
            let share = run.len() as f64 / units.len() as f64;
            shares
                .iter_mut()
                .zip(steps.dust(&errors, &flat))
                .for_each(|(sum, own)| *sum += share * own);
            parts.push((run, steps, errors, flat, found));
        }
        for (run, mut steps, errors, flat, found) in parts {
            let dust = steps
                .take(Matrix::from_fn(run.len(), lines, |band, line| flat[band] * shares[line]));
            steps.forget_edges(&flat);
            for found in found
                .into_iter()
                .chain([Some(dust), wiener::filter(&steps, &errors, &flat)])
                .flatten()
            {
                let mut rows = stripes.rows_range_mut(run.clone());
                rows += found;
            }
            let weight = steps.weights.iter().sum::<f64>() / steps.count();
            for (band, whitening) in run.zip(errors.whitening.column_iter()) {
                if stripes.row(band).amax()
                    < FAINTEST.min((weight * whitening.norm_squared()).sqrt().recip())
                {
                    stripes.fill_row(band, 0.0);
                }
            }
        }
        self.response.copied.iter().for_each(|&band| stripes.fill_row(band, 0.0));
        if stripes.iter().any(|&size| size != 0.0) && stripes.iter().all(|size| size.is_finite()) {
            // The steps were relative to the mean of two levels, and so are those of a logarithm.
            let gain_share = f64::from(self.response.gain_share).max(1e-6);
            let size = |band: usize, _, it: f64| {
                -(-gain_share * it * f64::from(units[band])).exp_m1() / gain_share
            };
            (self.first_line, self.sizes) =
                (all.first_line, linalg::narrow(&stripes.map_with_location(size)));
            let lone = (all.first_line..).zip(shares).filter(|&(_, share)| share != 0.0);
            self.lone_lines = lone
                .map(|(line, share)| ChangedLine { line, share: (-share).exp_m1() as f32 })
                .collect();
        }
    }

    /// The sizes of the stripe of a line.
    fn of_line(&self, line: i64) -> Option<&[f32]> {
        let bands = self.response.sizes.len();
        self.sizes.get(usize::try_from(line - self.first_line).ok()? * bands..)?.get(..bands)
    }

    /// A stripe's step grows with the level if it is a gain. So the steps that are left are regressed on
    /// the stripes' steps times the level.
    fn better_gain_share(&self, owners: &[&Spectra], lines: &[Pairs]) -> f32 {
        /// Neighbouring pairs are alike, so it takes about this many to tell as much as one alone.
        const ALIKE: f64 = 4.0;
        /// An estimate with this standard error is believed by half.
        const DOUBTFUL: f64 = 0.3;
        let (units, gain_share) = (self.response.units(), self.response.gain_share);
        let of_line = |(crop, pairs): (&&Spectra, &Pairs)| {
            let (first, second) = self
                .of_line(pairs.line)
                .zip(self.of_line(pairs.line + 1 + pairs.skipped as i64))?;
            let (levels, weights) = (self.response.levels(crop, pairs), &pairs.weights);
            let (mean_level, mean_step) = (pairs.mean(&levels), pairs.mean(&pairs.steps));
            let slope = |band: usize| {
                (second[band] - first[band])
                    / units[band]
                    / self.response.at(band, mean_level[band])
            };
            let (slopes, mut sums): (Vec<f32>, _) =
                ((0..units.len()).map(slope).collect(), [0.0; 3]);
            // The edge of a bright object says nothing of a stripe, however far its level is from the rest.
            let least = 0.1 * weights.iter().sum::<f32>() / weights.len() as f32;
            for ((steps, levels), &weight) in pairs
                .each()
                .zip(levels.chunks_exact(units.len()))
                .zip(weights)
                .filter(|it| *it.1 > least)
            {
                let mut growth = linalg::centred(levels, &mean_level);
                growth.iter_mut().zip(&slopes).for_each(|(it, slope)| *it *= slope);
                let product = f64::from(weight * dot(&growth, &linalg::centred(steps, &mean_step)));
                sums = [
                    sums[0] + product,
                    sums[1] + f64::from(weight * dot(&growth, &growth)),
                    sums[2] + product * product,
                ];
            }
            Some(sums)
        };
        let sums: Vec<[f64; 3]> = owners.par_iter().zip(lines).filter_map(of_line).collect();
        let [products, squares, scatter] =
            [0, 1, 2].map(|at| sums.iter().map(|it| it[at]).sum::<f64>() + 1e-100);
        // Where the two cannot be told apart it takes an offset, which never grows beyond what was measured.
        let (estimate, error) =
            (f64::from(gain_share) + products / squares, (ALIKE * scatter).sqrt() / squares);
        (estimate.clamp(0.0, 1.0) / (1.0 + (error / DOUBTFUL).powi(4))) as f32
    }

    pub fn is_empty(&self) -> bool {
        self.sizes.is_empty()
    }

    /// Calls `change` on each sample of a striped line of `spectra`, with its stripe's size and the
    /// [response](Response::at) to that.
    fn apply(&self, spectra: &mut Spectra, change: impl Fn(f32, f32, &mut f32, &mut u8) + Sync) {
        let Some([top, left]) = spectra.origin.filter(|_| !self.is_empty()) else { return };
        let cols = spectra.shape().cols;
        let Response { tops, sizes: usual, noise, .. } = &self.response;
        spectra.edit(
            &[Pixel::Measured],
            #[inline(always)]
            |pixel, values, flags| {
                let sizes =
                    self.of_line(self.direction.line([top + pixel / cols, left + pixel % cols]));
                // This is `at`, without bounds checks so that it vectorises.
                let (share, bands) = (self.response.gain_share, tops.iter().zip(usual).zip(noise));
                for (((&size, value), flag), ((&top, usual), noise)) in
                    sizes.unwrap_or_default().iter().zip(values).zip(flags).zip(bands)
                {
                    let response = share * value.min(top).max(0.0) + (1.0 - share) * usual + noise;
                    change(size, response, value, flag);
                }
            },
        );
    }

    /// Takes the stripes out. A sample at a rail is there whatever its line's gain, and so stays.
    pub fn remove(&self, spectra: &mut Spectra) {
        self.apply(spectra, |size, response, value, flag| {
            let is_changed = (size != 0.0) & (*flag & AT_RAIL == 0);
            *value -= if is_changed { size * response } else { 0.0 };
            *flag |= u8::from(is_changed & (*flag & LOST == 0)) * DESTRIPED;
        });
    }

    /// Gives the estimates of lost samples the stripes that measurements would have had.
    pub fn add_to_lost(&self, spectra: &mut Spectra) {
        let gain_share = self.response.gain_share;
        self.apply(spectra, move |size, response, value, flag| {
            let stripe = size * response / (1.0 - size * gain_share);
            *value += if *flag & LOST != 0 { stripe } else { 0.0 };
        });
    }

    /// The root mean square of what it takes from each band.
    pub fn levels(&self) -> Vec<f32> {
        let Response { sizes, .. } = &self.response;
        let level = |band: usize| {
            let own = self.sizes.iter().skip(band).step_by(sizes.len());
            let square =
                own.clone().map(|size| size * size).sum::<f32>() / own.count().max(1) as f32;
            square.sqrt() * self.response.at(band, sizes[band])
        };
        (0..sizes.len()).map(level).collect()
    }

    /// `live` has the number in the cube of each band, and `unit` is the size there of a 1.
    pub fn describe(&self, live: &[usize], unit: f32) -> Option<Stripes> {
        let (levels, bands): (Vec<f32>, Vec<usize>) =
            self.levels().into_iter().zip(live).filter(|it| it.0 > 0.0).unzip();
        let rms = unit * (dot(&levels, &levels) / levels.len() as f32).sqrt();
        (!bands.is_empty()).then(|| Stripes {
            degrees: self.direction.degrees(),
            bands,
            rms,
            lone_lines: self.lone_lines.clone(),
        })
    }
}

/// For each run of bands, the covariance of a mean step of the weight 1; and how many steps showed it.
fn step_covariances(lines: &[Pairs]) -> (Vec<Vec<f64>>, usize) {
    /// Enough for the most bands of a run.
    const SAMPLES: usize = 8192;
    let means: Vec<Vec<f32>> = lines.iter().map(|pairs| pairs.mean(&pairs.steps)).collect();
    let all = (0..lines.len())
        .flat_map(|line| (0..lines[line].weights.len()).map(move |pair| (line, pair)));
    let all: Vec<(usize, usize)> = all.collect();
    let sample: Vec<_> = spread_sample(all.len(), SAMPLES).map(|at| all[at]).collect();
    let (total, bands) = (
        sample.iter().map(|&(line, pair)| f64::from(lines[line].weights[pair])).sum::<f64>(),
        means[0].len(),
    );
    let covariance = |run: Range<usize>| {
        let sum = linalg::gram(sample.len(), run.len(), |at, deviation| {
            let (line, pair) = sample[at];
            let steps = lines[line].steps[pair * bands..][run.clone()]
                .iter()
                .zip(&means[line][run.clone()]);
            deviation.iter_mut().zip(steps).for_each(|(to, (step, mean))| {
                *to = f64::from(lines[line].weights[pair] * (step - mean))
            });
        });
        (sum / total).data.into()
    };
    (runs(bands, sample.len()).map(covariance).collect(), sample.len())
}
