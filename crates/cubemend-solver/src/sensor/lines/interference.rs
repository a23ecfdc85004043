//! Periodic interference: a wave along each scan line, whose phase drifts from one line to the next.
//!
//! A scene can be periodic too, as rows of crops are. But its phase moves on steadily from line to line,
//! and its height varies over the image.

use std::f64::consts::TAU;

use nalgebra::{Complex, ComplexField, Matrix2, Vector2};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::direction::Direction;
use crate::change::DESTRIPED;
use crate::findings::Interference;
use crate::sensor::levels::AT_RAIL;
use crate::spectral::{LOST, Spectra};

/// The wave is fitted to stretches of at most this many pixels, over which its frequency is known well enough.
const LONGEST_STRETCH: usize = 128;
/// A band has it if it has this many times the power of the frequencies beside it…
const LEAST_EXCESS: f64 = 4.0;
/// …its phase moves on less steadily than this, where 1 is a fixed step for each line…
const MOST_COHERENCE: f64 = 0.93;
/// …and its height varies by less than this share.
const MOST_VARIATION: f64 = 0.35;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Wave {
    /// The wave runs across the lines of this direction.
    axis: Direction,
    /// In radians for each pixel.
    frequency: f64,
    /// The bands that have it, and its height in each.
    bands: Vec<(usize, f32)>,
}

impl Wave {
    /// The wave of this `frequency` in the `crops`, if any band has one.
    pub fn fit(crops: &[Spectra], axis: Direction, frequency: f64) -> Option<Self> {
        let height = |band: usize| {
            let (mut power, mut beside, mut size, mut turn, mut count) =
                (0.0, 0.0, 0.0, Complex::new(0.0, 0.0), 0.0);
            for crop in crops {
                let (mut last, length) = (
                    Complex::new(0.0, 0.0),
                    axis.turned([crop.shape().rows, crop.shape().cols])[1],
                );
                let (stretch, apart) = (
                    0..length.min(LONGEST_STRETCH),
                    3.0 * TAU / length.min(LONGEST_STRETCH) as f64,
                );
                let phases = [frequency, frequency - apart, frequency + apart]
                    .map(|it| phases(it, stretch.len()));
                for line in scan_lines(crop, axis) {
                    let [own, below, above] = phases
                        .each_ref()
                        .map(|it| amplitude(crop, &line[stretch.clone()], band, it));
                    (power, size, count) =
                        (power + own.norm_sqr(), size + own.modulus(), count + 1.0);
                    beside += below.norm_sqr().min(above.norm_sqr())
                        + below.modulus() * above.modulus() / 2.0;
                    (turn, last) = (turn + own * last.conj(), own);
                }
            }
            // The scene and the noise add `beside` to the power, and half as much to the heights' variance.
            let (wave, variance) = (power - beside, power - size * size / count - beside / 2.0);
            let is_shown = power > LEAST_EXCESS * beside && turn.modulus() < MOST_COHERENCE * wave;
            (is_shown && variance < MOST_VARIATION.powi(2) * wave)
                .then(|| (band, (wave / count).sqrt() as f32))
        };
        let bands: Vec<_> =
            (0..crops[0].shape().bands).into_par_iter().filter_map(height).collect();
        (!bands.is_empty()).then_some(Self { axis, frequency, bands })
    }

    /// Takes the wave out of each scan line.
    pub fn remove(&self, spectra: &mut Spectra) {
        let (bands, phases) = (spectra.shape().bands, phases(self.frequency, LONGEST_STRETCH));
        for line in
            scan_lines(spectra, self.axis).filter(|_| spectra.origin.is_some()).collect::<Vec<_>>()
        {
            for stretch in line.chunks(line.len().div_ceil(line.len().div_ceil(LONGEST_STRETCH))) {
                for &(band, height) in &self.bands {
                    // The height is known, so a stretch in which the scene outweighs it takes no more.
                    let own = amplitude(spectra, stretch, band, &phases);
                    let own = own * (1.25 * f64::from(height) / own.modulus().max(1e-300)).min(1.0);
                    for (&pixel, phase) in stretch.iter().zip(&phases) {
                        let at = pixel * bands + band;
                        if spectra.is_measured(pixel) && spectra.flags[at] & (LOST | AT_RAIL) == 0 {
                            spectra.cube.values_mut()[at] -=
                                (own.re * phase.x + own.im * phase.y) as f32;
                            spectra.flags[at] |= DESTRIPED;
                        }
                    }
                }
            }
        }
    }

    /// `live` has the number in the cube of each band, and `unit` is the size there of a 1.
    pub fn describe(&self, live: &[usize], unit: f32) -> Interference {
        let square = self.bands.iter().map(|(_, height)| height * height / 2.0).sum::<f32>()
            / self.bands.len() as f32;
        Interference {
            along_rows: !self.axis.along_rows,
            period: (TAU / self.frequency) as f32,
            bands: self.bands.iter().map(|&(band, _)| live[band]).collect(),
            rms: unit * square.sqrt(),
        }
    }
}

/// The pixels of each line that runs across the lines of `axis`.
fn scan_lines(spectra: &Spectra, axis: Direction) -> impl Iterator<Item = Vec<usize>> {
    let cols = spectra.shape().cols;
    let [count, length] = axis.turned([spectra.shape().rows, cols]);
    (0..count).map(move |line| {
        (0..length).map(|at| axis.turned([line, at])).map(|[row, col]| row * cols + col).collect()
    })
}

/// The cosine and the sine at each of `count` pixels.
fn phases(frequency: f64, count: usize) -> Vec<Vector2<f64>> {
    (0..count)
        .map(|at| (frequency * at as f64).sin_cos())
        .map(|(sin, cos)| Vector2::new(cos, sin))
        .collect()
}

/// The cosine's and the sine's share in a `band` of these `pixels`. They are fitted to the steps from
/// pixel to pixel, in which the scene's slow changes count for little.
fn amplitude(
    spectra: &Spectra,
    pixels: &[usize],
    band: usize,
    phases: &[Vector2<f64>],
) -> Complex<f64> {
    let value = |at: usize| {
        let is_sound = spectra.is_measured(at) && spectra.flags(at)[band] & LOST == 0;
        is_sound.then(|| f64::from(spectra.spectrum(at)[band]))
    };
    let (mut gram, mut products) = (Matrix2::identity() * 1e-3, Vector2::zeros());
    for (pair, phases) in pixels.windows(2).zip(phases.windows(2)) {
        if let Some((first, second)) = value(pair[0]).zip(value(pair[1])) {
            let step = phases[1] - phases[0];
            (gram, products) = (gram + step * step.transpose(), products + step * (second - first));
        }
    }
    let shares = gram.try_inverse().unwrap_or_default() * products;
    Complex::new(shares.x, shares.y)
}
