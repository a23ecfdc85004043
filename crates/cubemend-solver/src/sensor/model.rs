//! The fitted sensor model: undoing it before a repair, and coming back to the cube's units after.

use burn::tensor::Tensor;
use cubemend_compute::{BandSum, Device, Fit, LineSum, Screen, destabilise, stabilise};
use serde::{Deserialize, Serialize};

use super::noise::{Photons, Residuals, Sharing};
use super::pattern::{Direction, Pattern, Table, Tile};
use super::pilot::Pilot;
use super::{slit, stripes};
use crate::error::Result;
use crate::findings::{Diagnosis, PhotonNoise, SharedNoise, Stripes};
use crate::tensors::{along, download_matrix, total};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Sensor {
    pub(super) pilot: Pilot,
    rejects: bool,
    /// The shares of the crops' samples that were outliers, and that were stuck.
    rejected: [f32; 2],
    /// Those that differ from band to band, and those that do not.
    pub(super) stripes: Vec<Pattern>,
    pub(super) slits: Vec<Pattern>,
    pub(super) photons: Option<Photons>,
    /// With the level of each band's noise, which regression on the other bands would miss.
    pub(super) shared: Option<(Sharing, Vec<f32>)>,
}

/// Sums along the striped lines of a part of a scene.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct LineSums {
    stripes: Vec<Table>,
    pub(super) slits: Vec<Table>,
}

impl LineSums {
    /// Adds those of another part.
    pub fn add(&mut self, other: Self) {
        for (own, others) in [(&mut self.stripes, other.stripes), (&mut self.slits, other.slits)] {
            own.resize_with(own.len().max(others.len()), Table::default);
            own.iter_mut().zip(others).for_each(|(own, other)| own.add(other));
        }
    }
}

/// What it takes to bring a repair of stabilised spectra back to the cube's units.
pub(crate) struct Unstabilised(Photons, Tensor<3>, Fit);

impl Sensor {
    pub(super) fn plain(pilot: Pilot, rejects: bool) -> Self {
        let (stripes, slits) = Default::default();
        Self { pilot, rejects, rejected: [0.0; 2], stripes, slits, photons: None, shared: None }
    }

    pub(super) fn count_rejected(&mut self, residuals: &Residuals) {
        let counts = [BandSum::Outliers, BandSum::Stuck].map(|sum| residuals.total(sum));
        let samples = residuals.total(BandSum::Count) + counts[0] + counts[1];
        self.rejected =
            counts.map(|count| if self.rejects { (count / samples.max(1.0)) as f32 } else { 0.0 });
    }

    /// The `spectra` without their stripes and outliers, and with noise of one level in each band.
    /// They have stripes only if they have an `origin` in the scene.
    pub fn correct(
        &self,
        spectra: Tensor<3>,
        origin: Option<[usize; 2]>,
        device: &Device,
    ) -> Result<(Tensor<3>, Option<Unstabilised>)> {
        let (spectra, fit) = self.screen(spectra, origin, device)?;
        Ok(match self.photons {
            Some(photons @ Photons { gain, shift }) => {
                (stabilise(spectra.clone(), gain, shift), Some(Unstabilised(photons, spectra, fit)))
            }
            None => (spectra, None),
        })
    }

    /// The same but for the noise, and their fit.
    pub fn screen(
        &self,
        mut spectra: Tensor<3>,
        origin: Option<[usize; 2]>,
        device: &Device,
    ) -> Result<(Tensor<3>, Fit)> {
        let screen = self.pilot.screen(device);
        if let Some(origin) = origin {
            let level = self.without_stripes(Tile { spectra, origin }, None, &screen);
            spectra = self.slits.iter().fold(level, |tile, slit| slit.undo(tile, &screen)).spectra;
        }
        let fit = screen.fit(&spectra);
        if self.rejects && total(fit.suspect(), device)? > 0.0 {
            spectra = screen.reject(&spectra, &fit);
        }
        Ok((spectra, fit))
    }

    /// The `repaired` spectra in the cube's units. The inverse transform is unbiased only for pure
    /// counts and a perfect repair, so each band is then shifted to keep its total.
    pub fn restore(
        &self,
        repaired: Tensor<3>,
        before: Option<Unstabilised>,
        device: &Device,
    ) -> Result<Tensor<3>> {
        let Some(Unstabilised(Photons { gain, shift }, spectra, fit)) = before else {
            return Ok(repaired);
        };
        let repaired = destabilise(repaired, gain, shift);
        let sums = self.pilot.screen(device).band_sums([&spectra, &spectra, &repaired], &fit);
        drop(spectra);
        let residuals = Residuals(download_matrix(sums, device)?);
        let bands = self.pilot.bands.iter().enumerate();
        let lacking =
            bands.map(|(band, it)| it.noise * residuals.mean(BandSum::Residual, band) as f32);
        Ok(repaired + along(2, &lacking.collect::<Vec<_>>(), device))
    }

    /// An `estimate` of corrected spectra and its standard `errors`, both in the cube's units.
    pub fn restore_errors(&self, [estimate, errors]: [Tensor<3>; 2]) -> [Tensor<3>; 2] {
        let Some(Photons { gain, shift }) = self.photons else { return [estimate, errors] };
        let [low, high] = [estimate.clone() - errors.clone(), estimate.clone() + errors];
        let [low, estimate, high] = [low, estimate, high].map(|it| destabilise(it, gain, shift));
        [estimate, (high - low) / 2.0]
    }

    /// The variance of the noise, as a share of that of the white noise that is as bad.
    pub fn share_of_white(&self) -> f32 {
        self.shared.as_ref().map_or(1.0, |(sharing, _)| sharing.white_equivalent().powi(-2))
    }

    /// Whether a tile is kept beside its stabilised copy.
    pub fn stabilises(&self) -> bool {
        self.photons.is_some()
    }

    /// If the noise is shared: the level of white noise that is as bad, in each corrected band.
    pub fn white_noise(&self) -> Option<Vec<f32>> {
        let (sharing, levels) = self.shared.as_ref()?;
        let each = levels.iter().zip(self.slopes());
        Some(each.map(|(level, slope)| level / slope * sharing.white_equivalent()).collect())
    }

    /// A floor for the noise of the corrected bands. One photon in a dark band adds 1.1 to its stabilised
    /// value, and must stay within four standard deviations, or it would be kept as a rare spectrum.
    pub fn least_noise(&self) -> f32 {
        if self.photons.is_some() { 0.3 } else { 0.0 }
    }

    /// The levels of the noise in the cube, given the `white` ones of the corrected bands.
    pub fn true_noise(&self, white: &[f32]) -> Vec<f32> {
        let factor = self.shared.as_ref().map_or(1.0, |(sharing, _)| sharing.white_equivalent());
        white.iter().zip(self.slopes()).map(|(level, slope)| level * slope / factor).collect()
    }

    /// The change in each band of the cube for a unit change in the corrected one.
    pub fn slopes(&self) -> Vec<f32> {
        self.pilot.each_band(|band| self.photons.map_or(1.0, |photons| photons.slope(band.mean)))
    }

    pub fn has_pilot(&self) -> bool {
        self.pilot.rank() > 0
    }

    fn patterns(&self) -> impl Iterator<Item = &Pattern> {
        self.stripes.iter().chain(&self.slits)
    }

    pub fn has_stripes(&self) -> bool {
        self.stripes.len() + self.slits.len() > 0
    }

    /// What one more part of the scene says of the stripes that the crops showed.
    pub fn line_sums(&self, tile: &Tile, device: &Device) -> Result<LineSums> {
        let screen = self.pilot.screen(device);
        let fit = screen.fit(&self.without_stripes(tile.clone(), None, &screen).spectra);
        let axes = self.slits.iter().map(|slit| slit.direction);
        let mut sums = self.slit_sums(&fit, tile.origin, axes, device)?;
        if !self.stripes.is_empty() {
            let estimate = screen.estimate(&fit);
            let of = |index| self.stripe_sums(index, tile, (&fit, &estimate), &screen, device);
            sums.stripes = (0..self.stripes.len()).map(of).collect::<Result<_>>()?;
        }
        Ok(sums)
    }

    /// Fits the stripes anew, to the `sums` of the whole scene.
    pub fn refit_stripes(&mut self, sums: &LineSums) {
        for (pattern, table) in self.stripes.iter_mut().zip(&sums.stripes) {
            *pattern = stripes::fit(pattern.direction, table, &self.pilot, true);
        }
        for (pattern, table) in self.slits.iter_mut().zip(&sums.slits) {
            *pattern = slit::fit(pattern.direction, table);
        }
    }

    /// Undoes every pattern of `stripes`, `but` for one.
    pub(super) fn without_stripes(&self, tile: Tile, but: Option<usize>, screen: &Screen) -> Tile {
        let others = self.stripes.iter().enumerate().filter(|&(index, _)| Some(index) != but);
        others.fold(tile, |tile, (_, pattern)| pattern.undo(tile, screen))
    }

    pub(super) fn stripe_sums(
        &self,
        index: usize,
        tile: &Tile,
        (fit, estimate): (&Fit, &Tensor<3>),
        screen: &Screen,
        device: &Device,
    ) -> Result<Table> {
        let (lines, first) = self.stripes[index].direction.lines(tile);
        let striped = self.without_stripes(tile.clone(), Some(index), screen).spectra;
        let sums = device.download(screen.line_sums([&striped, estimate], fit, &lines))?;
        Ok(Table::new(first, &sums, LineSum::COUNT * self.pilot.bands.len()))
    }

    pub(super) fn slit_sums(
        &self,
        fit: &Fit,
        [row, col]: [usize; 2],
        axes: impl Iterator<Item = Direction>,
        device: &Device,
    ) -> Result<LineSums> {
        let of = |Direction { along_rows, .. }| {
            slit::sums(fit, (along_rows, if along_rows { row } else { col }), &self.pilot, device)
        };
        Ok(LineSums { stripes: Vec::new(), slits: axes.map(of).collect::<Result<_>>()? })
    }

    /// The RMS in each band of the stripes whose `degrees` are wanted.
    pub fn stripe_levels(&self, is_wanted: impl Fn(f32) -> bool) -> Vec<f32> {
        let means = self.pilot.each_band(|band| band.mean);
        let mut levels = vec![0.0_f32; means.len()];
        for pattern in self.patterns().filter(|it| is_wanted(it.direction.degrees())) {
            levels.iter_mut().zip(pattern.sizes(&means)).for_each(|(sum, it)| *sum = sum.hypot(it));
        }
        levels
    }

    /// `live` has the number in the cube of each of its bands.
    pub fn diagnosis(&self, live: &[usize]) -> Diagnosis {
        // To a user, a slit's pattern and the detector's along the same lines are one.
        let mut directions = Vec::new();
        for degrees in self.patterns().map(|pattern| pattern.direction.degrees()) {
            directions.extend((!directions.contains(&degrees)).then_some(degrees));
        }
        let describe = |degrees: f32| {
            let sizes = self.stripe_levels(|own| own == degrees).into_iter().zip(live);
            let (sizes, bands): (Vec<f32>, Vec<usize>) =
                sizes.filter(|(size, _)| *size > 0.0).unzip();
            let rms = sizes.iter().copied().fold(0.0, f32::hypot) / (sizes.len() as f32).sqrt();
            (!bands.is_empty()).then_some(Stripes { degrees, bands, rms })
        };
        Diagnosis {
            stripes: directions.into_iter().filter_map(describe).collect(),
            outliers: self.rejected[0],
            stuck: self.rejected[1],
            photon_noise: self
                .photons
                .map(|Photons { gain, shift }| PhotonNoise { gain, floor: gain * shift }),
            shared_noise: self.shared.as_ref().map(|(it, _)| SharedNoise {
                bands: it.bands as f32,
                rows: it.rows as f32,
                cols: it.cols as f32,
            }),
        }
    }
}
