//! The error of a band that is extrapolated to brighter or darker ground than it was seen on.
//!
//! The model is linear. If a band's residual bends with the brightness where it is observed, it will go on
//! bending beyond, where no hidden sample can show it.

use serde::{Deserialize, Serialize};

use crate::spectral::{Field, LOST, Spectra};

/// A band that lacks less than this share of its samples is seen on every kind of ground.
const PATCHY: f64 = 0.1;
/// Within this many squared standard deviations of its mean, the ground is like that on which it was seen.
const FAMILIAR: f32 = 3.0;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Curvature {
    pub band: usize,
    /// Of the brightness of the pixels that have the band.
    mean: f32,
    spread: f32,
    /// The residual for each squared standard deviation of that.
    bend: f32,
}

impl Curvature {
    /// For each band of the `crops` that is patchy, and bends by more than chance.
    pub fn find(field: &Field, crops: &[Spectra]) -> Vec<Self> {
        let (bands, precision) = (field.mean.len(), field.marginal_precision());
        let pixels = crops.iter().flat_map(|crop| {
            (0..crop.pixels.len()).filter(|&at| crop.is_measured(at)).map(move |at| (crop, at))
        });
        let pixels: Vec<_> = pixels.collect();
        let mut lost = vec![0.0; bands];
        pixels
            .iter()
            .flat_map(|(crop, at)| crop.lost_bands(*at))
            .for_each(|band| lost[band] += 1.0);
        let of_band = |band: usize| {
            let sample = crate::linalg::spread_sample(pixels.len(), 4096).map(|at| pixels[at]);
            let pair = |spectrum: &[f32]| {
                let terms = spectrum.iter().zip(&field.mean).zip(precision.column(band));
                let gradient: f64 =
                    terms.map(|((value, mean), it)| f64::from(value - mean) * it).sum();
                [f64::from(brightness(spectrum)), gradient / precision[(band, band)]]
            };
            let pairs: Vec<_> = sample
                .filter(|(crop, at)| crop.flags(*at)[band] & LOST == 0)
                .map(|(crop, at)| pair(crop.spectrum(at)))
                .collect();
            let average = |term: &dyn Fn([f64; 2]) -> f64| {
                pairs.iter().map(|&it| term(it)).sum::<f64>() / pairs.len() as f64
            };
            let mean = average(&|[level, _]| level);
            let variance = average(&|[level, _]| (level - mean).powi(2));
            let curve = |level: f64| (level - mean).powi(2) / variance - 1.0;
            let energy = average(&|[level, _]| curve(level).powi(2));
            let bend = average(&|[level, residual]| curve(level) * residual) / energy;
            let chance =
                average(&|[_, residual]| residual * residual) / energy / pairs.len() as f64;
            (bend * bend > 9.0 * chance).then(|| Self {
                band,
                mean: mean as f32,
                spread: variance.sqrt() as f32,
                bend: bend as f32,
            })
        };
        (0..bands)
            .filter(|&band| lost[band] > PATCHY * pixels.len() as f64)
            .filter_map(of_band)
            .collect()
    }

    /// The squared error that it adds to the estimate of its band in this `spectrum`.
    pub fn variance(&self, spectrum: &[f32]) -> f32 {
        (self.bend
            * (((brightness(spectrum) - self.mean) / self.spread).powi(2) - FAMILIAR).max(0.0))
        .powi(2)
    }
}

fn brightness(spectrum: &[f32]) -> f32 {
    spectrum.iter().sum::<f32>() / spectrum.len() as f32
}
