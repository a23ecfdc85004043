//! What is learned once from a scene, and then applied to each of its tiles.
//!
//! A tile goes up to the device and comes down again once. For the default method, only its
//! eigenimages do.

mod errors;
mod faults;
mod fit;
mod memory;

use cubemend_compute::Device;
use cubemend_cube::{Cube, Observation};
use serde::{Deserialize, Serialize};

use crate::admm::Residuals;
use crate::change;
use crate::context::{Context, Monitor};
use crate::error::{Error, Result};
use crate::findings::Findings;
use crate::methods::baselines::Baseline;
use crate::methods::problem::UnitRange;
use crate::methods::subspace::{Gaps, Subspace};
use crate::methods::{Config, MethodConfig};
use crate::net::UNetConfig;
use crate::settings::Settings;
use crate::spectral::{Bands, Spectra};
use crate::steps::sparse::Atoms;

/// The spectral model, dictionary and network of one scene.
///
/// It can be serialised to reach another process of the same release, but it is no stored format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Model {
    settings: Settings,
    bands: Bands,
    fitted: Fitted,
    findings: Findings,
}

/// What the method has learned.
#[derive(Clone, Debug, Serialize, Deserialize)]
enum Fitted {
    Subspace(Box<Subspace>),
    Paper(UnitRange, Option<Atoms>),
    Baseline(Baseline),
}

/// One repaired tile.
#[derive(Clone, Debug)]
pub struct Repaired {
    /// Every sample, denoised or filled. All are finite.
    pub cube: Cube,
    /// For each sample, the flags of [`change`](crate::change).
    pub changes: Vec<u8>,
    /// The residuals after each iteration.
    pub history: Vec<Residuals>,
}

impl Model {
    /// The side of the crops to take from a larger scene.
    pub const CROP_SIDE: usize = 64;
    /// How many pixels at a tile's edge are worse for the edge, and are left to its neighbour.
    pub const MARGIN: usize = 16;

    /// Denoises and fills one tile of the scene, or all of it.
    pub fn repair(
        &self,
        tile: Observation,
        device: &Device,
        monitor: &dyn Monitor,
    ) -> Result<Repaired> {
        let context = Context::new(self.settings.seed, device, monitor);
        let (live, whole) = self.bands.select(tile.cube);
        let (spectra, history) =
            device.guard(|| self.solve(live, tile.origin, &tile.background, context))??;
        let changes = match &whole {
            None => spectra.flags,
            Some(whole) => {
                let is_lost =
                    whole.values().iter().map(|value| u8::from(value.is_nan()) * change::FILLED);
                let mut changes: Vec<u8> = is_lost.collect();
                self.bands.scatter(&spectra.flags, &mut changes);
                changes
            }
        };
        let cube = self.bands.restore(spectra.cube, whole);
        if !cube.values().iter().fold(true, |finite, value| finite & value.is_finite()) {
            return Err(Error::Diverged);
        }
        context.done()?;
        Ok(Repaired { cube, changes, history })
    }

    fn solve(
        &self,
        cube: Cube,
        origin: Option<[usize; 2]>,
        background: &[bool],
        context: Context,
    ) -> Result<(Spectra, Vec<Residuals>)> {
        let (device, kept_noise) = (context.device, self.settings.kept_noise());
        let (repaired, history) = match (&self.fitted, self.method()) {
            (Fitted::Subspace(solver), MethodConfig::Subspace(config)) => {
                return solver.repair(Spectra::new(cube, origin), &config, kept_noise, context);
            }
            (Fitted::Paper(range, atoms), MethodConfig::Paper(config)) => {
                let net = UNetConfig::published(cube.shape().bands);
                let problem = range.pose(&cube, device);
                let (planes, history) = config.solve(&problem, atoms.as_ref(), &net, context)?;
                (range.restore(planes, device)?, history)
            }
            (Fitted::Baseline(baseline), MethodConfig::Baseline(config)) => {
                (baseline.repair(&config, &cube, background, context)?, Vec::new())
            }
            _ => unreachable!("the same settings chose both"),
        };
        let mut spectra = Spectra::new(cube, origin);
        let samples =
            spectra.cube.values_mut().iter_mut().zip(&spectra.flags).zip(repaired.values());
        for ((value, &flag), &repaired) in samples {
            let kept = if flag == 0 { kept_noise } else { 0.0 };
            *value = kept * *value + (1.0 - kept) * repaired;
        }
        Ok((spectra, history))
    }

    fn subspace(&self) -> Option<&Subspace> {
        if let Fitted::Subspace(solver) = &self.fitted { Some(solver) } else { None }
    }

    fn method(&self) -> MethodConfig {
        Config::from(&self.settings).method
    }

    /// Whether `settings` repair a small cube in seconds, once it is fitted. The published methods take minutes.
    pub fn is_quick(settings: &Settings) -> bool {
        matches!(Config::from(settings).method, MethodConfig::Subspace(_))
    }

    /// What it found out about the scene.
    pub fn findings(&self) -> &Findings {
        &self.findings
    }
}

/// The live bands of the `crops` in which anything is observed, and their gaps.
fn usable_crops(crops: &[Observation], bands: &Bands) -> (Vec<Spectra>, Vec<Gaps>) {
    let crops = crops.iter().map(|crop| (crop, Gaps::of(crop, bands.live())));
    let crops = crops.filter(|(_, gaps)| gaps.lost().contains(&false));
    crops.map(|(crop, gaps)| (live_spectra(crop.clone(), bands), gaps)).unzip()
}

fn live_spectra(tile: Observation, bands: &Bands) -> Spectra {
    Spectra::new(bands.select(tile.cube).0, tile.origin)
}
