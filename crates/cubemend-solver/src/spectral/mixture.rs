//! Low rank among similar pixels: a mixture of Gaussians over the scores.
//!
//! The whole scene may have forty components, but the pixels of one material vary in far fewer. So the
//! pixels are clustered, and each cluster has its singular values shrunk by itself. The loop finds its
//! evidence in space and this in the spectrum, so the mean of the two is better than either.

use cubemend_compute::vectorised;
use cubemend_cube::Cube;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::spectra::Spectra;
use crate::linalg::{self, Matrix, Vector, add_products, add_scaled, dot, narrow};

/// A cluster has about this many pixels for each eigenimage, and no fewer than the second in all.
const CLUSTER_PIXELS: [usize; 2] = [16, 100];
/// Bounds the time for each pixel.
const MOST_CLUSTERS: usize = 64;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Mixture {
    /// What each feature is multiplied by, before distances are taken.
    scales: Vec<f32>,
    /// Several clusterings are averaged, so that no border between clusters shows.
    clusterings: Vec<Clustering>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Clustering {
    /// Clusters × features, column-major.
    centres: Vec<f32>,
    /// `None` for a cluster of too few pixels.
    filters: Vec<Option<Filter>>,
}

/// From a pixel's evidence to its scores: offset + matrix · evidence.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Filter {
    offset: Vec<f32>,
    matrix: Vec<f32>,
}

/// Some pixels, each with its own row in both tables.
#[derive(Default)]
struct Pixels {
    places: Vec<usize>,
    /// What it is clustered by: its leading denoised scores, and how they differ from those around.
    features: Vec<f32>,
    /// Its noisy scores, and the mean of those around. Each has noise of the variance 1.
    evidence: Vec<f32>,
}

impl Mixture {
    /// Pixels are clustered by this many eigenimages.
    pub const GUIDES: usize = 6;

    /// Each of the `crops` comes with its scores, and with the leading ones denoised. `None` if they have
    /// too few pixels for clusters.
    pub fn fit<'a>(crops: impl Iterator<Item = (&'a Spectra, Cube, Cube)>) -> Option<Self> {
        let mut pixels = Pixels::default();
        crops.for_each(|(crop, noisy, denoised)| {
            pixels.extend(crop, 0..crop.pixels.len(), &noisy, &denoised)
        });
        let count = pixels.places.len();
        let (width, rank) =
            (pixels.features.len().checked_div(count)?, pixels.evidence.len() / count / 2);
        let clusters =
            (count / (CLUSTER_PIXELS[0] * rank).max(CLUSTER_PIXELS[1])).min(MOST_CLUSTERS);
        if clusters < 2 {
            return None;
        }
        // By the root of its spread, so that the strongest eigenimage counts most, but not alone.
        let spreads = linalg::widen(&pixels.features, width).column_variance();
        let scales: Vec<f32> =
            spreads.iter().map(|variance| (variance + 1e-6).powf(-0.25) as f32).collect();
        pixels.scale(&scales);
        // Fewer eigenimages leave time for more clusterings, and gain more from them.
        let turns = (128 / rank).clamp(2, 8);
        let seeds: Vec<usize> = linalg::spread_sample(count, turns * clusters).collect();
        let clustering = |seeds: &[usize]| {
            let centres = (0..width).flat_map(|at| seeds.iter().map(move |seed| seed * width + at));
            let centres: Vec<f32> = centres.map(|at| pixels.features[at]).collect();
            let members = pixels.members(&centres).into_par_iter();
            let filters =
                members.map(|members| Filter::fit(&pixels.evidence_of(&members), rank)).collect();
            Clustering { centres, filters }
        };
        let deal =
            |turn: usize| seeds.iter().copied().skip(turn).step_by(turns).collect::<Vec<_>>();
        Some(Self { scales, clusterings: (0..turns).map(|turn| clustering(&deal(turn))).collect() })
    }

    /// The `denoised` scores of `spectra`, moved towards what it makes of the `noisy` ones.
    pub fn refine(&self, spectra: &Spectra, noisy: &Cube, denoised: &Cube) -> Cube {
        /// So many pixels at a time give each cluster enough for a fast product.
        const RUN: usize = 2048;
        let (rank, mut refined) = (noisy.shape().bands, denoised.clone());
        let share = share(rank) / self.clusterings.len() as f32;
        // Noise alone stays below this. A pixel that would lose more is unlike its cluster.
        let most = rank as f32 + 4.0 * (2.0 * rank as f32).sqrt();
        refined.values_mut().par_chunks_mut(RUN * rank).enumerate().for_each(|(run, refined)| {
            let (start, mut pixels) = (run * RUN, Pixels::default());
            pixels.extend(spectra, start..start + refined.len() / rank, noisy, denoised);
            pixels.scale(&self.scales);
            for Clustering { centres, filters } in
                self.clusterings.iter().filter(|_| !pixels.places.is_empty())
            {
                for (members, filter) in pixels.members(centres).iter().zip(filters) {
                    let Some(Filter { offset, matrix }) = filter else { continue };
                    let mut estimates = offset.repeat(members.len());
                    add_products(&mut estimates, 1.0, matrix, rank, &pixels.evidence_of(members));
                    for (&member, estimate) in members.iter().zip(estimates.chunks_exact(rank)) {
                        let pixel = pixels.places[member];
                        let lost: f32 = estimate
                            .iter()
                            .zip(row(noisy, pixel))
                            .map(|(a, b)| (a - b) * (a - b))
                            .sum();
                        let share = share * (most / lost.max(most)).powi(4);
                        let refined = &mut refined[(pixel - start) * rank..][..rank];
                        for ((refined, estimate), denoised) in
                            refined.iter_mut().zip(estimate).zip(row(denoised, pixel))
                        {
                            *refined += share * (estimate - denoised);
                        }
                    }
                }
            }
        });
        refined
    }
}

impl Filter {
    /// Shrinks the singular values of a cluster's `evidence`, as Gavish and Donoho (2017) show to be best.
    fn fit(evidence: &[f32], rank: usize) -> Option<Self> {
        let (len, count) = (2 * rank, evidence.len() / (2 * rank));
        if 2 * count <= 3 * len {
            return None;
        }
        let mut evidence = linalg::widen(evidence, len);
        let mean: Vector = evidence.column_mean();
        evidence.column_iter_mut().for_each(|mut column| column -= &mean);
        let (values, vectors) =
            linalg::eigen(&evidence * evidence.transpose() / (count - 1) as f64);
        let (ratio, edge) = (len as f64 / count as f64, linalg::noise_edge(len, count as f64));
        let gain = |at: usize| match values[at] > edge {
            true => ((values[at] - 1.0 - ratio).powi(2) - 4.0 * ratio).max(0.0).sqrt() / values[at],
            false => 0.0,
        };
        let matrix: Matrix =
            linalg::scale_columns(&vectors, gain).rows(0, rank) * vectors.transpose();
        let offset = mean.rows(0, rank) - &matrix * &mean;
        Some(Self { offset: offset.iter().map(|&it| it as f32).collect(), matrix: narrow(&matrix) })
    }
}

impl Pixels {
    /// Adds those of these `places` in `spectra` that have nearly all their bands, and a neighbour.
    fn extend(
        &mut self,
        spectra: &Spectra,
        places: std::ops::Range<usize>,
        noisy: &Cube,
        denoised: &Cube,
    ) {
        /// The weight of each pixel around, and the noise that is left in their mean.
        const WEIGHTS: [f32; 8] = [2.0, 2.0, 2.0, 2.0, 1.0, 1.0, 1.0, 1.0];
        let noise = dot(&WEIGHTS, &WEIGHTS).sqrt() / WEIGHTS.iter().sum::<f32>();
        let (rank, guides) = (noisy.shape().bands, Mixture::GUIDES.min(denoised.shape().bands));
        let is_whole = |&pixel: &usize| {
            spectra.is_measured(pixel) && 10 * spectra.lost_count(pixel) <= spectra.shape().bands
        };
        for pixel in places.filter(is_whole) {
            let around = Spectra::AROUND.iter().zip(WEIGHTS).filter_map(|(&step, weight)| {
                Some((spectra.measured_at(pixel, &[step]).next()?, weight))
            });
            let total: f32 = around.clone().map(|(_, weight)| weight).sum();
            if total == 0.0 {
                continue;
            }
            self.places.push(pixel);
            (0..2).for_each(|_| self.features.extend(&row(denoised, pixel)[..guides]));
            self.evidence.extend(row(noisy, pixel));
            self.evidence.resize(self.evidence.len() + rank, 0.0);
            let (features, evidence) = (self.features.len() - guides, self.evidence.len() - rank);
            for (other, weight) in around {
                add_scaled(&mut self.features[features..], -weight / total, row(denoised, other));
                add_scaled(
                    &mut self.evidence[evidence..],
                    weight / total / noise,
                    row(noisy, other),
                );
            }
        }
    }

    fn scale(&mut self, scales: &[f32]) {
        self.features.iter_mut().zip(scales.iter().cycle()).for_each(|(it, scale)| *it *= scale);
    }

    /// For each of the `centres`, the numbers of the pixels that are nearest to it.
    fn members(&self, centres: &[f32]) -> Vec<Vec<usize>> {
        let width = self.features.len() / self.places.len();
        let count = centres.len() / width;
        let (mut members, mut distances) = (vec![Vec::new(); count], vec![0.0; count]);
        vectorised(
            #[inline(always)]
            || {
                for (member, features) in self.features.chunks_exact(width).enumerate() {
                    distances.fill(0.0_f32);
                    for (feature, centres) in features.iter().zip(centres.chunks_exact(count)) {
                        distances
                            .iter_mut()
                            .zip(centres)
                            .for_each(|(sum, it)| *sum += (it - feature) * (it - feature));
                    }
                    // The bits of positive numbers are in their order, and integers have a vector minimum.
                    let least = distances.iter().map(|it| it.to_bits()).min();
                    members
                        [distances.iter().position(|it| Some(it.to_bits()) == least).unwrap_or(0)]
                    .push(member);
                }
            },
        );
        members
    }

    fn evidence_of(&self, members: &[usize]) -> Vec<f32> {
        let len = self.evidence.len() / self.places.len();
        members
            .iter()
            .map(|member| &self.evidence[member * len..][..len])
            .collect::<Vec<_>>()
            .concat()
    }
}

/// The share of the mixture's estimate in the result. It grows with the `rank`, as the spectrum has more to say.
fn share(rank: usize) -> f32 {
    0.4 + 0.2 * (rank as f32 / 24.0).min(1.0)
}

fn row(scores: &Cube, pixel: usize) -> &[f32] {
    let rank = scores.shape().bands;
    &scores.values()[pixel * rank..][..rank]
}

#[cfg(test)]
mod tests {
    use cubemend_cube::Shape;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;
    use crate::context::Rng;

    const SHAPE: Shape = Shape::new(80, 80, 8);

    /// Four materials lie at random. Each has a level in the first score, and varies in one other.
    fn materials() -> [Cube; 2] {
        let mut rng = Rng::seed_from_u64(1);
        let mut normal = move || rng.sample::<f32, _>(StandardNormal);
        let mut clean = Cube::from_fn(SHAPE, |_, _, _| 0.0);
        for scores in clean.spectra_mut() {
            let material = (100.0 * normal().abs()) as usize % 4;
            (scores[0], scores[4 + material]) = (200.0 * material as f32, 10.0 * normal());
        }
        let noisy = Cube::new(SHAPE, clean.values().iter().map(|it| it + normal()).collect());
        [clean, noisy]
    }

    /// What the mixture alone makes of `noisy` scores, having been fitted to the `known` ones.
    fn estimate(known: &Cube, noisy: &Cube) -> Vec<f32> {
        let spectra = Spectra::new(noisy.clone(), None);
        let mixture = Mixture::fit([(&spectra, known.clone(), known.clone())].into_iter()).unwrap();
        let refined = mixture.refine(&spectra, noisy, noisy);
        refined
            .values()
            .iter()
            .zip(noisy.values())
            .map(|(it, noisy)| noisy + (it - noisy) / share(8))
            .collect()
    }

    #[test]
    fn each_material_keeps_only_the_noise_of_its_own_components() {
        let [clean, noisy] = materials();
        let errors = linalg::centred(&estimate(&noisy, &noisy), clean.values());
        let weak: f32 = errors.as_chunks::<8>().0.iter().map(|it| dot(&it[4..], &it[4..])).sum();
        // No one linear filter leaves less than 3.8, and one for each material leaves 1.
        let weak = weak / SHAPE.pixels() as f32;
        assert!((0.9..2.0).contains(&weak), "{weak}");
    }

    #[test]
    fn a_pixel_that_is_unlike_its_cluster_stays() {
        let [_, known] = materials();
        let (mut noisy, at) = (known.clone(), 8 * 3000 + 2);
        noisy.values_mut()[at] = 12.0;
        assert!(estimate(&known, &noisy)[at] > 11.5);
    }
}
