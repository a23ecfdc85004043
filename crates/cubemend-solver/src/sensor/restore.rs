//! From the repair of a screened tile back to the sensor's values, within what the data allow.

use cubemend_compute::vectorised;
use cubemend_cube::Cube;
use rayon::prelude::*;

use super::levels::{AT_CEILING, Levels};
use super::model::{Screened, Sensor};
use crate::change::{DESTRIPED, FILLED, REPLACED};
use crate::linalg::add_scaled;
use crate::spectral::{LOST, Pixel, Spectra};

/// A measured sample ends no further outside its band's range than this share of that range.
const SLACK: f32 = 0.02;
/// A fill may go this many times the range beyond it, as the tops of clouds that saturated do.
const FILL_SLACK: f32 = 1.0;
/// A sample in a patch at the ceiling was saturated, unless its estimate lies this share of the range below it.
const SATURATED: f32 = 0.15;

/// Sums and ranges are taken over this many pixels at a time, side by side.
const PIXELS: usize = 1024;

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
        spectra.edit(&ALL_PIXELS, |_, values, _| {
            self.clipped.iter().for_each(|&band| values[band] -= values[band].min(0.0));
        });
        let totals = self.wanted_totals(&spectra, &destriped);
        for at in saturated(&spectra) {
            let (value, ceiling, [low, high]) =
                (&mut spectra.cube.values_mut()[at], destriped.values()[at], ranges[at % bands]);
            if *value > ceiling - SATURATED * (high - low) {
                *value = value.max(ceiling);
            }
        }
        // A list for each property of the bands, and no branches, let the loops over a spectrum vectorise.
        let [lows, highs] = [0, 1].map(|end| Vec::from_iter(ranges.iter().map(|it| it[end])));
        let floors = self.levels.iter().map(|it| if it.is_non_negative { 0.0 } else { f32::MIN });
        let floors: Vec<f32> = floors.collect();
        spectra.edit(
            &ALL_PIXELS,
            #[inline(always)]
            |pixel, values, flags| {
                let samples = values.iter_mut().zip(given(pixel)).zip(&*flags);
                for (((value, &given), &flag), ((&low, &high), &floor)) in
                    samples.zip(lows.iter().zip(&highs).zip(&floors))
                {
                    let is_free = flag & (FILLED | AT_CEILING) != 0;
                    let slack = (high - low) * if is_free { FILL_SLACK } else { SLACK };
                    let is_sound = flag & (LOST | DESTRIPED) == 0;
                    let floor = if is_sound & (given < floor) { given } else { floor };
                    *value = at_most(at_least(*value, at_least(floor, low - slack)), high + slack);
                }
            },
        );
        self.keep_totals(&mut spectra, &totals, &ranges);
        let kinds = spectra.pixels.clone();
        spectra.edit(
            &ALL_PIXELS,
            #[inline(always)]
            |pixel, values, flags| {
                let (kept_noise, is_all_kept) =
                    (kept_noise, kinds[pixel] == Pixel::Constant || kept_noise == 1.0);
                let samples = values.iter_mut().zip(given(pixel)).zip(flags);
                for (((value, &given), flag), (&is_unmodelled, &floor)) in
                    samples.zip(self.is_unmodelled.iter().zip(&floors))
                {
                    let given = if *flag & DESTRIPED != 0 { at_least(given, floor) } else { given };
                    let denoised = *value + kept_noise * (given - *value);
                    let sound = if is_unmodelled | is_all_kept { given } else { denoised };
                    *value = if *flag & LOST == 0 { sound } else { *value };
                    *flag &= FILLED | REPLACED | DESTRIPED;
                }
            },
        );
        spectra
    }

    /// The lowest and highest sound value of each band, in this tile or in the bulk of the crops.
    fn ranges(&self, spectra: &Spectra, given: &[f32]) -> Vec<[f32; 2]> {
        let bands = self.levels.len();
        let usual = |it: &Levels| [it.median - 2.0 * it.spread, it.ceiling().unwrap_or(it.top)];
        let usual = || -> Vec<[f32; 2]> { self.levels.iter().map(usual).collect() };
        let of_run = |(values, flags): (&[f32], &[u8])| {
            let [mut lows, mut highs] =
                [0, 1].map(|end| Vec::from_iter(usual().iter().map(|it| it[end])));
            vectorised(
                #[inline(always)]
                || {
                    for (values, flags) in values.chunks_exact(bands).zip(flags.chunks_exact(bands))
                    {
                        let ends = lows.iter_mut().zip(&mut highs);
                        for ((low, high), (&value, flag)) in ends.zip(values.iter().zip(flags)) {
                            let value = if flag & LOST == 0 { value } else { *low };
                            (*low, *high) = (at_most(*low, value), at_least(*high, value));
                        }
                    }
                },
            );
            lows.into_iter().zip(highs).map(Into::into).collect()
        };
        let runs = given.par_chunks(PIXELS * bands).zip(spectra.flags.par_chunks(PIXELS * bands));
        runs.map(of_run).reduce(usual, |a, b| {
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
        let (zeros, gains): (Vec<f32>, Vec<f32>) =
            zeros.zip(totals(spectra, &spectra.cube)).zip(wanted).map(gain).unzip();
        spectra.edit(
            &ALL_PIXELS,
            #[inline(always)]
            |_, values, _| {
                for (value, (zero, gain)) in values.iter_mut().zip(zeros.iter().zip(&gains)) {
                    *value += gain * at_least(*value - zero, 0.0);
                }
            },
        );
    }
}

/// Unlike `f32::max`, this is one instruction, and lets a `value` that is NaN through for the caller to find.
#[inline(always)]
fn at_least(value: f32, floor: f32) -> f32 {
    if value < floor { floor } else { value }
}

/// Likewise for `f32::min`.
#[inline(always)]
fn at_most(value: f32, ceiling: f32) -> f32 {
    if value > ceiling { ceiling } else { value }
}

/// For each band, the sum of those `values` that belong to sound samples of `spectra`, and their count.
fn totals(spectra: &Spectra, values: &Cube) -> Vec<[f64; 2]> {
    let bands = values.shape().bands;
    let of_run = |first: usize| {
        let (mut sums, mut counts) = (vec![0.0; bands], vec![0.0; bands]);
        let pixels = first..spectra.pixels.len().min(first + PIXELS);
        vectorised(
            #[inline(always)]
            || {
                for pixel in pixels.filter(|&pixel| spectra.is_measured(pixel)) {
                    let samples = values.values()[pixel * bands..].iter().zip(spectra.flags(pixel));
                    for ((sum, count), (&value, flag)) in
                        sums.iter_mut().zip(&mut counts).zip(samples)
                    {
                        *sum += f64::from(if flag & LOST == 0 { value } else { 0.0 });
                        *count += f64::from(flag & LOST == 0);
                    }
                }
            },
        );
        [sums, counts]
    };
    let firsts = (0..spectra.pixels.len()).into_par_iter().step_by(PIXELS);
    let [mut sums, mut counts] = [(); 2].map(|()| vec![0.0; bands]);
    for [more_sums, more_counts] in firsts.map(of_run).collect::<Vec<_>>() {
        add_scaled(&mut sums, 1.0, &more_sums);
        add_scaled(&mut counts, 1.0, &more_counts);
    }
    sums.into_iter().zip(counts).map(Into::into).collect()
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
