//! Learning a scene's model from its crops.

use cubemend_compute::Device;
use cubemend_cube::Observation;

use super::{Fitted, Model, usable_crops};
use crate::context::{Context, Monitor};
use crate::error::Result;
use crate::findings::{FillError, Findings};
use crate::methods::baselines::Baseline;
use crate::methods::problem::Measurements;
use crate::methods::subspace::{Subspace, fit_scene};
use crate::methods::{Config, MethodConfig};
use crate::settings::{Fault, Settings};
use crate::spectral::{Bands, SpectralModel};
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
        let scaled = Settings {
            noise: settings.noise.map(|noise| noise / bands.unit()),
            ..settings.clone()
        };
        let (fitted, findings) = device.guard(|| fit_method(crops, &bands, &scaled, context))??;
        context.done()?;
        Ok(Self { settings: settings.clone(), bands, fitted, findings })
    }
}

fn fit_method(
    given: &[Observation],
    bands: &Bands,
    settings: &Settings,
    context: Context,
) -> Result<(Fitted, Findings)> {
    let (Config { spectral: known, method }, (crops, gaps)) =
        (settings.into(), usable_crops(given, bands));
    if let MethodConfig::Subspace(config) = method {
        let (solver, fill_error) = Subspace::fit(crops, &gaps, known, &config, context)?;
        let noise = solver.sensor.noise_levels(&solver.spectral.noise);
        let mut stripes = solver.sensor.stripe_levels();
        stripes.iter_mut().zip(&noise).for_each(|(level, noise)| *level /= noise);
        let mut blank = solver.spectral.blank_bands(&stripes);
        blank.retain(|&band| !solver.sensor.is_signal(band));
        let findings = Findings {
            trained_network: solver.network().is_some(),
            network: solver.network(),
            diagnosis: Some(solver.sensor.diagnosis(bands.live(), bands.unit())),
            ..findings(bands, &solver.spectral, (&noise, &blank), fill_error)
        };
        return Ok((Fitted::Subspace(Box::new(solver)), findings));
    }
    // The published methods know of no faults, and the model only measures the scene for them.
    let plain = (Fault::ALL.to_vec().into(), SpatialConfig::default());
    let (fit, spectral) = fit_scene(crops, known, plain, context.part(0.0..0.2))?;
    let measured = Measurements::of(&fit.crops, &spectral);
    let rank = known.rank.or(measured.rank).min(spectral.noise.len());
    let fitted = match method {
        MethodConfig::Paper(config) => {
            let observed = given.iter().map(|crop| bands.select(crop.cube.clone()).0);
            let observed =
                observed.filter(|cube| cube.values().iter().any(|value| !value.is_nan()));
            let problems: Vec<_> =
                observed.map(|cube| measured.range.pose(&cube, context.device)).collect();
            Fitted::Paper(measured.range, config.learn_atoms(&problems, context.part(0.2..1.0))?)
        }
        _ => Fitted::Baseline(Baseline::new(&measured, &spectral.noise, rank)),
    };
    let blank = spectral.blank_bands(&vec![0.0; spectral.noise.len()]);
    let findings = findings(bands, &spectral, (&spectral.noise, &blank), FillError::NotEstimated);
    Ok((fitted, Findings { rank, trained_network: settings.method.has_network(), ..findings }))
}

/// `noise` and `blank` are of the live bands, and all levels are in the solver's unit.
fn findings(
    bands: &Bands,
    spectral: &SpectralModel,
    (noise, blank): (&[f32], &[usize]),
    fill_error: FillError,
) -> Findings {
    let empty_bands = bands.empty();
    let fill_error = match fill_error {
        FillError::NothingMissing if !empty_bands.is_empty() => FillError::WholeBands,
        FillError::Rmse(rmse) => FillError::Rmse(rmse * bands.unit()),
        other => other,
    };
    Findings {
        noise: bands.spread(&noise.iter().map(|level| level * bands.unit()).collect::<Vec<_>>()),
        rank: spectral.rank(),
        empty_bands,
        fill_error,
        blank_bands: blank.iter().map(|&band| bands.live()[band]).collect(),
        trained_network: false,
        network: None,
        diagnosis: None,
    }
}
