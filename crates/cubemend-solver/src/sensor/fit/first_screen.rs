//! Where the fit starts from, before there is a model to judge by.

use crate::change::REPLACED;
use crate::linalg::{quantile, spread_sample};
use crate::sensor::levels::Levels;
use crate::spectral::{LOST, Spectra};

/// A sample is suspect this many standard deviations from the median around it.
const THRESHOLD: f32 = 4.0;
/// Rarer impulses than this cannot hide behind the variance that they add.
const DENSE: f32 = 0.015;
/// The size that a quarter of the values of a standard normal lie within. The other three quarters may
/// be impulses.
const NORMAL_QUARTER: f32 = 0.319;

/// Takes out impulses with a switching median, in the bands that are so full of them that a covariance
/// would take them for noise. Says whether there are any.
pub(super) fn dense_impulses(crops: &mut [Spectra], levels: &[Levels]) -> bool {
    let bands = levels.len();
    let sample = crops.iter().flat_map(|crop| {
        let pixels =
            spread_sample(crop.pixels.len(), 1024 / crops.len()).filter(|&at| crop.is_measured(at));
        pixels.map(move |pixel| deviations(crop, pixel))
    });
    let sample: Vec<Vec<f32>> = sample.collect();
    let scale = |band: usize| {
        let sizes = sample.iter().map(|it| f64::from(it[band])).filter(|size| *size > 0.0);
        quantile(sizes, 0.25)
            .map_or(f32::INFINITY, |it| (it as f32 / NORMAL_QUARTER).max(2.0 * levels[band].step))
    };
    let scales: Vec<f32> = (0..bands).map(scale).collect();
    // At an edge every band is far from its median, and at a peak that jitters the next ones are. So a
    // sample is held against its pixel's other bands too.
    let suspects = |deviations: &[f32]| -> Vec<bool> {
        let sizes: Vec<f32> =
            deviations.iter().zip(&scales).map(|(size, scale)| size / scale).collect();
        let own =
            quantile(sizes.iter().map(|&size| size.into()), 0.5).unwrap_or(0.0).max(1.0) as f32;
        let stands_alone = |band: usize| {
            let is_small = |by: isize| {
                band.checked_add_signed(by)
                    .and_then(|at| deviations.get(at))
                    .is_none_or(|it| deviations[band] > 3.0 * it)
            };
            [[-1, 1], [-2, 1], [-1, 2]].iter().any(|sides| sides.iter().all(|&by| is_small(by)))
        };
        (0..bands).map(|band| sizes[band] > THRESHOLD * own && stands_alone(band)).collect()
    };
    let mut shares = vec![0.0; bands];
    for suspects in sample.iter().map(|it| suspects(it)) {
        shares
            .iter_mut()
            .zip(suspects)
            .for_each(|(sum, is)| *sum += f32::from(is) / sample.len() as f32);
    }
    shares.iter_mut().filter(|share| **share < DENSE).for_each(|share| *share = 0.0);
    for crop in crops.iter_mut().filter(|_| shares.iter().any(|&share| share > 0.0)) {
        let pixels = (0..crop.pixels.len()).filter(|&pixel| crop.is_measured(pixel));
        let found: Vec<_> =
            pixels.map(|pixel| (pixel, suspects(&deviations(crop, pixel)))).collect();
        for (pixel, suspects) in found {
            for band in (0..bands).filter(|&band| suspects[band] && shares[band] > 0.0) {
                crop.flags[pixel * bands + band] |= REPLACED;
            }
        }
    }
    shares.iter().any(|&share| share > 0.0)
}

/// How far each sample of a pixel is from the median of those around it. Zero for a lost one.
fn deviations(crop: &Spectra, pixel: usize) -> Vec<f32> {
    let around = crop.measured_at(pixel, &Spectra::AROUND).map(|at| crop.spectrum(at).to_vec());
    let mut around: Vec<Vec<f32>> = around.collect();
    // An exchange sort of all bands at once, which vectorises.
    for end in (1..around.len()).rev() {
        for at in 0..end {
            let [low, high] = around.get_disjoint_mut([at, at + 1]).expect("they differ");
            low.iter_mut().zip(high).for_each(|(a, b)| (*a, *b) = (a.min(*b), a.max(*b)));
        }
    }
    let own = crop.spectrum(pixel);
    let median = around.get(around.len() / 2).map_or(own, Vec::as_slice);
    let samples = own.iter().zip(median).zip(crop.flags(pixel));
    samples
        .map(|((value, median), flag)| if flag & LOST == 0 { (value - median).abs() } else { 0.0 })
        .collect()
}

/// Each pixel's mean squared deviation from the medians of the bands, in units of their spreads.
pub(super) fn distances(crop: &Spectra, levels: &[Levels]) -> Vec<f32> {
    let distance = |spectrum: &[f32]| {
        let squares = spectrum
            .iter()
            .zip(levels)
            .map(|(value, it)| ((value - it.median) / it.spread).powi(2));
        1.0 + squares.sum::<f32>() / levels.len() as f32
    };
    crop.cube.spectra().map(distance).collect()
}
