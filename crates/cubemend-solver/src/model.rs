//! What is learned once from a scene, and then applied to each of its tiles.

use std::borrow::Cow;

use cubemend_compute::Device;
use cubemend_cube::{Cube, Observation};
use serde::{Deserialize, Serialize};

use crate::all_bands::AllBands;
use crate::bands::Bands;
use crate::error::Result;
use crate::job::Job;
use crate::sparse::SpatialCoder;
use crate::spectral::SpectralModel;
use crate::subspace::Subspace;
use crate::{Error, FillError, Findings, Monitor, Preset, Residuals, Settings};

/// The spectral model, dictionary and network of one scene.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Model {
    settings: Settings,
    bands: Bands,
    solver: Solver,
    findings: Findings,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Solver {
    Subspace(Subspace),
    AllBands(AllBands),
}

/// One repaired tile.
#[derive(Clone, Debug)]
pub struct Repaired {
    /// Every sample, denoised or filled. All are finite.
    pub cube: Cube,
    /// The residuals after each iteration.
    pub history: Vec<Residuals>,
}

impl Model {
    /// About how many pixels [`fit`](Self::fit) wants. More would cost time and teach little.
    pub const SAMPLE_PIXELS: usize = 1 << 15;
    /// The side of the crops to take from a larger scene.
    pub const CROP_SIDE: usize = 64;
    /// How many pixels at a tile's edge are worse for the edge, and are left to its neighbour.
    pub const MARGIN: usize = 16;

    /// Learns from `crops` of one scene. `band_positions` are the bands' wavelengths, or anything
    /// else that orders and spaces them.
    pub fn fit(
        crops: &[Observation],
        band_positions: &[f64],
        settings: &Settings,
        device: &Device,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        settings.validate()?;
        let bands = Bands::find(crops, band_positions)?;
        let crops: Vec<Cow<Observation>> = crops.iter().map(|crop| bands.select(crop)).collect();
        let has_data = |crop: &&Observation| crop.cube.values().iter().any(|value| !value.is_nan());
        let crops: Vec<&Observation> = crops.iter().map(Cow::as_ref).filter(has_data).collect();

        let job = Job::new(settings, device, monitor);
        let (solver, findings) = device.guard(|| Self::fit_solver(&crops, &bands, job))??;
        job.done()?;
        Ok(Self { settings: settings.clone(), bands, solver, findings })
    }

    fn fit_solver(crops: &[&Observation], bands: &Bands, job: Job) -> Result<(Solver, Findings)> {
        let findings = |spectral: &SpectralModel, fill_error: FillError| {
            let empty_bands = bands.empty();
            let only_bands = fill_error == FillError::NothingMissing && !empty_bands.is_empty();
            let fill_error = if only_bands { FillError::WholeBands } else { fill_error };
            Findings {
                noise: bands.spread(&spectral.noise),
                rank: spectral.rank(),
                empty_bands,
                fill_error,
            }
        };
        if job.settings.preset == Preset::Default && !job.settings.method.is_baseline() {
            let (solver, fill_error) = Subspace::fit(crops, job)?;
            let findings = findings(&solver.spectral, fill_error);
            return Ok((Solver::Subspace(solver), findings));
        }
        // The spectral model only measures the scene here, so no other setting is meant for it.
        let measuring =
            Settings { noise: job.settings.noise, rank: job.settings.rank, ..Settings::default() };
        let spectral = Subspace::spectral(crops, job.part(0.0..0.2).with(&measuring))?;
        let solver = AllBands::fit(crops, &spectral, job.part(0.2..1.0))?;
        let findings = findings(&spectral, FillError::NotEstimated);
        let findings = Findings { rank: solver.rank, ..findings };
        Ok((Solver::AllBands(solver), findings))
    }

    /// Denoises and fills one tile of the scene, or all of it.
    pub fn repair(
        &self,
        tile: &Observation,
        device: &Device,
        monitor: &dyn Monitor,
    ) -> Result<Repaired> {
        let job = Job::new(&self.settings, device, monitor);
        let live = self.bands.select(tile);
        let repaired = device.guard(|| match &self.solver {
            Solver::Subspace(solver) => solver.repair(&live.cube, job),
            Solver::AllBands(solver) => solver.repair(&live, job),
        })??;
        let cube = self.bands.restore(repaired.cube, &tile.cube);
        if !cube.values().iter().fold(true, |finite, value| finite & value.is_finite()) {
            return Err(Error::Diverged);
        }
        job.done()?;
        Ok(Repaired { cube, ..repaired })
    }

    /// The settings that it was fitted with.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// What it found out about the scene.
    pub fn findings(&self) -> &Findings {
        &self.findings
    }

    /// About the most memory that [`repair`](Self::repair) needs, for each pixel of a tile.
    pub fn bytes_per_pixel(&self) -> usize {
        let (bands, rank) = (self.bands.count(), self.findings.rank);
        let copies = if self.findings.empty_bands.is_empty() { 1 } else { 3 };
        let numbers = match self.solver {
            // The loop's planes, and the patch matrices of the plane that each thread is at.
            Solver::Subspace(_) => 16 * rank + 4 * self.widest() * rank.min(2) + 160,
            Solver::AllBands(_) if !self.settings.method.has_network() => 24 * bands,
            // A training step keeps every activation of the net.
            Solver::AllBands(_) => 32 * bands + 8192,
        };
        (numbers + copies * bands) * size_of::<f32>() + bands
    }

    /// The most pixels that a tile may have, for its tensors to fit the buffers of `device`.
    pub fn max_pixels(&self, device: &Device) -> usize {
        (device.largest_tensor() / self.widest().max(self.findings.rank)).min(1 << 22)
    }

    /// The most numbers that a pixel takes up in one of the steps' own tensors.
    fn widest(&self) -> usize {
        match self.solver {
            Solver::Subspace(_) => {
                SpatialCoder::expansion(self.settings.patch.unwrap_or(SpatialCoder::PATCH)).max(48)
            }
            Solver::AllBands(_) => (12 * self.bands.count()).max(9 * 256),
        }
    }
}
