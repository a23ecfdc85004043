//! Co-kriging: the bands that a pixel lacks, from those that it has and from the pixels around it.
//!
//! Given its neighbours, the lost samples S of a pixel follow from the block P[S, S] of the field's
//! precision. Neighbours that have lost samples too are settled together, by Gauss–Seidel sweeps. Those
//! pass only factors between pixels, and so cost little.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::block::Block;
use super::field::{Field, mean_beside};
use super::spectra::{LOST, Spectra};
use crate::linalg::{self, Matrix, RUN, add_scaled, dot};

/// These settle a gap that is some ten pixels wide. Further in, the start is nearly the answer.
const SWEEPS: usize = 12;
const OVER_RELAXATION: f32 = 1.4;

/// Pixels that lack the same bands, like those of one detector column, and so share one system.
struct Group {
    bands: Vec<usize>,
    pixels: Vec<usize>,
    /// For each lost band, what a unit in each mean factor of the neighbours adds to it.
    response: Vec<f32>,
    /// How many sweeps settle it, which is few if it hardly follows its neighbours.
    sweeps: usize,
    /// For each pixel, its lost samples if those factors are zero.
    bases: Vec<f32>,
    /// For each pixel, its lost samples from its own bands alone.
    starts: Vec<f32>,
}

impl Field {
    /// Estimates the lost samples of each measured pixel.
    pub fn fill(&self, spectra: &mut Spectra) {
        let (bands, cols, count) = (self.mean.len(), spectra.shape().cols, self.factor_count());
        let patterns = patterns(spectra);
        if patterns.is_empty() {
            return;
        }
        let precisions = [self.marginal_precision(), self.conditional_precision()];
        let solve = |(bands, pixels)| self.solve(spectra, bands, pixels, &precisions);
        let groups: Vec<Group> = patterns.into_par_iter().map(solve).collect();
        // The pixels of one colour of a chessboard do not touch, so they can be updated side by side.
        let mut colours = [Vec::new(), Vec::new()];
        for group in &groups {
            for (index, &pixel) in group.pixels.iter().enumerate() {
                let starts = &group.starts[index * group.bands.len()..];
                for (band, &start) in group.bands.iter().zip(starts) {
                    spectra.cube.values_mut()[pixel * bands + band] = start;
                }
                colours[(pixel / cols + pixel % cols) % 2].push((group, index));
            }
        }
        let mut factors =
            linalg::centred_products(&self.analysis, &self.mean, spectra.cube.values());
        for sweep in 0..SWEEPS {
            for colour in &mut colours {
                colour.retain(|(group, _)| sweep < group.sweeps);
                let targets = |run: &[(&Group, usize)]| {
                    let (mut targets, mut beside) = (Vec::new(), vec![0.0; count]);
                    for &(group, index) in run {
                        let (pixel, lost) = (group.pixels[index], group.bands.len());
                        let is_alone = !mean_beside(spectra, &factors, pixel, &mut beside);
                        targets.extend((0..lost).map(|at| match is_alone {
                            true => group.starts[index * lost + at],
                            false => {
                                let response = &group.response[at * count..][..count];
                                group.bases[index * lost + at] + dot(response, &beside)
                            }
                        }));
                    }
                    targets
                };
                let targets: Vec<Vec<f32>> = colour.par_chunks(RUN).map(targets).collect();
                let mut targets = targets.into_iter().flatten();
                for &(group, index) in &*colour {
                    let is_slow = group.sweeps == SWEEPS && (1..SWEEPS - 1).contains(&sweep);
                    let (pixel, pace) =
                        (group.pixels[index], if is_slow { OVER_RELAXATION } else { 1.0 });
                    for (&band, target) in group.bands.iter().zip(&mut targets) {
                        let value = &mut spectra.cube.values_mut()[pixel * bands + band];
                        let step = pace * (target - *value);
                        *value += step;
                        add_scaled(
                            &mut factors[pixel * count..][..count],
                            step,
                            self.factors_of_band(band),
                        );
                    }
                }
            }
        }
    }

    fn solve(
        &self,
        spectra: &Spectra,
        bands: Vec<usize>,
        pixels: Vec<usize>,
        precisions: &[Matrix; 2],
    ) -> Group {
        let factors = precisions.each_ref().map(|precision| Block::new(precision, &bands));
        let (mut known, mut offsets) = (vec![0.0; self.mean.len()], vec![0.0; bands.len()]);
        let mut samples = [(); 2].map(|()| Vec::with_capacity(bands.len() * pixels.len()));
        for &pixel in &pixels {
            let given = spectra.spectrum(pixel).iter().zip(&self.mean);
            known
                .iter_mut()
                .zip(given)
                .for_each(|(known, (value, mean))| *known = f64::from(value - mean));
            bands.iter().for_each(|&band| known[band] = 0.0);
            for ((precision, block), samples) in precisions.iter().zip(&factors).zip(&mut samples) {
                let columns = bands
                    .iter()
                    .map(|band| &precision.as_slice()[band * known.len()..][..known.len()]);
                offsets
                    .iter_mut()
                    .zip(columns)
                    .for_each(|(offset, column)| *offset = dot(column, &known));
                block.solve(&mut offsets, 1);
                samples.extend(
                    bands.iter().zip(&offsets).map(|(&band, &it)| self.mean[band] - it as f32),
                );
            }
        }
        let pulls =
            self.autocorrelations.iter().zip(&self.variances).map(|(rho, variance)| rho / variance);
        let coupling =
            bands.iter().flat_map(|&band| self.factors_of_band(band).iter().zip(pulls.clone()));
        let mut response: Vec<f64> =
            coupling.map(|(factor, pull)| f64::from(factor * pull)).collect();
        factors[1].solve(&mut response, self.factor_count());
        let ([starts, bases], response): (_, Vec<f32>) =
            (samples, response.into_iter().map(|it| it as f32).collect());
        Group { sweeps: self.sweeps(&bands, &response), bands, pixels, response, bases, starts }
    }

    /// A sweep leaves the square of the share by which a pixel's factors follow those beside it.
    fn sweeps(&self, bands: &[usize], response: &[f32]) -> usize {
        let (mut of_factors, mut of_bands) = (vec![0.0; self.factor_count()], 0.0_f32);
        for (&band, response) in bands.iter().zip(response.chunks_exact(self.factor_count())) {
            let terms = of_factors.iter_mut().zip(response.iter().zip(self.factors_of_band(band)));
            terms.for_each(|(sum, (a, b))| *sum += a * b);
            of_bands = of_bands.max(dot(response, self.factors_of_band(band)));
        }
        // The shares of single factors and bands are less than that of the worst mixture.
        let share = (1.5 * of_factors.into_iter().fold(of_bands, f32::max)).clamp(1e-3, 0.99);
        ((0.01_f32.ln() / (2.0 * share.ln())).ceil() as usize + 1).min(SWEEPS)
    }

    /// The variance that the field leaves each lost sample of a measured pixel, noise included, and
    /// zero for every other sample.
    pub fn fill_variances(&self, spectra: &Spectra) -> Vec<f32> {
        let precisions = [self.marginal_precision(), self.conditional_precision()];
        let solve = |(bands, pixels): (Vec<usize>, Vec<usize>)| {
            let ends = precisions
                .each_ref()
                .map(|precision| Block::new(precision, &bands).inverse().diagonal());
            (bands, pixels, ends)
        };
        let groups: Vec<_> = patterns(spectra).into_par_iter().map(solve).collect();
        let mut variances = vec![0.0; spectra.flags.len()];
        for (bands, pixels, [wide, lone]) in groups {
            for pixel in pixels {
                for (at, &band) in bands.iter().enumerate() {
                    let variance =
                        lone[at] * (wide[at] / lone[at]).powf(isolation(spectra, pixel, band));
                    variances[pixel * self.mean.len() + band] = variance as f32;
                }
            }
        }
        variances
    }

    /// The covariance that estimates do not show, in the mean over the `crops` with these `weights`. To
    /// add it to that of the spectra makes a round of the fit one of expectation–maximisation.
    pub fn unseen_covariance(&self, crops: &[Spectra], weights: &[Vec<f32>]) -> Matrix {
        /// Each takes a matrix inverse, and this many give a good mean.
        const PIXELS: usize = 1024;
        let pixels = crops.iter().zip(weights).flat_map(|(crop, weights)| {
            weights.iter().enumerate().map(move |(at, &it)| (crop, at, f64::from(it)))
        });
        let incomplete: Vec<_> = pixels
            .clone()
            .filter(|&(crop, at, weight)| weight > 0.0 && crop.lost_count(at) > 0)
            .collect();
        let sample: Vec<_> =
            linalg::spread_sample(incomplete.len(), PIXELS).map(|at| incomplete[at]).collect();
        let precisions = [self.marginal_precision(), self.conditional_precision()];
        let of_pixel = |&(crop, pixel, weight): &(&Spectra, usize, f64)| {
            let bands: Vec<usize> = crop.lost_bands(pixel).collect();
            let isolation = bands.iter().map(|&band| isolation(crop, pixel, band)).sum::<f64>()
                / bands.len() as f64;
            let [wide, lone] =
                precisions.each_ref().map(|precision| Block::new(precision, &bands).inverse());
            (wide * (weight * isolation) + lone * (weight * (1.0 - isolation)), bands)
        };
        let mut sum = Matrix::zeros(self.mean.len(), self.mean.len());
        for run in sample.chunks(32) {
            for (covariance, bands) in run.par_iter().map(of_pixel).collect::<Vec<_>>() {
                let places = bands.iter().flat_map(|&col| bands.iter().map(move |&row| (row, col)));
                places.zip(&covariance).for_each(|(at, value)| sum[at] += value);
            }
        }
        sum * (incomplete.len() as f64
            / sample.len().max(1) as f64
            / pixels.map(|(_, _, weight)| weight).sum::<f64>())
    }
}

/// 0 for a lost sample whose neighbours all have its band. It rises to 1 in a wide gap, where only the
/// pixel's other bands predict it.
fn isolation(spectra: &Spectra, pixel: usize, band: usize) -> f64 {
    let has_band = |&other: &usize| spectra.flags(other)[band] & LOST == 0;
    (1.0 - spectra.measured_at(pixel, &Spectra::AROUND).filter(has_band).count() as f64 / 8.0)
        .powi(4)
}

/// The measured pixels that have lost any band, by the bands that they have lost.
fn patterns(spectra: &Spectra) -> Vec<(Vec<usize>, Vec<usize>)> {
    let mut patterns: BTreeMap<Vec<usize>, Vec<usize>> = BTreeMap::new();
    for pixel in (0..spectra.pixels.len())
        .filter(|&at| spectra.is_measured(at) && spectra.lost_count(at) > 0)
    {
        patterns.entry(spectra.lost_bands(pixel).collect()).or_default().push(pixel);
    }
    // A large group is cut up, which shares it among the threads and bounds its memory.
    let cut = |(bands, pixels): (Vec<usize>, Vec<usize>)| -> Vec<_> {
        pixels.chunks(4 * RUN).map(|pixels| (bands.clone(), pixels.to_vec())).collect()
    };
    patterns.into_iter().flat_map(cut).collect()
}
