//! The first pass over a scene, which counts what is there.

use std::sync::Mutex;

use cubemend_cube::defects::{Probes, is_flat};
use cubemend_cube::{NoData, Region, Shape, Window};
use cubemend_io::Header;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::border::Border;
use super::input::{Input, Reading};
use super::pass::{pass, strips};
use super::sample::Sample;
use super::scaling::{self, ORDINARY_PEAKS};
use crate::options::Recipe;
use crate::run::Run;
use crate::{Result, Stage};

/// What a scene holds in the bands that take part.
pub(super) struct Survey {
    cols: usize,
    pixels: Vec<Pixel>,
    pub bands: Vec<Band>,
    /// The pixels that lack every band even without the mask.
    pub blank: Region,
    /// Those of them that the file's alpha or mask band hides.
    pub hidden: Option<Region>,
    /// How many pixels hold the same value in every band, or the fill of an undeclared border.
    pub flat_pixels: usize,
    /// How many samples are missing in the bands that pass through.
    pub missing_elsewhere: usize,
    pub digest: u64,
    /// The furthest that an observed value is from its origin, as stored.
    pub peak: f64,
    pub sample: Sample,
}

/// How many of a pixel's samples are observed, and how many the mask marks.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pixel {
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
    /// Surveys `input`, and again whenever that shows a better way to read it.
    pub fn take(input: &mut Input, run: &Run) -> Result<(Self, Probes)> {
        let mut taken = Self::as_it_is_read(input, run)?;
        while taken.0.adjust(input, run) {
            drop(taken);
            taken = Self::as_it_is_read(input, run)?;
        }
        let factor = scaling::factor(taken.0.peak);
        if factor == input.scaling.factor || input.is_scaling_pinned {
            return Ok(taken);
        }
        drop(taken);
        input.scaling.factor = factor;
        Self::as_it_is_read(input, run)
    }

    /// Gives `input` a no-data value, a border or origins that it lacks, if there is a need.
    fn adjust(&self, input: &mut Input, run: &Run) -> bool {
        let (peak, &Header { shape, sample_type, .. }) = (self.peak, input.header());
        let is_declared = input.no_data.matches(peak) && input.no_data.matches(-peak);
        if NoData::is_customary(peak) && !is_declared {
            // Taken for a measurement, a single one would drown all the others.
            run.warn(format!("taking ±{peak:.3e} for a no-data value, though it is not declared"));
            input.no_data.add(NoData::new([-peak, peak], sample_type));
            return true;
        }
        let is_first = input.border.is_none() && input.defects.is_none();
        if let Some(border) = is_first.then(|| Border::find(&self.sample)).flatten() {
            input.border = Some(border);
            return true;
        }
        // An `f32` holds narrower types with digits to spare.
        if input.scaling.origins.is_empty() && !input.is_scaling_pinned && sample_type.size() > 2 {
            let is_scene = |it: &_| input.border.as_ref().is_none_or(|border| !border.is_in(it));
            let spectra: Vec<_> = self.sample.spectra().filter(|it| is_scene(it)).collect();
            if let Some(origins) = scaling::origins(&spectra, &input.bands, shape.bands) {
                input.scaling.origins = origins;
                return true;
            }
        }
        false
    }

    pub fn pixel(&self, row: usize, col: usize) -> Pixel {
        self.pixels[row * self.cols + col]
    }

    pub fn observed_pixels(&self) -> usize {
        self.pixels.iter().filter(|pixel| pixel.observed > 0).count()
    }

    pub fn hidden_digest(&self) -> Option<u64> {
        let hidden = self.hidden.as_ref()?;
        let flags = hidden.bounds().positions().map(|(row, col)| hidden.contains(row, col).into());
        Some(xxh3_64_with_seed(&Vec::from_iter(flags), 0))
    }

    fn as_it_is_read(input: &Input, run: &Run) -> Result<(Self, Probes)> {
        let shape = input.header().shape;
        let probes = Mutex::new(Probes::new(probed(
            Shape { bands: input.bands.len(), ..shape },
            &run.options.recipe,
        )));
        let examine = |strip| {
            let mut reading = input.read(strip)?;
            let mut part = Self::of_strip(input, strip, &reading);
            part.flat_pixels += input.erase_border(&reading.samples, &mut reading.cube);
            probes.lock().expect("recording does not panic").record(strip, &reading.cube);
            Ok(part)
        };
        let mut whole = Self {
            cols: shape.cols,
            pixels: Vec::with_capacity(shape.pixels()),
            bands: vec![Band::default(); input.bands.len()],
            blank: Region::from_fn(shape.rows, shape.cols, |_, _| false),
            hidden: None,
            flat_pixels: 0,
            missing_elsewhere: 0,
            digest: 0,
            peak: 0.0,
            sample: Sample::default(),
        };
        pass(&strips(shape), (run, Stage::Survey), examine, |strip, part| {
            whole.append(strip, part)
        })?;
        Ok((whole, probes.into_inner().expect("recording does not panic")))
    }

    fn of_strip(input: &Input, strip: Window, reading: &Reading) -> Self {
        let Reading { samples, cube, marked, blank, hidden, missing_elsewhere } = reading;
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
        let region = |flags: &Vec<bool>| {
            Region::from_fn(strip.rows, strip.cols, |row, col| flags[row * strip.cols + col])
        };
        let peak = f64::from(peaks.into_iter().fold(0.0, f32::max));
        Self {
            cols: strip.cols,
            pixels,
            bands: counts.iter().enumerate().map(band).collect(),
            blank: region(blank),
            hidden: hidden.as_ref().map(region),
            flat_pixels: cube.spectra().filter(|spectrum| is_flat(spectrum)).count(),
            missing_elsewhere: *missing_elsewhere,
            digest: xxh3_64_with_seed(marks, xxh3_64_with_seed(samples.bytes(), 0)),
            peak: match ORDINARY_PEAKS.contains(&peak) {
                true => peak / input.scaling.factor,
                false => exact_peak(input, reading),
            },
            sample: Sample::of_strip(input, strip, reading),
        }
    }

    fn append(&mut self, strip: Window, part: Self) {
        self.pixels.extend(part.pixels);
        for (band, new) in self.bands.iter_mut().zip(part.bands) {
            let best = if new.observed > band.observed_in_strip { new } else { *band };
            *band = Band { observed: band.observed + new.observed, ..best };
        }
        let paste = |whole: &mut Region, part: &Region| {
            for (row, col) in strip.positions() {
                whole.set(row, col, part.contains(row - strip.row, col));
            }
        };
        paste(&mut self.blank, &part.blank);
        if let Some(hidden) = &part.hidden {
            paste(self.hidden.get_or_insert_with(|| self.blank.clone()), hidden);
        }
        self.sample.append(part.sample);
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
    let in_pixel = |(pixel, spectrum)| {
        let values = input.stored(samples, pixel, spectrum).zip(&input.bands);
        values.map(|(value, &band)| (value - input.scaling.origin(band)).abs()).fold(0.0, f64::max)
    };
    cube.spectra().enumerate().map(in_pixel).fold(0.0, f64::max)
}
