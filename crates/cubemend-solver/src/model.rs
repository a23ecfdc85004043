//! What is learned once from a scene, and then applied to each of its tiles.
//!
//! This is where cubes go up to the device and come down again, once each way.

use burn::tensor::Tensor;
use cubemend_compute::Device;
use cubemend_cube::{Cube, Observation, Shape};
use serde::{Deserialize, Serialize};

use crate::admm::Residuals;
use crate::auto::Auto;
use crate::context::{Context, Monitor};
use crate::error::{Error, Result};
use crate::findings::{FillError, Findings};
use crate::methods::baselines::Baseline;
use crate::methods::problem::{Measurements, UnitRange};
use crate::methods::subspace::{Calibration, Gaps, Subspace};
use crate::methods::{Config, MethodConfig};
use crate::net::UNetConfig;
use crate::sensor::{self, LineSums, Sensor, Tile};
use crate::settings::{Fault, Settings};
use crate::spectral::{Bands, SpectralConfig, SpectralModel};
use crate::steps::sparse::{Atoms, SpatialConfig};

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
        let context = Context::new(settings.seed, device, monitor);
        let (fitted, findings) =
            device.guard(|| fit_method(crops, &bands, settings.into(), context))??;
        context.done()?;
        Ok(Self { settings: settings.clone(), bands, fitted, findings })
    }

    /// Denoises and fills one tile of the scene, or all of it. On the CPU it is never copied.
    pub fn repair(
        &self,
        tile: Observation,
        device: &Device,
        monitor: &dyn Monitor,
    ) -> Result<Repaired> {
        let (context, shape) =
            (Context::new(self.settings.seed, device, monitor), tile.cube.shape());
        let (values, history) = device.guard(|| -> Result<_> {
            let (live, spectra) = self.bands.select(upload(tile.cube, device), device);
            let (repaired, history) = self.solve(live, tile.origin, &tile.background, context)?;
            Ok((device.download(self.bands.restore(repaired, spectra, device))?, history))
        })??;
        if !values.iter().fold(true, |finite, value| finite & value.is_finite()) {
            return Err(Error::Diverged);
        }
        context.done()?;
        Ok(Repaired { cube: Cube::new(shape, values), history })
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

    /// Whether the crops showed stripes. If they were not the whole scene, add up the
    /// [`line_sums`](Self::line_sums) of all its parts, and [refit](Self::refit_stripes) to those.
    pub fn has_stripes(&self) -> bool {
        self.sensor().is_some_and(Sensor::has_stripes)
    }

    /// What `tile` says of the scene's stripes.
    pub fn line_sums(&self, tile: Observation, device: &Device) -> Result<LineSums> {
        let Some(sensor) = self.sensor() else { return Ok(LineSums::default()) };
        device.guard(|| sensor.line_sums(&upload_tile(tile, &self.bands, device), device))?
    }

    /// Takes the stripes from the `sums` of the whole scene.
    pub fn refit_stripes(&mut self, sums: &LineSums) {
        if let Fitted::Subspace(sensor, _) = &mut self.fitted {
            sensor.refit_stripes(sums);
            self.findings.diagnosis = Some(sensor.diagnosis(self.bands.live()));
        }
    }

    /// Whether the crops had the bands and pixels to tell an outlier from the scene.
    pub fn finds_outliers(&self) -> bool {
        self.sensor().is_some_and(Sensor::has_pilot)
    }

    /// The places among the samples of `tile` of those that a repair would replace as outliers.
    pub fn outliers(&self, tile: Observation, device: &Device) -> Result<Vec<usize>> {
        let Some(sensor) = self.sensor() else { return Ok(Vec::new()) };
        let kept = device.guard(|| -> Result<_> {
            let (live, _) = self.bands.select(upload(tile.cube.clone(), device), device);
            Ok(device.download(sensor.screen(live, tile.origin, device)?.0)?)
        })??;
        let (live, bands) = (self.bands.live(), self.bands.count());
        let lost = (0..kept.len()).filter(|&at| kept[at].is_nan());
        let places = lost.map(|at| at / live.len() * bands + live[at % live.len()]);
        Ok(places.filter(|&at| !tile.cube.values()[at].is_nan()).collect())
    }

    fn sensor(&self) -> Option<&Sensor> {
        if let Fitted::Subspace(sensor, _) = &self.fitted { Some(sensor) } else { None }
    }

    fn method(&self) -> MethodConfig {
        Config::from(&self.settings).method
    }

    /// What it found out about the scene.
    pub fn findings(&self) -> &Findings {
        &self.findings
    }

    /// About the most memory that [`repair`](Self::repair) needs for each pixel of a tile, besides
    /// the tile. It does not depend on the threads, since the size of a tile bears on the result.
    pub fn bytes_per_pixel(&self) -> usize {
        let (bands, rank) = (self.bands.count(), self.findings.rank);
        // The result, the live bands if they are not all, and their stabilised copy if there is one.
        let copies =
            [!self.findings.empty_bands.is_empty(), self.sensor().is_some_and(Sensor::stabilises)];
        let cubes = 1 + copies.into_iter().map(usize::from).sum::<usize>();
        let numbers = match self.method() {
            // For each eigenimage, 12 planes in the loop and 12 in the sparse step; four matrices of
            // one plane's patches; and the net's ten layers of 16 channels, which
            // leave room for the groups of the non-local step.
            MethodConfig::Subspace(config) => 24 * rank + 4 * config.sparse.expansion() + 160,
            // LRTV has the most cubes at once: ten of its own, and 14 for the total variation.
            _ if !self.settings.method.has_network() => 24 * bands,
            // A training step keeps every activation: 64 layers' worth of 128 channels.
            _ => 32 * bands + 8192,
        };
        // The test for rare spectra takes a byte for each sample.
        (numbers + cubes * bands) * size_of::<f32>() + bands
    }

    /// The most pixels that a tile may have, for its tensors to fit the buffers of `device`.
    pub fn max_pixels(&self, device: &Device) -> usize {
        let bands = self.bands.count();
        let widest = match self.method() {
            // The tile, its scores and their weights, a plane's patches, or the net's widest layer.
            MethodConfig::Subspace(config) => {
                bands.max(2 * self.findings.rank).max(config.sparse.expansion()).max(48)
            }
            // The patches of every band, or the 3 × 3 windows of the published net's widest layer.
            _ => (12 * bands).max(9 * 256),
        };
        // BM3D's positions are stored as `f32`, which bounds a plane.
        (device.largest_tensor() / widest).min(1 << 22)
    }
}

/// The standard error of each repaired sample.
impl Model {
    /// Refuses `settings` whose method has no estimate of its errors.
    pub fn check_errors(settings: &Settings) -> Result<()> {
        match Config::from(settings).method {
            MethodConfig::Subspace(_) => Ok(()),
            _ => Err(no_errors()),
        }
    }

    /// Measures the errors on hidden samples of the `crops` that it was fitted on.
    pub fn calibrate(
        &self,
        crops: &[Observation],
        device: &Device,
        monitor: &dyn Monitor,
    ) -> Result<Calibration> {
        let Config { spectral: known, method } = Config::from(&self.settings);
        let (Fitted::Subspace(sensor, solver), MethodConfig::Subspace(config)) =
            (&self.fitted, method)
        else {
            return Err(no_errors());
        };
        let context = Context::new(self.settings.seed, device, monitor);
        let crops = crops.iter().map(|crop| (crop, Gaps::of(crop, self.bands.live())));
        let (crops, gaps): (Vec<_>, Vec<_>) =
            crops.filter(|(_, gaps)| gaps.lost().contains(&false)).unzip();
        let white = sensor.white_noise();
        let known = SpectralConfig { band_noise: white.as_deref(), ..known };
        device.guard(|| {
            let correct = |crop: &Observation| {
                let Tile { spectra, origin } = upload_tile(crop.clone(), &self.bands, device);
                Ok(sensor.correct(spectra, Some(origin), device)?.0)
            };
            let corrected = crops.into_iter().map(correct).collect::<Result<Vec<_>>>()?;
            solver.calibrate(&corrected, &gaps, (known, &config), context)
        })?
    }

    /// The standard error of each sample that [`repair`](Self::repair) makes of `tile`, or if the
    /// observed ones `are_kept`, their noise and faults. It is NaN in empty bands.
    pub fn errors(
        &self,
        calibration: &Calibration,
        tile: Observation,
        are_kept: bool,
        device: &Device,
    ) -> Result<Cube> {
        let (Fitted::Subspace(sensor, solver), MethodConfig::Subspace(config)) =
            (&self.fitted, self.method())
        else {
            return Err(no_errors());
        };
        let (context, shape) = (Context::new(self.settings.seed, device, &()), tile.cube.shape());
        let errors = device.guard(|| -> Result<_> {
            let (live, _) = self.bands.select(upload(tile.cube, device), device);
            let (corrected, _) = sensor.correct(live.clone(), tile.origin, device)?;
            let kept = are_kept.then(|| sensor.share_of_white());
            let errors = solver.errors(calibration, (&corrected, kept), &config, context)?;
            let [estimate, mut errors] = sensor.restore_errors(errors);
            if are_kept {
                // A stripe or an outlier that is kept is an error of known size.
                let (sound, _) = sensor.screen(live.clone(), tile.origin, device)?;
                let faults = live.clone() - sound.clone().mask_where(sound.is_nan(), estimate);
                errors = (errors.square() + faults.mask_fill(live.is_nan(), 0.0).square()).sqrt();
            }
            Ok(device.download(errors)?)
        })??;
        let (live, mut all) =
            (self.bands.live(), Cube::new(shape, vec![f32::NAN; shape.samples()]));
        for (spectrum, errors) in all.spectra_mut().zip(errors.chunks_exact(live.len())) {
            live.iter().zip(errors).for_each(|(&band, &error)| spectrum[band] = error);
        }
        Ok(all)
    }
}

fn no_errors() -> Error {
    let cause = "only lrs-pnp-dip and lrs-pnp, with the default preset, estimate their errors";
    Error::InvalidSetting(cause.into())
}

fn upload(cube: Cube, device: &Device) -> Tensor<3> {
    let Shape { rows, cols, bands } = cube.shape();
    device.upload(cube.into_values(), [rows, cols, bands])
}

fn upload_tile(tile: Observation, bands: &Bands, device: &Device) -> Tile {
    let (spectra, _) = bands.select(upload(tile.cube, device), device);
    Tile { spectra, origin: tile.origin.unwrap_or_default() }
}

fn fit_method(
    crops: &[Observation],
    bands: &Bands,
    Config { spectral: known, method }: Config,
    context: Context,
) -> Result<(Fitted, Findings)> {
    let (device, live) = (context.device, bands.live());
    let crops = crops.iter().map(|crop| (crop, Gaps::of(crop, live)));
    let (crops, gaps): (Vec<_>, Vec<_>) =
        crops.filter(|(_, gaps)| gaps.lost().contains(&false)).unzip();
    let tiles: Vec<_> =
        crops.iter().map(|&crop| upload_tile(crop.clone(), bands, device)).collect();
    let findings = |spectral: &SpectralModel, fill_error: FillError| {
        let empty_bands = bands.empty();
        let only_bands = fill_error == FillError::NothingMissing && !empty_bands.is_empty();
        Findings {
            noise: bands.spread(&spectral.noise),
            rank: spectral.rank(),
            empty_bands,
            fill_error: if only_bands { FillError::WholeBands } else { fill_error },
            blank_bands: spectral.blank_bands().into_iter().map(|band| live[band]).collect(),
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
        let findings = Findings {
            noise: bands.spread(&sensor.true_noise(&solver.spectral.noise)),
            diagnosis: Some(sensor.diagnosis(live)),
            ..findings(&solver.spectral, fill_error)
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
    Ok((fitted, Findings { rank, ..findings(&spectral, FillError::NotEstimated) }))
}
