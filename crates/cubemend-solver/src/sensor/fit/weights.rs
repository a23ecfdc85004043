//! How much each pixel counts in the fit.

use crate::linalg::{dot, median};
use crate::spectral::{Residuals, Spectra};

/// A pixel with estimated samples counts this much. They only repeat what the model already holds.
pub(super) const INCOMPLETE_WEIGHT: f32 = 0.2;

/// Those of `values`, one for each pixel of `crop`, that belong to measured ones.
pub(super) fn measured(crop: &Spectra, values: &[f32]) -> impl Iterator<Item = f64> {
    values
        .iter()
        .enumerate()
        .filter(|&(pixel, _)| crop.is_measured(pixel))
        .map(|(_, &value)| value.into())
}

/// The weight of each pixel of the `crops`, from its squared distance for each band. A distance of so
/// many degrees of `freedom` that noise could explain costs nothing.
pub(super) fn of(
    crops: &[Spectra],
    distances: &[Vec<f32>],
    freedom: f32,
    incomplete_weight: f32,
) -> Vec<Vec<f32>> {
    let all = crops.iter().zip(distances).flat_map(|(crop, distances)| measured(crop, distances));
    let limit =
        median(all).unwrap_or(1.0).max(0.1) as f32 * 2.0 * (1.0 + 3.0 * (2.0 / freedom).sqrt());
    let of_crop = |(crop, distances): (&Spectra, &Vec<f32>)| {
        let weight = |(pixel, distance): (usize, &f32)| match crop.is_measured(pixel) {
            true => {
                (limit / distance.max(limit)).max(1e-30)
                    * if crop.lost_count(pixel) > 0 { incomplete_weight } else { 1.0 }
            }
            false => 0.0,
        };
        distances.iter().enumerate().map(weight).collect()
    };
    crops.iter().zip(distances).map(of_crop).collect()
}

/// The distance that each pixel would have had if it had been left out of the fit, in which it had its
/// share of the `total` weight. Among few pixels a rare one is a factor of its own, and so seems near.
pub(super) fn left_out_distances(residuals: &Residuals, weights: &[f32], total: f32) -> Vec<f32> {
    let factors = residuals.factors.chunks_exact(residuals.factors.len() / weights.len());
    let distance = |((distance, factors), weight): ((&f32, &[f32]), &f32)| {
        let square = dot(factors, factors);
        let leverage = (weight * square / total).min(0.98);
        distance + square * leverage / (1.0 - leverage)
    };
    residuals.distances.iter().zip(factors).zip(weights).map(distance).collect()
}
