//! The directions that stripes can have, and the search for a slant or a period.

use rand::RngExt;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::context::Rng;
use crate::linalg::{add_scaled, dot, median, spread_sample};
use crate::spectral::Spectra;

/// The bands are mixed down to this many channels.
const CHANNELS: usize = 8;
/// In usual sizes. A few spikes or edges then make no line.
const CLIP: f32 = 4.0;
/// A slanted direction must have this many times the usual energy, as there are many to choose from.
const LEAST_EXCESS: f64 = 1.6;
/// The first search has at most this many slopes on each side of each axis.
const MOST_SLOPES: usize = 128;
/// Each finer search tries this many steps each way, in slope and in phase.
const STEPS: i32 = 4;

/// The pixel that is `along` and `across` lies in the line ⌊across + slope · along + phase⌋. Lines are
/// numbered in the scene, so that every tile sees the same pattern.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Direction {
    pub along_rows: bool,
    slope: f64,
    phase: f64,
}

impl Direction {
    pub const AXES: [Self; 2] = [Self::axis(false), Self::axis(true)];

    const fn axis(along_rows: bool) -> Self {
        Self { along_rows, slope: 0.0, phase: 0.5 }
    }

    /// A row and a column, as the places along the lines and across them. It is its own inverse.
    pub fn turned<T>(self, [row, col]: [T; 2]) -> [T; 2] {
        if self.along_rows { [col, row] } else { [row, col] }
    }

    /// The line of the pixel at this row and column of the scene.
    pub fn line(self, place: [usize; 2]) -> i64 {
        let [along, across] = self.turned(place);
        across as i64 + (self.slope * along as f64 + self.phase).floor() as i64
    }

    /// The step in rows and columns from a pixel to about the one that is `by` further along its line.
    pub fn step(self, by: isize) -> [isize; 2] {
        self.turned([by, (-self.slope * by as f64).round() as isize])
    }

    /// Whether both are the same axis, or both are slanted.
    pub fn is_like(self, other: Self) -> bool {
        self == other || self.slope * other.slope != 0.0
    }

    /// Clockwise from the columns, from −45 to 135.
    pub fn degrees(self) -> f32 {
        let lean = self.slope.atan().to_degrees() as f32;
        if self.along_rows { 90.0 - lean } else { lean }
    }
}

/// The steps across one axis in some crops, mixed down to a few channels.
pub(super) struct Search {
    pub axis: Direction,
    /// Of the longest crop along the lines.
    length: usize,
    images: Vec<Image>,
}

/// Its places and sides are along the lines and across them.
struct Image {
    origin: [usize; 2],
    sides: [usize; 2],
    values: Vec<f32>,
}

impl Search {
    pub fn along_axes(crops: &[Spectra], rng: &mut Rng) -> [Self; 2] {
        let sign = |_| if rng.random() { 1.0 } else { -1.0 };
        let mixer: Vec<f32> = (0..crops[0].shape().bands * CHANNELS).map(sign).collect();
        Direction::AXES.map(|axis| Self::new(crops, axis, &mixer))
    }

    /// The slanted direction that has the most stripes, if it has any.
    pub fn slanted(searches: &[Self]) -> Option<Direction> {
        let each = searches.iter().filter_map(|search| {
            let count = search.length.min(MOST_SLOPES) as i32;
            let slopes = (-count..=count).map(|step| f64::from(step) / f64::from(count));
            let tried =
                search.energies(slopes.map(|slope| Direction { slope, ..search.axis }).collect());
            let usual = median(tried.iter().map(|&(_, energy)| energy))?;
            let (best, energy) = strongest(tried);
            let is_slanted = best.slope.abs() * search.length as f64 > 1.5;
            (is_slanted && energy > LEAST_EXCESS * usual).then_some((search, best, energy / usual))
        });
        let (search, best, _) = each.max_by(|a, b| a.2.total_cmp(&b.2))?;
        Some(search.refine(best))
    }

    /// The frequency across the lines whose power stands out most from that beside it, if any does.
    pub fn sharpest_frequency(&self) -> Option<f64> {
        /// A peak is at least this many waves from the ends of the spectrum, and is held against as many beside it.
        const APART: usize = 4;
        const LEAST_PEAK: f64 = 1.35;
        let length = self.images.iter().map(|it| it.sides[1]).min()?.min(128);
        let power = |frequency: f64| {
            let phases: Vec<(f32, f32)> =
                (0..length).map(|at| ((frequency * at as f64) as f32).sin_cos()).collect();
            let rows =
                self.images.iter().flat_map(|it| it.values.chunks_exact(it.sides[1] * CHANNELS));
            let of_row = |row: &[f32]| {
                let mut sums = [[0.0; CHANNELS]; 2];
                for (channels, &(sin, cos)) in row.as_chunks::<CHANNELS>().0.iter().zip(&phases) {
                    add_scaled(&mut sums[0], sin, channels);
                    add_scaled(&mut sums[1], cos, channels);
                }
                f64::from(sums.as_flattened().iter().map(|sum| sum * sum).sum::<f32>())
            };
            rows.step_by(self.images.len()).map(of_row).sum::<f64>()
        };
        let step = std::f64::consts::PI / length as f64;
        let powers: Vec<f64> =
            (0..length).into_par_iter().map(|at| power(at as f64 * step)).collect();
        let peak = |at: usize| {
            Some((
                at,
                powers[at]
                    / median(
                        powers[at - 2 * APART..length.min(at + 2 * APART + 1)].iter().copied(),
                    )?,
            ))
        };
        let (at, _) = (2 * APART..length.saturating_sub(APART))
            .filter_map(peak)
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .filter(|it| it.1 > LEAST_PEAK)?;
        let near = (-16..=16).map(|by| (at as f64 + f64::from(by) / 16.0) * step);
        Some(
            near.map(|frequency| (frequency, power(frequency)))
                .max_by(|a, b| a.1.total_cmp(&b.1))?
                .0,
        )
    }

    /// Random sums keep the stripes' share of the variance. They are sums of steps from band to band
    /// too, since the scene is smooth along the spectrum.
    fn new(crops: &[Spectra], axis: Direction, mixer: &[f32]) -> Self {
        let (bands, count) = (crops[0].shape().bands, crops.len());
        let steps = |crop: &Spectra, pixel: usize| -> Option<Vec<f32>> {
            let next = crop
                .measured_at(pixel, &[axis.turned([0, 1])])
                .next()
                .filter(|_| crop.is_measured(pixel))?;
            let mut steps = crate::linalg::centred(crop.spectrum(next), crop.spectrum(pixel));
            (1..bands).for_each(|band| steps[band - 1] -= steps[band]);
            steps.truncate(bands.max(2) - 1);
            Some(steps)
        };
        let sample = crops.iter().flat_map(|crop| {
            spread_sample(crop.pixels.len(), 512 / count).filter_map(|pixel| steps(crop, pixel))
        });
        let sample: Vec<Vec<f32>> = sample.collect();
        let scale = |band: usize| {
            let usual =
                median(sample.iter().map(|it| f64::from(it[band].abs()))).filter(|&it| it > 0.0);
            usual.map_or(0.0, |usual| usual.recip() as f32)
        };
        let scales: Vec<f32> = (0..bands.max(2) - 1).map(scale).collect();
        let image = |crop: &Spectra| {
            let sides = axis.turned([crop.shape().rows, crop.shape().cols]);
            let mut values = vec![0.0; crop.pixels.len() * CHANNELS];
            values.par_chunks_mut(CHANNELS).enumerate().with_min_len(256).for_each(
                |(at, channels)| {
                    let [row, col] = axis.turned([at / sides[1], at % sides[1]]);
                    let steps = steps(crop, row * crop.shape().cols + col).unwrap_or_default();
                    let mut sums = [0.0; CHANNELS];
                    for ((step, scale), signs) in
                        steps.iter().zip(&scales).zip(mixer.as_chunks::<CHANNELS>().0)
                    {
                        add_scaled(&mut sums, (step * scale).clamp(-CLIP, CLIP), signs);
                    }
                    channels.copy_from_slice(&sums);
                },
            );
            Image { origin: axis.turned(crop.origin.unwrap_or_default()), sides, values }
        };
        let images: Vec<Image> = crops.iter().map(image).collect();
        Self { axis, length: images.iter().map(|it| it.sides[0]).max().unwrap_or(1), images }
    }

    /// The slope and phase that put each pixel of every crop in its own line.
    fn refine(&self, mut best: Direction) -> Direction {
        let start = self.images.iter().map(|it| it.origin[0]).min().unwrap_or(0);
        let end = self.images.iter().map(|it| it.origin[0] + it.sides[0]).max().unwrap_or(1);
        let (length, middle) = ((end - start) as f64, (start + end) as f64 / 2.0);
        // The slope is known to a pixel over one crop, and is wanted over all of them.
        let mut reach = STEPS * (length / self.length.min(MOST_SLOPES) as f64).ceil() as i32;
        for pixels in [1.0, 0.25, 0.0625] {
            let unit = pixels / f64::from(STEPS);
            let near = (-reach..=reach).flat_map(|turn| {
                let turn = f64::from(turn) * unit / length;
                (-STEPS..=STEPS).map(move |shift| Direction {
                    slope: best.slope + turn,
                    phase: best.phase - turn * middle + f64::from(shift) * unit / 2.0,
                    ..best
                })
            });
            (best, reach) = (strongest(self.energies(near.collect())).0, STEPS);
        }
        best
    }

    /// For each of the `directions`, the energy of the changes in the sums from line to line. A stripe
    /// steps up and down again, and so has far more of it than shading or a soft edge.
    fn energies(&self, directions: Vec<Direction>) -> Vec<(Direction, f64)> {
        let energy = |direction: Direction, image: &Image| {
            let shift =
                |along: usize| direction.line(direction.turned([image.origin[0] + along, 0]));
            let [first, last] = [0, image.sides[0] - 1].map(shift);
            let mut sums = vec![0.0; (image.sides[1] + first.abs_diff(last) as usize) * CHANNELS];
            for (along, row) in image.values.chunks_exact(image.sides[1] * CHANNELS).enumerate() {
                add_scaled(
                    &mut sums[(shift(along) - first.min(last)) as usize * CHANNELS..],
                    1.0,
                    row,
                );
            }
            let changes = Vec::from_iter(sums.iter().zip(&sums[CHANNELS..]).map(|(a, b)| a - b));
            f64::from(dot(&changes, &changes))
        };
        let of =
            |direction| (direction, self.images.iter().map(|image| energy(direction, image)).sum());
        directions.into_par_iter().map(of).collect()
    }
}

fn strongest(tried: Vec<(Direction, f64)>) -> (Direction, f64) {
    tried.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).expect("something was tried")
}
