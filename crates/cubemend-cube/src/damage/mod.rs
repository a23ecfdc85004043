//! Seeded synthetic damage, to try methods on a cube whose truth is known.

mod noise;
mod outliers;
mod random;
mod stripes;
#[cfg(test)]
mod tests;

use rand::RngExt;

pub use noise::Correlation;
use noise::{Gaussian, count_photons};
use outliers::ImpulsePattern;
pub use outliers::{DeadLines, Impulses, Spikes};
use random::{Stream, blocks, runs};
use stripes::StripePattern;
pub use stripes::Stripes;

use crate::{Cube, Shape, Window};

/// What to do to a cube. Levels are in the cube's units, and shares from 0 to 1.
///
/// The faults come first, in the order in which a sensor makes them: the stripes' gain, photon
/// noise, their offset, Gaussian noise, spikes, clipping, impulses and dead lines. Nothing declares
/// those. The losses from `samples` on are declared, and may overlap.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Damage {
    /// Each band gets Gaussian noise, whose standard deviation is drawn from between these two.
    pub noise: [f64; 2],
    /// How much of that noise neighbours share.
    pub correlation: Correlation,
    /// What one photon is worth, for Poisson noise. The variance is this times the value.
    pub photon: Option<f64>,
    /// Lines that are off in gain or offset.
    pub stripes: Option<Stripes>,
    /// Cosmic rays.
    pub spikes: Option<Spikes>,
    /// The value at which samples saturate.
    pub ceiling: Option<f64>,
    /// Salt and pepper.
    pub impulses: Option<Impulses>,
    /// Columns that read zero.
    pub dead_lines: Option<DeadLines>,
    /// Single samples. This is the chance for each; the other shares are met exactly.
    pub samples: f64,
    /// Single pixels, in every band.
    pub pixels: f64,
    /// Columns, in runs of one to three, in every band.
    pub columns: f64,
    /// Rows, in runs of one to three, in every band.
    pub rows: f64,
    /// Pixels in blocks of four to ten a side, in every band. The last block may overshoot.
    pub blocks: f64,
    /// Elements of a push-broom detector: one band of one column.
    pub elements: f64,
    /// Whole bands, in runs of one to three.
    pub bands: f64,
}

/// One draw of some [`Damage`]. A sample's fate does not depend on the window that it is asked in.
#[derive(Clone, Debug)]
pub struct DamagePattern {
    shape: Shape,
    seed: u64,
    damage: Damage,
    noise: Gaussian,
    stripes: Option<StripePattern>,
    impulses: Option<ImpulsePattern>,
    /// For each column, the bands that read zero.
    dead_lines: Option<Vec<Vec<usize>>>,
    /// Rows × columns.
    dead_pixels: Vec<bool>,
    /// Columns × bands.
    dead_elements: Vec<bool>,
}

impl Damage {
    /// Decides where the damage falls in a cube of `shape`.
    pub fn draw(&self, shape: Shape, seed: u64) -> DamagePattern {
        let Shape { rows, cols, bands } = shape;
        let rng = |stream: Stream| stream.rng(seed, 0);

        let columns = runs(cols, self.columns, 3, rng(Stream::Columns));
        let lines = runs(rows, self.rows, 3, rng(Stream::Rows));
        let blocks = blocks(shape, self.blocks, rng(Stream::Blocks));
        let mut dead_pixels = runs(rows * cols, self.pixels, 1, rng(Stream::Pixels));
        for (at, dead) in dead_pixels.iter_mut().enumerate() {
            *dead |= blocks[at] | lines[at / cols] | columns[at % cols];
        }

        let dead_bands = runs(bands, self.bands, 3, rng(Stream::Bands));
        let mut dead_elements = runs(cols * bands, self.elements, 1, rng(Stream::Elements));
        for (at, dead) in dead_elements.iter_mut().enumerate() {
            *dead |= dead_bands[at % bands];
        }

        DamagePattern {
            shape,
            seed,
            damage: *self,
            noise: Gaussian::draw(self.noise, self.correlation, shape, seed),
            stripes: self.stripes.map(|stripes| stripes.draw(shape, seed)),
            impulses: self.impulses.map(|impulses| impulses.draw(shape, seed)),
            dead_lines: self.dead_lines.map(|lines| lines.draw(shape, seed)),
            dead_pixels,
            dead_elements,
        }
    }

    /// A damaged copy of `clean`, with NaN where a sample is lost.
    pub fn apply(&self, clean: &Cube, seed: u64) -> Cube {
        let (pattern, window) = (self.draw(clean.shape(), seed), clean.shape().window());
        let mut values: Vec<f64> = clean.values().iter().map(|&value| value.into()).collect();
        pattern.apply(window, &mut values, f64::NAN);
        Cube::new(clean.shape(), values.into_iter().map(|value| value as f32).collect())
    }
}

impl DamagePattern {
    /// For each sample of `window`, in row, column, band order: does it survive?
    pub fn observed(&self, window: Window) -> Vec<bool> {
        let Shape { cols, bands, .. } = self.shape;
        let spectrum = |pixel: usize| {
            let mut rng = Stream::Samples.rng(self.seed, pixel);
            self.dead_elements[pixel % cols * bands..][..bands].iter().map(move |&dead| {
                let unlucky = rng.random::<f64>() < self.damage.samples;
                !(dead || unlucky || self.dead_pixels[pixel])
            })
        };
        self.pixels(window).flat_map(spectrum).collect()
    }

    /// Damages `values`, the samples of `window` in row, column, band order. Those that are lost
    /// become `fill`. Any other NaN stays.
    pub fn apply(&self, window: Window, values: &mut [f64], fill: f64) {
        let (bands, observed) = (self.shape.bands, self.observed(window));
        let pixels = values.chunks_exact_mut(bands).zip(observed.chunks_exact(bands));
        for ((row, col), (values, observed)) in window.positions().zip(pixels) {
            let readings = self.read(row, col, values.to_vec());
            for ((value, reading), &is_observed) in values.iter_mut().zip(readings).zip(observed) {
                if !is_observed {
                    *value = fill;
                } else if !value.is_nan() {
                    *value = reading;
                }
            }
        }
    }

    /// What the sensor makes of the `spectrum` of one pixel.
    fn read(&self, row: usize, col: usize, mut spectrum: Vec<f64>) -> Vec<f64> {
        let pixel = row * self.shape.cols + col;
        let stripes = || self.stripes.iter().flat_map(|stripes| stripes.at(row, col));
        stripes().for_each(|(band, stripe)| spectrum[band] *= stripe.gain);
        if let Some(photon) = self.damage.photon {
            count_photons(&mut spectrum, photon, Stream::Photons.rng(self.seed, pixel));
        }
        stripes().for_each(|(band, stripe)| spectrum[band] += stripe.offset);
        self.noise.add(row, col, &mut spectrum);
        if let Some(spikes) = self.damage.spikes {
            spikes.add(&mut spectrum, Stream::Spikes.rng(self.seed, pixel));
        }
        if let Some(ceiling) = self.damage.ceiling {
            spectrum.iter_mut().for_each(|value| *value = value.min(ceiling));
        }
        if let Some(impulses) = &self.impulses {
            impulses.replace(pixel, &mut spectrum);
        }
        self.dead_lines.iter().flat_map(|dead| &dead[col]).for_each(|&band| spectrum[band] = 0.0);
        spectrum
    }

    fn pixels(&self, window: Window) -> impl Iterator<Item = usize> {
        (window.row..window.row + window.rows).flat_map(move |row| {
            let start = row * self.shape.cols + window.col;
            start..start + window.cols
        })
    }
}
