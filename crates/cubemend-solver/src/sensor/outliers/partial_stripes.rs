//! Stripes over a part of a row or a column, or drifting along it.
//!
//! They are the outliers of the mean of a few pixels along the line, in which they stand out of far
//! less noise. Such a stripe is known well enough to be subtracted, so its samples are not lost.

use cubemend_cube::Shape;
use rayon::prelude::*;

use super::Outliers;
use super::judge::is_abrupt;
use super::runs::{Evidence, Offset, Precision};
use crate::linalg::add_scaled;
use crate::spectral::{LOST, Spectra};

/// The mean is over this many pixels, and a stripe is at least two thirds as long.
const SEGMENT: usize = 12;
/// What q must exceed: that of the rarest outliers.
const THRESHOLD: f32 = 30.0;
/// The lines on both sides have less than this share of it.
const BESIDE: f32 = 0.3;

/// Pixels along a line, and what some of their bands are off by.
pub(super) struct Stripe {
    pub pixels: Vec<usize>,
    pub offsets: Vec<Offset>,
}

impl Outliers {
    /// `gradients` go with the marginal `precision`. Stripes do not overlap in any band.
    pub(super) fn partial_stripes(
        &self,
        precision: &Precision,
        spectra: &Spectra,
        gradients: &[f32],
    ) -> Vec<Stripe> {
        let Shape { rows, cols, bands } = spectra.shape();
        let thresholds: Vec<f32> = self
            .least_sizes
            .iter()
            .map(|&it| if it < f32::MAX { THRESHOLD } else { f32::INFINITY })
            .collect();
        let of_line = |(pixels, across): (Vec<usize>, [isize; 2])| {
            let mut found: Vec<Stripe> = Vec::new();
            for (index, segment) in pixels.chunks(SEGMENT).enumerate() {
                let mut gradient = vec![0.0; bands];
                let share = (segment.len() as f32).sqrt().recip();
                segment.iter().for_each(|pixel| {
                    add_scaled(&mut gradient, share, &gradients[pixel * bands..][..bands])
                });
                let distance = gradient
                    .iter()
                    .zip(&precision.deviations)
                    .map(|(g, it)| (g * it).powi(2))
                    .sum();
                let (thresholds, lost, scale_around, least_scale) =
                    (&thresholds[..], &[][..], 1.0, 1.0);
                let evidence = Evidence {
                    gradient: &gradient,
                    distance,
                    thresholds,
                    lost,
                    scale_around,
                    least_scale,
                };
                let Some(freed) = precision.search(&evidence) else { continue };
                for run in freed.runs().filter(|run| is_abrupt(run, &freed)) {
                    let offsets: Vec<_> =
                        run.iter().map(|it| Offset { size: it.size * share, ..*it }).collect();
                    let is_taken = |pixel: &usize| {
                        let overlaps = |it: &&Stripe| {
                            it.offsets.iter().any(|a| offsets.iter().any(|b| a.band == b.band))
                        };
                        found
                            .iter()
                            .rev()
                            .take(8)
                            .filter(overlaps)
                            .any(|it| it.pixels.contains(pixel))
                    };
                    let near = &pixels[index.saturating_sub(1) * SEGMENT
                        ..pixels.len().min((index + 2) * SEGMENT)];
                    let free = &near[near.iter().rposition(is_taken).map_or(0, |last| last + 1)..];
                    found.extend(trace(free, offsets, across, precision, (spectra, gradients)));
                }
            }
            found
        };
        let columns =
            (0..cols).map(|col| ((col..rows * cols).step_by(cols).collect::<Vec<_>>(), [0, 1]));
        let lines =
            columns.chain((0..rows).map(|row| ((row * cols..(row + 1) * cols).collect(), [1, 0])));
        let measured = |(mut pixels, across): (Vec<usize>, _)| {
            pixels.retain(|&pixel| spectra.is_measured(pixel));
            (pixels, across)
        };
        lines.map(measured).collect::<Vec<_>>().into_par_iter().flat_map_iter(of_line).collect()
    }
}

/// The stretch of these `pixels` that has the `offsets`, if it is long enough and the lines beside it,
/// one step `across`, do not.
fn trace(
    pixels: &[usize],
    mut offsets: Vec<Offset>,
    [down, across]: [isize; 2],
    precision: &Precision,
    (spectra, gradients): (&Spectra, &[f32]),
) -> Option<Stripe> {
    let (bands, gain) = (spectra.shape().bands, precision.distance_of(&offsets));
    let amount = |pixel: usize| {
        offsets.iter().map(|it| it.size * gradients[pixel * bands + it.band]).sum::<f32>() / gain
    };
    // The stretch in which most pixels have over half of it, by Kadane's method. A spike counts as one pixel.
    let (mut best, mut start, mut sum) = ((0.0, 0..0), 0, 0.0);
    for (at, &pixel) in pixels.iter().enumerate() {
        sum += (amount(pixel) - 0.5).clamp(-0.5, 0.5);
        if sum <= 0.0 {
            (start, sum) = (at + 1, 0.0);
        } else if sum > best.0 {
            best = (sum, start..at + 1);
        }
    }
    let pixels = pixels[best.1].to_vec();
    let median = |step: [isize; 2]| {
        let line = pixels
            .iter()
            .filter_map(|&at| spectra.step(at, step).filter(|&at| spectra.is_measured(at)));
        crate::linalg::median(line.map(|pixel| amount(pixel).into())).map(|it| it as f32)
    };
    let (own, beside) = (median([0, 0])?, [[down, across], [-down, -across]].map(median));
    // At the image's border, it may be the rim of something that lies outside.
    let is_alone = beside.iter().all(|it| it.is_some_and(|it| it.abs() < BESIDE * own));
    let is_sound = |&Offset { band, .. }: &Offset| {
        pixels.iter().all(|&at| spectra.flags(at)[band] & (LOST | super::AT_RAIL) == 0)
    };
    let is_stripe = 3 * pixels.len() >= 2 * SEGMENT
        && best.0 > SEGMENT as f32 / 5.0
        && is_alone
        && offsets.iter().all(is_sound);
    offsets.iter_mut().for_each(|it| it.size *= own);
    is_stripe.then_some(Stripe { pixels, offsets })
}
