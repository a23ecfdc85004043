//! What `--ignore noise` is for: a matched filter on a real scene finds what it did before the damage.

use cubemend_cube::Cube;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use crate::support::*;

/// How far the gas stands out from the undamaged background, in standard deviations of the filter.
const CONTRAST: f64 = 4.0;
const FALSE_ALARMS: f64 = 0.002;

fn has_gas(row: usize, col: usize) -> bool {
    (3 * row + 7 * col).is_multiple_of(41)
}

/// A comb of absorption lines in the short-wave infrared.
fn gas(band: usize) -> f64 {
    let envelope = (-((band as f64 - 175.0) / 12.0).powi(2)).exp();
    -envelope * (1.0 + (1.3 * band as f64).cos())
}

/// The weights Σ⁻¹t, with the covariance of `cube` itself.
fn matched_filter(cube: &Cube) -> Vec<f64> {
    let (bands, count) = (cube.shape().bands, cube.shape().pixels() as f64);
    let total = |band: usize| cube.spectra().map(|it| f64::from(it[band])).sum::<f64>();
    let mean: Vec<_> = (0..bands).map(|band| total(band) / count).collect();
    // Each row of Σ, with t beside it.
    let mut rows = vec![vec![0.0; bands + 1]; bands];
    for spectrum in cube.spectra() {
        let centred: Vec<_> = spectrum.iter().zip(&mean).map(|(&v, m)| f64::from(v) - m).collect();
        for (row, one) in rows.iter_mut().zip(&centred) {
            row.iter_mut().zip(&centred).for_each(|(sum, other)| *sum += one * other / count);
        }
    }
    rows.iter_mut().enumerate().for_each(|(band, row)| row[bands] = gas(band));
    for band in 0..bands {
        let pivot: Vec<_> = rows[band].iter().map(|value| value / rows[band][band]).collect();
        for row in &mut rows {
            let factor = row[band];
            row.iter_mut().zip(&pivot).for_each(|(value, pivot)| *value -= factor * pivot);
        }
        rows[band] = pivot;
    }
    rows.into_iter().map(|row| row[bands]).collect()
}

/// How many pixels with gas score above all but a few of the others.
fn detections(cube: &Cube) -> usize {
    let weights = matched_filter(cube);
    let score = |(row, col)| -> f64 {
        cube.spectrum(row, col).iter().zip(&weights).map(|(&value, w)| f64::from(value) * w).sum()
    };
    let pixels = cube.shape().window().positions();
    let mut others: Vec<_> = pixels.clone().filter(|&(r, c)| !has_gas(r, c)).map(score).collect();
    others.sort_by(|a, b| b.total_cmp(a));
    let threshold = others[(FALSE_ALARMS * others.len() as f64) as usize];
    pixels.filter(|&(row, col)| has_gas(row, col) && score((row, col)) > threshold).count()
}

#[test]
fn a_matched_filter_finds_nine_tenths_of_its_targets_again() {
    let background = indian_pines();
    let shape = background.shape();
    let weights = matched_filter(&background);
    let response: f64 = weights.iter().enumerate().map(|(band, weight)| weight * gas(band)).sum();
    let undamaged = edited(&background, |row, col, band, value| {
        value + (f64::from(has_gas(row, col)) * CONTRAST / response.sqrt() * gas(band)) as f32
    });

    // In the file's counts, whose noise is about 5 in the bands of the gas.
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    let offsets: Vec<f32> = (0..shape.cols * shape.bands)
        .map(|_| f32::from(rng.random_bool(0.3)) * 30.0 * rng.sample::<f32, _>(StandardNormal))
        .collect();
    let damaged = edited(&undamaged, |_, col, band, value| {
        let spike = f32::from(rng.random_bool(0.002)) * rng.random_range(500.0..3000.0);
        value + offsets[col * shape.bands + band] + spike
    });
    let folder = Folder::with(&damaged);
    folder.succeed("inpaint in.npy -o out.npy --ignore noise --device cpu");

    let [before, hurt, after] = [&undamaged, &damaged, &folder.cube("out.npy")].map(detections);
    println!("{before} targets undamaged, {hurt} damaged, {after} repaired");
    assert!(before > 60 && 2 * hurt < before, "{before}, {hurt}");
    assert!(10 * after >= 9 * before, "{after} of {before}");
}
