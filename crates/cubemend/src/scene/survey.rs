//! The first pass over a scene, which counts what is there.

use std::ops::RangeInclusive;
use std::sync::Mutex;

use cubemend_cube::defects::{Probes, is_flat};
use cubemend_cube::{NoData, Region, Shape, Window};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::input::{Input, Reading};
use super::pass::{pass, strips};
use crate::options::Recipe;
use crate::run::Run;
use crate::{Result, Stage};

/// The largest value may lie in this range, where sums of its square are still safe in `f32`.
const ORDINARY_PEAKS: RangeInclusive<f64> = 1e-9..=1e12;

/// What a scene holds in the bands that take part.
pub(super) struct Survey {
    cols: usize,
    pixels: Vec<Pixel>,
    pub bands: Vec<Band>,
    /// The pixels that lack every band even without the mask.
    pub blank: Region,
    /// How many pixels hold the same value in every band.
    pub flat_pixels: usize,
    /// How many samples are missing in the bands that pass through.
    pub missing_elsewhere: usize,
    pub digest: u64,
    /// The size of the largest observed value, as stored.
    pub peak: f64,
}

/// How many of a pixel's samples are observed, and how many the mask marks.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pixel {
    pub observed: u16,
    pub marked: u16,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Band {
    pub observed: usize,
    /// A pixel amid those where the band is observed, in the strip that has the most of them.
    pub observed_at: (usize, usize),
    /// How many that strip has.
    observed_in_strip: usize,
}

impl Survey {
    /// Surveys `input`, and settles its scale.
    pub fn take(input: &mut Input, run: &Run) -> Result<(Self, Probes)> {
        let first = Self::at_present_scale(input, run)?;
        let peak = first.0.peak;
        if NoData::is_customary(peak) {
            // Taken for a measurement, a single one would drown all the others.
            run.warn(format!("taking ±{peak:.3e} for a no-data value, though it is not declared"));
            input.no_data.add(NoData::new([-peak, peak], input.header().sample_type));
            drop(first);
            return Self::take(input, run);
        }
        let scale = match peak == 0.0 || ORDINARY_PEAKS.contains(&peak) {
            true => 1.0,
            // Not down to 1, in case the peak is an undeclared marker with the real data far below.
            false => 2f64.powi((20 - peak.log2() as i32).min(f64::MAX_EXP - 1)),
        };
        if scale == input.scale || input.is_scale_pinned {
            return Ok(first);
        }
        drop(first);
        input.scale = scale;
        Self::at_present_scale(input, run)
    }

    pub fn pixel(&self, row: usize, col: usize) -> Pixel {
        self.pixels[row * self.cols + col]
    }

    pub fn observed_pixels(&self) -> usize {
        self.pixels.iter().filter(|pixel| pixel.observed > 0).count()
    }

    fn at_present_scale(input: &Input, run: &Run) -> Result<(Self, Probes)> {
        let shape = input.header().shape;
        let probes = Mutex::new(Probes::new(probed(
            Shape { bands: input.bands.len(), ..shape },
            &run.options.recipe,
        )));
        let examine = |strip| {
            let reading = input.read(strip)?;
            probes.lock().expect("recording does not panic").record(strip, &reading.cube);
            Ok(Self::of_strip(input, strip, &reading))
        };
        let mut whole = Self {
            cols: shape.cols,
            pixels: Vec::with_capacity(shape.pixels()),
            bands: vec![Band::default(); input.bands.len()],
            blank: Region::from_fn(shape.rows, shape.cols, |_, _| false),
            flat_pixels: 0,
            missing_elsewhere: 0,
            digest: 0,
            peak: 0.0,
        };
        pass(&strips(shape), (run, Stage::Survey), examine, |strip, part| {
            whole.append(strip, part)
        })?;
        Ok((whole, probes.into_inner().expect("recording does not panic")))
    }

    fn of_strip(input: &Input, strip: Window, reading: &Reading) -> Self {
        let Reading { samples, cube, marked, blank, missing_elsewhere } = reading;
        let band_count = input.bands.len();
        let (mut counts, mut peaks) = (vec![0u32; band_count], vec![0f32; band_count]);
        let mut pixels = Vec::with_capacity(blank.len());
        for (index, spectrum) in cube.spectra().enumerate() {
            let mut observed = 0;
            for ((value, count), peak) in spectrum.iter().zip(&mut counts).zip(&mut peaks) {
                observed += u32::from(!value.is_nan());
                *count += u32::from(!value.is_nan());
                *peak = if value.abs() > *peak { value.abs() } else { *peak };
            }
            let marks = marked.as_ref().map(|all| &all[index * band_count..][..band_count]);
            let marked = marks.unwrap_or_default().iter().map(|&mark| u16::from(mark)).sum();
            pixels.push(Pixel { observed: observed as u16, marked });
        }
        let band = |(band, &count): (usize, &u32)| {
            let spectra = strip.positions().zip(cube.spectra());
            let mut seen = spectra.filter(|(_, spectrum)| !spectrum[band].is_nan());
            // Any will do for a band that is observed nearly everywhere, and the first is cheapest.
            let skipped = if 2 * count as usize > blank.len() { 0 } else { count as usize / 2 };
            let observed_at = if count > 0 { seen.nth(skipped) } else { None };
            let (observed_at, observed) =
                (observed_at.map_or((0, 0), |(at, _)| at), count as usize);
            Band { observed, observed_at, observed_in_strip: observed }
        };
        let marks: &[u8] = bytemuck::cast_slice(marked.as_deref().unwrap_or_default());
        let peak = f64::from(peaks.into_iter().fold(0.0, f32::max));
        Self {
            cols: strip.cols,
            pixels,
            bands: counts.iter().enumerate().map(band).collect(),
            blank: Region::from_fn(strip.rows, strip.cols, |row, col| {
                blank[row * strip.cols + col]
            }),
            flat_pixels: cube.spectra().filter(|spectrum| is_flat(spectrum)).count(),
            missing_elsewhere: *missing_elsewhere,
            digest: xxh3_64_with_seed(marks, xxh3_64_with_seed(samples.bytes(), 0)),
            peak: match ORDINARY_PEAKS.contains(&peak) {
                true => peak / input.scale,
                false => exact_peak(input, reading),
            },
        }
    }

    fn append(&mut self, strip: Window, part: Self) {
        self.pixels.extend(part.pixels);
        for (band, new) in self.bands.iter_mut().zip(part.bands) {
            let best = if new.observed > band.observed_in_strip { new } else { *band };
            *band = Band { observed: band.observed + new.observed, ..best };
        }
        for (row, col) in strip.positions() {
            self.blank.set(row, col, part.blank.contains(row - strip.row, col));
        }
        self.flat_pixels += part.flat_pixels;
        self.missing_elsewhere += part.missing_elsewhere;
        self.digest = xxh3_64_with_seed(&part.digest.to_le_bytes(), self.digest);
        self.peak = self.peak.max(part.peak);
    }
}

/// The part of a scene whose lines are probed. A mere hint must keep the memory limit.
fn probed(shape: Shape, recipe: &Recipe) -> Shape {
    let lines = (recipe.memory / 2) as usize / (shape.bands * Probes::BYTES);
    match lines.checked_sub(shape.cols) {
        _ if recipe.detect => shape,
        Some(rows) => Shape { rows: rows.min(shape.rows), ..shape },
        None => Shape { rows: 0, cols: 0, ..shape },
    }
}

/// The peak of the stored values, for when `f32` may have clamped it or flushed it to zero.
fn exact_peak(input: &Input, Reading { samples, cube, .. }: &Reading) -> f64 {
    let all_bands = samples.shape().bands;
    let in_pixel = |(pixel, spectrum): (usize, &[f32])| {
        let observed = input.bands.iter().zip(spectrum).filter(|(_, value)| !value.is_nan());
        observed.map(|(band, _)| samples.get(pixel * all_bands + band).abs()).fold(0.0, f64::max)
    };
    cube.spectra().enumerate().map(in_pixel).fold(0.0, f64::max)
}
