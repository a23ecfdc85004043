//! Learning a scene's model from its crops.

use cubemend_compute::Device;
use cubemend_cube::Observation;

use super::{Fitted, Model, upload_tile, usable_crops};
use crate::auto::Auto;
use crate::context::{Context, Monitor};
use crate::error::Result;
use crate::findings::{FillError, Findings};
use crate::methods::baselines::Baseline;
use crate::methods::problem::Measurements;
use crate::methods::subspace::Subspace;
use crate::methods::{Config, MethodConfig};
use crate::sensor::{self, Tile};
use crate::settings::{Fault, Settings};
use crate::spectral::{Bands, SpectralConfig, SpectralModel};
use crate::steps::sparse::SpatialConfig;

impl Model {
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
        let context = Context::new(settings.seed, device, monitor);
        let (fitted, mut findings) =
            device.guard(|| fit_method(crops, &bands, settings.into(), context))??;
        findings.trained_network |= !Self::is_quick(settings) && settings.method.has_network();
        context.done()?;
        Ok(Self { settings: settings.clone(), bands, fitted, findings })
    }
}

fn fit_method(
    crops: &[Observation],
    bands: &Bands,
    Config { spectral: known, method }: Config,
    context: Context,
) -> Result<(Fitted, Findings)> {
    let (device, live) = (context.device, bands.live());
    let (crops, gaps) = usable_crops(crops, bands);
    let tiles: Vec<_> =
        crops.iter().map(|&crop| upload_tile(crop.clone(), bands, device)).collect();
    let findings = |spectral: &SpectralModel, stripes: &[f32], fill_error: FillError| {
        let empty_bands = bands.empty();
        let only_bands = fill_error == FillError::NothingMissing && !empty_bands.is_empty();
        Findings {
            noise: bands.spread(&spectral.noise),
            rank: spectral.rank(),
            empty_bands,
            fill_error: if only_bands { FillError::WholeBands } else { fill_error },
            blank_bands: spectral.blank_bands(stripes).into_iter().map(|band| live[band]).collect(),
            trained_network: false,
            diagnosis: None,
        }
    };
    if let MethodConfig::Subspace(config) = method {
        // Whoever gives the noise a level says that it is white, and the same everywhere.
        let ignored = match known.noise {
            Auto::Fixed(_) => config.ignored.with(Fault::PhotonNoise).with(Fault::SharedNoise),
            Auto::FromData => config.ignored,
        };
        let sensor = sensor::fit((&crops, live), &tiles, ignored, context.part(0.0..0.1))?;
        let correct = |tile: Tile| Ok(sensor.correct(tile.spectra, Some(tile.origin), device)?.0);
        let corrected = tiles.into_iter().map(correct).collect::<Result<Vec<_>>>()?;
        let white = sensor.white_noise();
        let known = SpectralConfig {
            band_noise: white.as_deref(),
            least_noise: sensor.least_noise(),
            ..known
        };
        let (solver, mut fill_error) =
            Subspace::fit(&corrected, &gaps, known, &config, context.part(0.1..1.0))?;
        if let FillError::Rmse(rmse) = &mut fill_error {
            *rmse *= sensor.slopes().into_iter().fold(0.0, f32::hypot) / (live.len() as f32).sqrt();
        }
        let noise = sensor.true_noise(&solver.spectral.noise);
        let mut stripes = sensor.stripe_levels(|_| true);
        stripes.iter_mut().zip(&noise).for_each(|(level, noise)| *level /= noise);
        let findings = Findings {
            noise: bands.spread(&noise),
            trained_network: solver.has_network(),
            diagnosis: Some(sensor.diagnosis(live)),
            ..findings(&solver.spectral, &stripes, fill_error)
        };
        return Ok((Fitted::Subspace(Box::new(sensor), solver), findings));
    }
    // For the published methods, the spectral model only measures the scene.
    let crops: &[_] = &tiles.into_iter().map(|tile| tile.spectra).collect::<Vec<_>>();
    let spectral =
        Subspace::spectral(crops, known, SpatialConfig::default(), context.part(0.0..0.2))?;
    let measured = Measurements::of(crops, &spectral, context.device)?;
    let rank = known.rank.or(measured.rank).min(spectral.noise.len());
    let fitted = match method {
        MethodConfig::Paper(config) => {
            let problems: Vec<_> = crops.iter().map(|crop| measured.range.pose(crop)).collect();
            Fitted::Paper(measured.range, config.learn_atoms(&problems, context.part(0.2..1.0))?)
        }
        _ => Fitted::Baseline(Baseline::new(&measured, &spectral.noise, rank)),
    };
    let findings = findings(&spectral, &vec![0.0; live.len()], FillError::NotEstimated);
    Ok((fitted, Findings { rank, ..findings }))
}
