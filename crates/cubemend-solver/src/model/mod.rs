//! What is learned once from a scene, and then applied to each of its tiles.
//!
//! This is where cubes go up to the device and come down again, once each way.

mod errors;
mod faults;
mod fit;
mod memory;

use burn::tensor::Tensor;
use cubemend_compute::Device;
use cubemend_cube::{Cube, Observation, Shape};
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
use crate::sensor::{Sensor, Tile};
use crate::settings::Settings;
use crate::spectral::Bands;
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
    Subspace(Box<Sensor>, Subspace),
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
    /// About how many pixels [`fit`](Self::fit) wants. More would cost time and teach little.
    pub const SAMPLE_PIXELS: usize = 1 << 15;
    /// The side of the crops to take from a larger scene.
    pub const CROP_SIDE: usize = 64;
    /// How many pixels at a tile's edge are worse for the edge, and are left to its neighbour.
    pub const MARGIN: usize = 16;

    /// Denoises and fills one tile of the scene, or all of it. On the CPU it is never copied.
    pub fn repair(
        &self,
        tile: Observation,
        device: &Device,
        monitor: &dyn Monitor,
    ) -> Result<Repaired> {
        let (context, shape) =
            (Context::new(self.settings.seed, device, monitor), tile.cube.shape());
        let mut changes: Vec<u8> = tile
            .cube
            .values()
            .iter()
            .map(|value| u8::from(value.is_nan()) * change::FILLED)
            .collect();
        let (values, history) = device.guard(|| -> Result<_> {
            let (live, spectra) = self.bands.select(upload(tile.cube, device), device);
            let mut sound = live.clone();
            if let Some(sensor) = self.sensor() {
                sound = sensor.screen(sound, tile.origin, device)?.0;
                let moved = device.download(sound.clone() - live.clone())?;
                let live = self.bands.live();
                for (flags, moved) in changes.chunks_mut(shape.bands).zip(moved.chunks(live.len()))
                {
                    for (&band, &moved) in live.iter().zip(moved) {
                        if flags[band] == 0 && moved != 0.0 {
                            flags[band] =
                                if moved.is_nan() { change::REPLACED } else { change::DESTRIPED };
                        }
                    }
                }
            }
            let (mut repaired, history) =
                self.solve(live, tile.origin, &tile.background, context)?;
            let kept = self.settings.kept_noise();
            if kept > 0.0 {
                let blend = sound.clone() * kept + repaired.clone() * (1.0 - kept);
                repaired = blend.mask_where(sound.is_nan(), repaired);
            }
            Ok((device.download(self.bands.restore(repaired, spectra, device))?, history))
        })??;
        if !values.iter().fold(true, |finite, value| finite & value.is_finite()) {
            return Err(Error::Diverged);
        }
        context.done()?;
        Ok(Repaired { cube: Cube::new(shape, values), changes, history })
    }

    fn solve(
        &self,
        spectra: Tensor<3>,
        origin: Option<[usize; 2]>,
        background: &[bool],
        context: Context,
    ) -> Result<(Tensor<3>, Vec<Residuals>)> {
        match (&self.fitted, self.method()) {
            (Fitted::Subspace(sensor, solver), MethodConfig::Subspace(config)) => {
                let (corrected, before) = sensor.correct(spectra, origin, context.device)?;
                let (repaired, history) = solver.repair(&corrected, &config, context)?;
                drop(corrected);
                Ok((sensor.restore(repaired, before, context.device)?, history))
            }
            (Fitted::Paper(range, atoms), MethodConfig::Paper(config)) => {
                let net = UNetConfig::published(spectra.dims()[2]);
                let (planes, history) =
                    config.solve(&range.pose(&spectra), atoms.as_ref(), &net, context)?;
                Ok((range.restore(planes), history))
            }
            (Fitted::Baseline(baseline), MethodConfig::Baseline(config)) => {
                Ok((baseline.repair(&config, &spectra, background, context)?, Vec::new()))
            }
            _ => unreachable!("the same settings chose both"),
        }
    }

    fn sensor(&self) -> Option<&Sensor> {
        if let Fitted::Subspace(sensor, _) = &self.fitted { Some(sensor) } else { None }
    }

    fn method(&self) -> MethodConfig {
        Config::from(&self.settings).method
    }

    /// Whether `settings` take seconds on a small cube. The published methods take minutes.
    pub fn is_quick(settings: &Settings) -> bool {
        matches!(Config::from(settings).method, MethodConfig::Subspace(_))
    }

    /// What it found out about the scene.
    pub fn findings(&self) -> &Findings {
        &self.findings
    }
}

/// The `crops` in which anything is observed, and their gaps.
fn usable_crops<'a>(crops: &'a [Observation], bands: &Bands) -> (Vec<&'a Observation>, Vec<Gaps>) {
    let crops = crops.iter().map(|crop| (crop, Gaps::of(crop, bands.live())));
    crops.filter(|(_, gaps)| gaps.lost().contains(&false)).unzip()
}

fn upload(cube: Cube, device: &Device) -> Tensor<3> {
    let Shape { rows, cols, bands } = cube.shape();
    device.upload(cube.into_values(), [rows, cols, bands])
}

fn upload_tile(tile: Observation, bands: &Bands, device: &Device) -> Tile {
    let (spectra, _) = bands.select(upload(tile.cube, device), device);
    Tile { spectra, origin: tile.origin.unwrap_or_default() }
}
