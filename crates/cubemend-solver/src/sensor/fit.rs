//! Fits the sensor model and the pilot in turn, on the crops of a scene.

use burn::tensor::Tensor;
use cubemend_compute::{BandSum, Fit, Screen};
use cubemend_cube::Observation;

use super::direction::Search;
use super::model::{LineSums, Sensor};
use super::noise::{Residuals, Sharing};
use super::pattern::{Direction, Pattern, Table, Tile};
use super::pilot::Pilot;
use super::{levels, slit, stripes};
use crate::context::Context;
use crate::error::Result;
use crate::settings::{Fault, Faults};
use crate::tensors::{download_matrix, total};

/// The most components in each round. While they are few, no fault can become one of them, and by
/// the time that they are many the faults are gone.
const RANKS: [usize; 9] = [1, 2, 4, 6, 8, 12, 16, 16, 16];
/// Stripes are sought at these ranks: the strong ones early, and those that they hid later.
const SEARCH_RANKS: [usize; 2] = [4, 8];
/// With no stripes and under this share of samples rejected, further rounds would change nothing.
const FEW_REJECTED: f64 = 1e-3;
/// The noise has settled once it falls by less than this factor in a round.
const SETTLED: f64 = 1.05;
/// A cube is quiet if its noise is under this share of the scene's standard deviation: 34 dB down.
const QUIET: f64 = 0.02;
/// With fewer bands or pixels, the scene cannot be told from its faults.
const FEWEST_BANDS: usize = 16;
const FEWEST_PIXELS: f64 = 256.0;
/// How far a whitened value counts in the pilot's basis: before anything is rejected, and after.
const FIRST_CLIP: f32 = 4.0;
const LATER_CLIP: f32 = 1e5;

/// A crop as one round has left it.
struct Explained {
    /// Without its stripes.
    level: Tile,
    fit: Fit,
    estimate: Tensor<3>,
    /// Without its outliers too.
    kept: Tensor<3>,
}

/// `tiles` are these `bands` of the `crops`. The `ignored` faults are left in the scene.
pub(crate) fn fit(
    (crops, bands): (&[&Observation], &[usize]),
    tiles: &[Tile],
    ignored: Faults,
    context: Context,
) -> Result<Sensor> {
    let (device, (levels, wild)) = (context.device, levels::measure(crops, bands));
    let mut sensor = Sensor::plain(Pilot::blind(&levels, wild), !ignored.contains(Fault::Outliers));
    let screen = sensor.pilot.screen(device);
    let mut parts: Vec<_> =
        tiles.iter().map(|tile| Explained::new(tile.clone(), &screen)).collect();
    let pixels = parts.iter().map(|part| total(part.fit.seen(), device)).sum::<Result<f64>>()?;
    let mut residuals = add_up(&parts, &screen, context)?;
    let is_wanted = Fault::ALL.iter().any(|&fault| !ignored.contains(fault));
    if !is_wanted || bands.len() < FEWEST_BANDS || pixels < FEWEST_PIXELS {
        sensor.count_rejected(&residuals);
        return Ok(sensor);
    }

    sensor.pilot = Pilot::new(&levels, wild);
    let mut sharing = Sharing::default();
    for (round, most) in RANKS.into_iter().enumerate() {
        let fall = match round {
            0 => 1.0,
            _ => sensor.pilot.learn_noise(&residuals, residuals.photons(&sensor.pilot)),
        };
        // The outliers were rejected at the last round's noise, so components must stand out of that.
        let edge = sharing.edge(bands.len(), pixels) * fall * fall;
        let limits = (most, if round == 0 { FIRST_CLIP } else { LATER_CLIP });
        sensor.pilot.learn_basis(
            parts.into_iter().map(Explained::filled),
            [pixels, edge],
            limits,
            device,
        )?;

        let screen = sensor.pilot.screen(device);
        let explain = |tile: &Tile| {
            Explained::new(sensor.without_stripes(tile.clone(), None, &screen), &screen)
        };
        parts = tiles.iter().map(explain).collect();
        if SEARCH_RANKS.contains(&most) && !ignored.contains(Fault::Stripes) {
            let search =
                Search::new(parts.iter().map(Explained::residual), pixels, &sensor.pilot, context);
            add_directions(&mut sensor.stripes, search.directions()?);
        }
        let is_last = round + 1 == RANKS.len();
        refit_stripes(&mut sensor, (tiles, &mut parts), &screen, is_last, context)?;
        residuals = add_up(&parts, &screen, context)?;
        sharing = residuals.sharing(&sensor.pilot);
        context.step(round, RANKS.len()).done()?;

        let rejected = residuals.total(BandSum::Outliers) + residuals.total(BandSum::Stuck);
        let is_clean = rejected < FEW_REJECTED * residuals.total(BandSum::Count)
            && sensor.stripes.iter().all(|pattern| pattern.lines.is_empty());
        let has_grown = (sensor.pilot.rank() < most && fall < SETTLED) || most == Screen::MAX_RANK;
        if is_clean && has_grown && most >= SEARCH_RANKS[1] {
            break;
        }
    }

    sensor.stripes.retain(|pattern| !pattern.lines.is_empty());
    if !ignored.contains(Fault::Stripes) {
        let mut sums = LineSums::default();
        for part in &parts {
            sums.add(sensor.slit_sums(
                &part.fit,
                part.level.origin,
                Direction::AXES.into_iter(),
                device,
            )?);
        }
        let slits = Direction::AXES
            .into_iter()
            .zip(&sums.slits)
            .map(|(axis, table)| slit::fit(axis, table));
        sensor.slits = slits.filter(|pattern| !pattern.lines.is_empty()).collect();
    }
    let is_complete = sensor.pilot.is_complete(sharing.edge(bands.len(), pixels));
    // Stabilising bends the subspace and the fills, which costs more than it gains in a quiet cube.
    let is_noisy = is_complete || sensor.pilot.noise_share() > QUIET;
    sensor.photons = residuals
        .photons(&sensor.pilot)
        .filter(|_| is_noisy && !ignored.contains(Fault::PhotonNoise));
    if is_complete && sharing.is_some() && !ignored.contains(Fault::SharedNoise) {
        sensor.shared = Some((sharing, residuals.levels(&sensor.pilot)));
    }
    if !is_complete {
        sensor.pilot.allow_for_misfit();
        let screen = sensor.pilot.screen(device);
        parts = parts.into_iter().map(|part| Explained::new(part.level, &screen)).collect();
        residuals = add_up(&parts, &screen, context)?;
    }
    sensor.count_rejected(&residuals);
    Ok(sensor)
}

/// There are at most three directions: the axes, and one that is slanted.
fn add_directions(patterns: &mut Vec<Pattern>, found: Vec<Direction>) {
    for direction in found {
        let is_like = |known: Direction| known == direction || known.slope * direction.slope != 0.0;
        if !patterns.iter().any(|pattern| is_like(pattern.direction)) {
            patterns.push(Pattern::level(direction));
        }
    }
}

/// Each pattern is fitted anew, so what a poorer pilot took for stripes is given back.
fn refit_stripes(
    sensor: &mut Sensor,
    (tiles, parts): (&[Tile], &mut [Explained]),
    screen: &Screen,
    is_last: bool,
    context: Context,
) -> Result<()> {
    for index in 0..sensor.stripes.len() {
        let mut table = Table::default();
        for (tile, part) in tiles.iter().zip(&*parts) {
            table.add(sensor.stripe_sums(
                index,
                tile,
                (&part.fit, &part.estimate),
                screen,
                context.device,
            )?);
        }
        sensor.stripes[index] =
            stripes::fit(sensor.stripes[index].direction, &table, &sensor.pilot, is_last);
    }
    for (tile, part) in tiles.iter().zip(parts).filter(|_| !sensor.stripes.is_empty()) {
        *part = Explained::new(sensor.without_stripes(tile.clone(), None, screen), screen);
    }
    Ok(())
}

fn add_up(parts: &[Explained], screen: &Screen, context: Context) -> Result<Residuals> {
    let sums =
        |it: &Explained| screen.band_sums([&it.level.spectra, &it.kept, &it.estimate], &it.fit);
    let sums = parts.iter().map(sums).reduce(Tensor::add).expect("there is a crop");
    Ok(Residuals(download_matrix(sums, context.device)?))
}

impl Explained {
    fn new(level: Tile, screen: &Screen) -> Self {
        let fit = screen.fit(&level.spectra);
        Self {
            estimate: screen.estimate(&fit),
            kept: screen.reject(&level.spectra, &fit),
            level,
            fit,
        }
    }

    /// What was kept, and the estimate elsewhere.
    fn filled(self) -> Tensor<3> {
        let lost = self.kept.clone().is_nan();
        self.kept.mask_where(lost, self.estimate)
    }

    fn residual(&self) -> (Tile, Tensor<3>) {
        let spectra = self.level.spectra.clone() - self.estimate.clone();
        (Tile { spectra, origin: self.level.origin }, self.fit.seen())
    }
}
