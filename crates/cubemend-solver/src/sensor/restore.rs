//! From the repair of a screened tile back to the sensor's values, within what the data allow.

use cubemend_cube::Cube;
use rayon::prelude::*;

use super::levels::{AT_CEILING, Levels};
use super::model::{Screened, Sensor};
use crate::change::{DESTRIPED, FILLED, REPLACED};
use crate::spectral::{LOST, Pixel, Spectra};

/// A measured sample ends no further outside its band's range than this share of that range.
const SLACK: f32 = 0.02;
/// A fill may go this many times the range beyond it, as the tops of clouds that saturated do.
const FILL_SLACK: f32 = 1.0;
/// A sample in a patch at the ceiling was saturated, unless its estimate lies this share of the range below it.
const SATURATED: f32 = 0.15;

const ALL_PIXELS: [Pixel; 3] = [Pixel::Measured, Pixel::Constant, Pixel::Hole];

impl Sensor {
    /// `screened` holds the repair. Samples that were sound keep the share `kept_noise` of what it took.
    pub fn restore(&self, screened: Screened, kept_noise: f32) -> Spectra {
        let Screened { mut spectra, destriped } = screened;
        let bands = self.levels.len();
        let given = |pixel: usize| &destriped.values()[pixel * bands..][..bands];
        let ranges = self.ranges(&spectra, destriped.values());
        if let Some(noise) = self.photon_noise {
            spectra.edit(&ALL_PIXELS, |_, values, _| {
                values.iter_mut().for_each(|it| *it = noise.unbiased(*it))
            });
        }
        let totals = self.wanted_totals(&spectra, &destriped);
        for at in saturated(&spectra) {
            let (value, ceiling, [low, high]) =
                (&mut spectra.cube.values_mut()[at], destriped.values()[at], ranges[at % bands]);
            if *value > ceiling - SATURATED * (high - low) {
                *value = value.max(ceiling);
            }
        }
        spectra.edit(&ALL_PIXELS, |pixel, values, flags| {
            let samples = values.iter_mut().zip(given(pixel)).zip(&*flags);
            for (((value, &given), &flag), (&[low, high], levels)) in
                samples.zip(ranges.iter().zip(&self.levels))
            {
                let is_free = flag & (FILLED | AT_CEILING) != 0;
                let slack = (high - low) * if is_free { FILL_SLACK } else { SLACK };
                let is_sound = flag & (LOST | DESTRIPED) == 0;
                let least = if levels.is_non_negative {
                    if is_sound { given.min(0.0) } else { 0.0 }
                } else {
                    f32::MIN
                };
                // Unlike `max` and `min`, these comparisons let a NaN through, for the caller to find.
                let (least, most) = (least.max(low - slack), high + slack);
                *value = if *value < least {
                    least
                } else if *value > most {
                    most
                } else {
                    *value
                };
            }
        });
        self.keep_totals(&mut spectra, &totals, &ranges);
        let kinds = spectra.pixels.clone();
        spectra.edit(&ALL_PIXELS, |pixel, values, flags| {
            let samples = values.iter_mut().zip(given(pixel)).zip(flags);
            for (((value, &given), flag), (&is_unmodelled, levels)) in
                samples.zip(self.is_unmodelled.iter().zip(&self.levels))
            {
                let is_kept = is_unmodelled || kinds[pixel] == Pixel::Constant || kept_noise == 1.0;
                let given = if levels.is_non_negative && *flag & DESTRIPED != 0 {
                    given.max(0.0)
                } else {
                    given
                };
                if *flag & LOST == 0 {
                    *value = if is_kept { given } else { *value + kept_noise * (given - *value) };
                }
                *flag &= FILLED | REPLACED | DESTRIPED;
            }
        });
        spectra
    }

    /// The lowest and highest sound value of each band, in this tile or in the bulk of the crops.
    fn ranges(&self, spectra: &Spectra, given: &[f32]) -> Vec<[f32; 2]> {
        let bands = self.levels.len();
        let usual = || {
            self.levels
                .iter()
                .map(|it| [it.median - 2.0 * it.spread, it.ceiling().unwrap_or(it.top)])
                .collect()
        };
        let pixels =
            given.par_chunks(bands).zip(spectra.flags.par_chunks(bands)).with_min_len(1024);
        let ranges = pixels.fold(usual, |mut ranges: Vec<[f32; 2]>, (values, flags)| {
            for ((range, &value), flag) in ranges.iter_mut().zip(values).zip(flags) {
                let value = if flag & LOST == 0 { value } else { range[0] };
                *range = [range[0].min(value), range[1].max(value)];
            }
            ranges
        });
        ranges.reduce(usual, |a, b| {
            a.iter().zip(b).map(|(a, b)| [a[0].min(b[0]), a[1].max(b[1])]).collect()
        })
    }

    /// The totals of the repaired `spectra`, or of the `given` samples in bands of counts. The way back from
    /// stabilised values is unbiased only for a perfect repair, and a few counts hardly show in a mean.
    fn wanted_totals(&self, spectra: &Spectra, given: &Cube) -> Vec<[f64; 2]> {
        let is_counts = |it: &Levels| {
            self.photon_noise.is_some() || (it.is_non_negative && it.size < 4.0 * it.step)
        };
        let mut wanted = totals(spectra, &spectra.cube);
        if self.levels.iter().any(is_counts) {
            let bands = wanted.iter_mut().zip(totals(spectra, given)).zip(&self.levels);
            bands
                .filter(|(_, levels)| is_counts(levels))
                .for_each(|((wanted, given), _)| *wanted = given);
        }
        wanted
    }

    /// Scales each band so that its sound samples have the `wanted` total, which bounding them has changed.
    fn keep_totals(&self, spectra: &mut Spectra, wanted: &[[f64; 2]], ranges: &[[f32; 2]]) {
        let zeros = ranges
            .iter()
            .zip(&self.levels)
            .map(|(range, it)| if it.is_non_negative { 0.0 } else { range[0] });
        let gain = |((zero, [total, count]), [wanted, _]): ((f32, [f64; 2]), &[f64; 2])| {
            (
                zero,
                ((wanted - total) / (total - count * f64::from(zero)).max(1e-30)).clamp(-1.0, 1.0)
                    as f32,
            )
        };
        let gains: Vec<(f32, f32)> =
            zeros.zip(totals(spectra, &spectra.cube)).zip(wanted).map(gain).collect();
        spectra.edit(&ALL_PIXELS, |_, values, _| {
            values
                .iter_mut()
                .zip(&gains)
                .for_each(|(value, (zero, gain))| *value += gain * (*value - zero).max(0.0));
        });
    }
}

/// For each band, the sum of those `values` that belong to sound samples of `spectra`, and their count.
fn totals(spectra: &Spectra, values: &Cube) -> Vec<[f64; 2]> {
    let bands = values.shape().bands;
    let (mut sums, mut counts) = (vec![0.0; bands], vec![0_u32; bands]);
    for (pixel, values) in
        values.spectra().enumerate().filter(|&(pixel, _)| spectra.is_measured(pixel))
    {
        for ((sum, count), (&value, flag)) in
            sums.iter_mut().zip(&mut counts).zip(values.iter().zip(spectra.flags(pixel)))
        {
            *sum += f64::from(if flag & LOST == 0 { value } else { 0.0 });
            *count += u32::from(flag & LOST == 0);
        }
    }
    sums.into_iter().zip(counts).map(|(sum, count)| [sum, count.into()]).collect()
}

/// The places of the samples at the ceiling that have two more beside them, in space or along the spectrum.
fn saturated(spectra: &Spectra) -> Vec<usize> {
    let bands = spectra.shape().bands;
    let is_at_ceiling = |pixel: usize, band: usize| {
        spectra.flags(pixel).get(band).is_some_and(|it| it & AT_CEILING != 0)
    };
    let is_in_patch = |&(pixel, band): &(usize, usize)| {
        let beside =
            Spectra::AROUND.into_iter().filter_map(|step| Some((spectra.step(pixel, step)?, band)));
        let beside = beside.chain([(pixel, band.wrapping_sub(1)), (pixel, band + 1)]);
        is_at_ceiling(pixel, band)
            && beside.filter(|&(pixel, band)| is_at_ceiling(pixel, band)).count() >= 2
    };
    let pixels = (0..spectra.pixels.len())
        .filter(|&pixel| spectra.flags(pixel).iter().fold(0, |all, it| all | it) & AT_CEILING != 0);
    let samples = pixels.flat_map(|pixel| (0..bands).map(move |band| (pixel, band)));
    samples.filter(is_in_patch).map(|(pixel, band)| pixel * bands + band).collect()
}
