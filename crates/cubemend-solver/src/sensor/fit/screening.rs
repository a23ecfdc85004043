//! The second half of a round: screening the crops with the field, and measuring what it leaves of them.

use super::State;
use super::weights::{self, INCOMPLETE_WEIGHT};
use crate::change::{FILLED, REPLACED};
use crate::linalg::median;
use crate::sensor::levels::AT_RAIL;
use crate::sensor::model::Shares;
use crate::sensor::noise::GrowthSums;
use crate::sensor::outliers::PARTIAL_STRIPE;
use crate::spectral::{Field, LOST, Spectra};

/// A pixel that is this many times as far from its prediction as most says nothing of the noise.
const UNUSUAL: f32 = 20.0;

/// What is left of a crop, given each pixel's other bands and its neighbours.
struct Unpredicted {
    samples: Vec<f32>,
    /// For each pixel, its distance for each band that it has.
    scales: Vec<f32>,
}

impl State {
    pub fn screen(&mut self, field: &Field) {
        // The last round's are let go first, for the memory.
        (self.crops, self.residuals) = Default::default();
        let screen = |crop: &Spectra| self.sensor.screen_marked(field, crop.clone()).spectra;
        self.crops = self.marked.iter().map(screen).collect();

        let [marginal, conditional] = [field.marginal_precision(), field.conditional_precision()]
            .map(|it| it.diagonal().cast::<f32>());
        let as_samples = |gradients: &[f32], diagonal: &[f32]| -> Vec<f32> {
            gradients
                .iter()
                .zip(diagonal.iter().cycle())
                .map(|(gradient, it)| gradient / it)
                .collect()
        };
        let total_weight: f32 = self.weights.iter().flatten().sum();
        let (mut images, mut distances, mut unpredicted) = (Vec::new(), Vec::new(), Vec::new());
        for (crop, weights) in self.crops.iter().zip(&self.weights) {
            let mut residuals = field.residuals(crop);
            distances.push(per_band(
                crop,
                &weights::left_out_distances(&residuals, weights, total_weight),
            ));
            let mut image = as_samples(&residuals.gradients, marginal.as_slice());
            image
                .iter_mut()
                .zip(&crop.flags)
                .for_each(|(it, flag)| *it *= f32::from(flag & LOST == 0));
            images.push(image);
            let beside = field.medians_beside(crop, &residuals.factors);
            field.condition(&mut residuals, &beside);
            let samples = as_samples(&residuals.gradients, conditional.as_slice());
            unpredicted.push(Unpredicted { samples, scales: per_band(crop, &residuals.distances) });
        }
        self.weights =
            weights::of(&self.crops, &distances, marginal.len() as f32, INCOMPLETE_WEIGHT);
        self.residuals = Some(images);
        self.unseen = field.unseen_covariance(&self.crops, &self.weights);
        self.sensor.shares = shares(&self.crops);
        self.measure(&unpredicted);
    }

    /// Takes the size of what is `unpredicted` in each band, and how it grows with the signal.
    fn measure(&mut self, unpredicted: &[Unpredicted]) {
        let scales = self
            .crops
            .iter()
            .zip(unpredicted)
            .flat_map(|(crop, it)| weights::measured(crop, &it.scales));
        let (usual_scale, bands) =
            (median(scales).unwrap_or(1.0).max(1e-3) as f32, self.unpredicted.len());
        let (mut squares, mut totals) = (vec![0.0; bands], vec![1e-30; bands]);
        self.growth = vec![GrowthSums::default(); bands];
        for ((crop, weights), left) in self.crops.iter().zip(&self.weights).zip(unpredicted) {
            let is_usual =
                |&pixel: &usize| weights[pixel] > 0.0 && left.scales[pixel] < UNUSUAL * usual_scale;
            for pixel in (0..weights.len()).filter(is_usual) {
                let (values, flags) = (crop.spectrum(pixel), crop.flags(pixel));
                for band in (0..bands).filter(|&band| flags[band] & LOST == 0) {
                    let residual = left.samples[pixel * bands + band];
                    squares[band] += f64::from(weights[pixel] * residual * residual);
                    totals[band] += f64::from(weights[pixel]);
                    self.growth[band].add(values[band] - residual, residual);
                }
            }
        }
        (0..bands).for_each(|band| self.unpredicted[band] = squares[band] / totals[band]);
        self.sensor.unpredicted = self.unpredicted.iter().map(|it| it.sqrt() as f32).collect();
        if let Some(outliers) = &mut self.sensor.outliers {
            outliers.learn_rates(&self.crops);
            outliers.usual_scale = usual_scale;
        }
    }
}

/// The `distances` of the pixels of `crop`, for each band that they have.
fn per_band(crop: &Spectra, distances: &[f32]) -> Vec<f32> {
    let observed = |pixel: usize| (crop.shape().bands - crop.lost_count(pixel)).max(1) as f32;
    distances.iter().enumerate().map(|(pixel, distance)| distance / observed(pixel)).collect()
}

fn shares(crops: &[Spectra]) -> Shares {
    let count = |mask: u8, wanted: u8| {
        crops
            .iter()
            .map(|crop| crop.flags.iter().filter(|&flag| flag & mask == wanted).count())
            .sum::<usize>() as f32
    };
    let (observed, outliers) = (count(FILLED, 0).max(1.0), count(REPLACED | AT_RAIL, REPLACED));
    Shares {
        outliers: outliers / observed,
        stuck: (count(REPLACED, REPLACED) - outliers) / observed,
        partial_stripes: count(PARTIAL_STRIPE, PARTIAL_STRIPE) / observed,
    }
}
