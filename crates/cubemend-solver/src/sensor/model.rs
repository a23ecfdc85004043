//! The fitted sensor model, and its undoing before a repair.

use cubemend_cube::Cube;
use serde::{Deserialize, Serialize};

use super::levels::{self, AT_CEILING, AT_FLOOR, AT_RAIL, Levels};
use super::lines::{LineSums, Lines};
use super::noise::PoissonGaussian;
use super::outliers::Outliers;
use super::{coarse, constant};
use crate::change::REPLACED;
use crate::findings::{Diagnosis, PhotonNoise, SharedNoise};
use crate::spectral::noise::Correlation;
use crate::spectral::{Field, LOST, Pixel, Spectra, interpolate};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Sensor {
    pub(super) levels: Vec<Levels>,
    pub(super) lines: Lines,
    /// The standard deviation of what nothing predicts of each screened band.
    pub(super) unpredicted: Vec<f32>,
    /// `None` if they are to stay.
    pub(super) outliers: Option<Outliers>,
    pub(super) photon_noise: Option<PoissonGaussian>,
    /// The bands whose zeros are noise that was cut off, and not counts of nothing.
    pub(super) clipped: Vec<usize>,
    pub(super) correlation: Correlation,
    /// For each band, whether it holds no measurement of the scene, and so is not denoised.
    pub(super) is_unmodelled: Vec<bool>,
    pub(super) shares: Shares,
    /// Whether plain interpolation estimates lost samples better than the field does.
    pub interpolates: bool,
}

/// The shares of the crops' observed samples that had each fault.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Shares {
    pub outliers: f32,
    pub stuck: f32,
    pub partial_stripes: f32,
}

/// A tile that is ready for the iteration.
pub(crate) struct Screened {
    /// Without stripes, with noise of one level in each band, and with estimates for all lost samples.
    pub spectra: Spectra,
    /// The samples as they were, but without their stripes.
    pub destriped: Cube,
}

impl Sensor {
    pub fn screen(&self, field: &Field, mut spectra: Spectra) -> Screened {
        self.mark(&mut spectra);
        self.screen_marked(field, spectra)
    }

    /// Flags what is plainly no measurement.
    fn mark(&self, spectra: &mut Spectra) {
        mark_pixels(spectra, self.outliers.is_some());
        self.mark_samples(spectra);
    }

    pub(super) fn mark_samples(&self, spectra: &mut Spectra) {
        if self.outliers.is_some() {
            levels::mark_rails(spectra, &self.levels);
            coarse::mark_odd_samples(spectra, &self.levels);
        }
    }

    pub(super) fn screen_marked(&self, field: &Field, mut spectra: Spectra) -> Screened {
        self.lines.remove(&mut spectra);
        let mut destriped = spectra.cube.clone();
        self.stabilise(&mut spectra);
        self.fill(field, &mut spectra);
        let seeks_stripes = self.seeks_stripes() && spectra.origin.is_some();
        let on_stripe = seeks_stripes.then_some(|at: usize, [before, after]: [f32; 2]| {
            destriped.values_mut()[at] += self.destabilise(after) - self.destabilise(before);
        });
        if self
            .outliers
            .as_ref()
            .is_some_and(|outliers| outliers.flag(field, &mut spectra, on_stripe))
        {
            spectra.find_holes();
            self.fill(field, &mut spectra);
        }
        self.raise_saturated(&mut spectra);
        self.lower_clipped(&mut spectra);
        Screened { spectra, destriped }
    }

    /// A sample at the ceiling is at least that high, unless it is an impulse, whose estimate is far
    /// lower. It takes the mean of a Gaussian that is cut off there.
    fn raise_saturated(&self, spectra: &mut Spectra) {
        const FAR_LOWER: f32 = 2.0;
        let ceilings: Vec<_> = self
            .levels
            .iter()
            .enumerate()
            .filter_map(|(band, it)| Some((band, self.stabilised(it.ceiling()?))))
            .collect();
        spectra.edit(&[Pixel::Measured], |_, values, flags| {
            for &(band, ceiling) in
                ceilings.iter().filter(|(band, _)| flags[*band] & AT_CEILING != 0)
            {
                let (gap, noise) = (ceiling - values[band], self.unpredicted[band]);
                if gap < FAR_LOWER * noise {
                    values[band] += (gap + (gap * gap + 2.5 * noise * noise).sqrt()) / 2.0;
                }
            }
        });
    }

    /// A zero where noise was clipped stands for a negative value. Left as it is, it would brighten dark ground.
    fn lower_clipped(&self, spectra: &mut Spectra) {
        /// The mean of what is clipped, in standard deviations: 0.8 if the signal is zero, and 0.5 if it is one.
        const DEPTH: f32 = 0.6;
        spectra.edit(&[Pixel::Measured], |_, values, flags| {
            for &band in
                self.clipped.iter().filter(|&&band| flags[band] & (AT_FLOOR | LOST) == AT_FLOOR)
            {
                values[band] -= DEPTH * self.unpredicted[band];
            }
        });
    }

    pub(super) fn stabilise(&self, spectra: &mut Spectra) {
        if let Some(noise) = self.photon_noise {
            spectra.edit(&[Pixel::Measured, Pixel::Constant], |_, values, _| {
                values.iter_mut().for_each(|value| *value = noise.stabilise(*value));
            });
        }
    }

    /// Estimates the lost samples of the pixels that have others.
    pub fn fill(&self, field: &Field, spectra: &mut Spectra) {
        if self.interpolates {
            interpolate(spectra, &field.mean)
        } else {
            field.fill(spectra)
        }
        coarse::copy_into_lost(spectra, &self.levels);
    }

    /// The `marked` spectra as a sensor without gaps and outliers would have given them, stripes and all.
    /// `screened` is what became of them.
    pub(super) fn completed(&self, marked: &Spectra, screened: Spectra) -> Spectra {
        /// A sample is part of a stripe if most of those this far along its line are outliers too.
        const REACH: isize = 5;
        let (mut completed, along) = (screened, self.lines.steps_along(REACH));
        let is_outlier = |spectra: &Spectra, pixel: usize, band: usize| {
            spectra.flags(pixel)[band] & (REPLACED | AT_RAIL) == REPLACED
        };
        let mut striped = Vec::new();
        for pixel in (0..completed.pixels.len()).filter(|&pixel| completed.lost_count(pixel) > 0) {
            for band in
                completed.lost_bands(pixel).filter(|&band| is_outlier(&completed, pixel, band))
            {
                let runs_on = |steps: &Vec<[isize; 2]>| {
                    let others = steps.iter().filter_map(|&step| completed.step(pixel, step));
                    2 * others.clone().filter(|&other| is_outlier(&completed, other, band)).count()
                        > others.count() + 2
                };
                let is_sound = marked.flags(pixel)[band] & LOST == 0;
                striped.extend(
                    (is_sound && along.iter().any(runs_on))
                        .then_some(pixel * self.levels.len() + band),
                );
            }
        }
        striped.into_iter().for_each(|sample| completed.flags[sample] = 0);
        completed.edit(&[Pixel::Measured], |pixel, values, flags| {
            for ((value, flag), &given) in values.iter_mut().zip(flags).zip(marked.spectrum(pixel))
            {
                *value = if *flag & LOST == 0 { given } else { self.destabilise(*value) };
                *flag &= LOST;
            }
        });
        self.lines.add_to_lost(&mut completed);
        completed
    }

    pub fn seeks_stripes(&self) -> bool {
        self.lines.is_watched()
    }

    pub fn seeks_outliers(&self) -> bool {
        self.outliers.is_some()
    }

    /// What the first `own` rows and columns of one more part of the scene say of its stripes.
    pub fn line_sums(&self, field: &Field, mut spectra: Spectra, own: [usize; 2]) -> LineSums {
        /// The weights of the pairs see to fewer outliers than this, at a fraction of the time.
        const MANY_OUTLIERS: f32 = 1e-3;
        self.mark(&mut spectra);
        let has_gaps = || {
            (0..spectra.pixels.len())
                .any(|at| spectra.is_measured(at) && spectra.lost_count(at) > 0)
        };
        if self.shares.outliers + self.shares.stuck > MANY_OUTLIERS {
            spectra = self.completed(&spectra, self.screen_marked(field, spectra.clone()).spectra);
        } else if has_gaps() {
            let mut filled = spectra.clone();
            self.lines.remove(&mut filled);
            self.stabilise(&mut filled);
            self.fill(field, &mut filled);
            spectra = self.completed(&spectra, filled);
        }
        self.lines.sums(&spectra, own)
    }

    /// Estimates the stripes anew, from the `sums` of the whole scene.
    pub fn refit_stripes(&mut self, sums: &LineSums) {
        self.lines.refit(sums);
    }

    /// The screened value for one of the sensor's.
    pub(super) fn stabilised(&self, value: f32) -> f32 {
        self.photon_noise.map_or(value, |noise| noise.stabilise(value))
    }

    /// The sensor's value for a screened one.
    pub fn destabilise(&self, value: f32) -> f32 {
        self.photon_noise.map_or(value, |noise| noise.destabilise(value))
    }

    /// Whether `band` counts more photons than most do. It then holds a signal, however even.
    pub fn is_signal(&self, band: usize) -> bool {
        let darker = self.levels.iter().filter(|it| it.size < self.levels[band].size).count();
        self.photon_noise.is_some() && 2 * darker > self.levels.len()
    }

    /// The change in a sample near `value` for a unit change in the screened one.
    pub fn slope(&self, value: f32) -> f32 {
        self.photon_noise.map_or(1.0, |noise| noise.slope(value))
    }

    /// The level of white noise that is as bad as this sensor's is at the level 1.
    pub fn white_equivalent(&self) -> f64 {
        self.correlation.white_equivalent()
    }

    /// The standard deviation of each band's noise at its usual level, given the `white` ones of the
    /// screened bands.
    pub fn noise_levels(&self, white: &[f32]) -> Vec<f32> {
        let each = white.iter().zip(&self.levels);
        each.map(|(level, it)| level * self.slope(it.size) / self.white_equivalent() as f32)
            .collect()
    }

    /// The root mean square of the stripes in each band.
    pub fn stripe_levels(&self) -> Vec<f32> {
        self.lines.levels(self.levels.len())
    }

    /// Takes `band` for one that holds no measurement of the scene, and leaves its values as they are.
    pub(super) fn pass_through(&mut self, band: usize) {
        self.is_unmodelled[band] = true;
        self.levels[band].forget_rails();
        self.outliers.iter_mut().for_each(|outliers| outliers.least_sizes[band] = f32::MAX);
    }

    pub fn is_unmodelled(&self, band: usize) -> bool {
        self.is_unmodelled[band]
    }

    /// The chance that an outlier of `band` was real after all.
    pub fn doubt(&self, band: usize) -> f32 {
        self.outliers.as_ref().map_or(0.0, |outliers| outliers.doubt(band))
    }

    /// `live` has the number in the cube of each band, and `unit` is the size there of a 1.
    pub fn diagnosis(&self, live: &[usize], unit: f32) -> Diagnosis {
        let Correlation { bands, rows, cols, .. } = self.correlation;
        let shared = SharedNoise { bands: bands as f32, rows: rows as f32, cols: cols as f32 };
        Diagnosis {
            stripes: self.lines.stripes(live, unit),
            interference: self.lines.interference(live, unit),
            partial_stripes: self.shares.partial_stripes,
            outliers: self.shares.outliers,
            stuck: self.shares.stuck,
            photon_noise: self.photon_noise.map(|PoissonGaussian { gain, shift, .. }| {
                PhotonNoise { gain: gain * unit, floor: gain * unit * shift * unit }
            }),
            shared_noise: (bands + rows + cols > 0.0).then_some(shared),
            unmodelled_bands: (0..live.len())
                .filter(|&at| self.is_unmodelled[at])
                .map(|at| live[at])
                .collect(),
            interpolates: self.interpolates,
        }
    }
}

/// Marks constant areas, and dead lines too if it `seeks_outliers`.
pub(super) fn mark_pixels(spectra: &mut Spectra, seeks_outliers: bool) {
    if seeks_outliers {
        constant::mark_dead_lines(spectra);
    }
    constant::mark_areas(spectra);
}
