//! Fits the scene's model and the sensor's in turn, on the crops.
//!
//! Each round fits the field to the crops as they stand, and screens them anew with it. A pixel that is
//! far from the model then counts for less, as in a multivariate t, so that nothing local can bend it.

mod bands;
mod first_screen;
mod noise_level;
mod screening;
mod start;
mod weights;

use super::levels::FEWEST_COUNTS;
use super::model::Sensor;
use super::noise::{GrowthSums, PoissonGaussian};
use crate::auto::Auto;
use crate::context::Context;
use crate::error::Result;
use crate::linalg::{Matrix, Vector, median, quantile};
use crate::settings::{Fault, Faults};
use crate::spectral::{Components, Covariance, Field, Spectra};
use noise_level::own_share;

const MOST_ROUNDS: usize = 12;
/// The fit has settled once the noise of nine bands in ten changes by less than this share, and
/// that of none by ten times as much.
const SETTLED: f64 = 0.03;

/// What the crops have shown.
pub(crate) struct Fit {
    pub sensor: Sensor,
    pub field: Field,
    pub components: Components,
    /// The crops as the sensor model leaves them, and the weight of each of their pixels.
    pub crops: Vec<Spectra>,
    pub weights: Vec<Vec<f32>>,
}

/// What one round hands to the next.
struct State {
    sensor: Sensor,
    /// The crops as given, with what is plainly no measurement marked.
    marked: Vec<Spectra>,
    crops: Vec<Spectra>,
    weights: Vec<Vec<f32>>,
    /// The variance that nothing predicts of each band.
    unpredicted: Vector,
    /// The covariance that estimated samples do not show.
    unseen: Matrix,
    leverages: Vector,
    /// For each crop, what regression on the other bands leaves of each sample.
    residuals: Option<Vec<Vec<f32>>>,
    growth: Vec<GrowthSums>,
    given_noise: Auto<f32>,
    ignored: Faults,
}

/// The `ignored` faults are left in the scene. Whoever gives the `noise` a level says that it is white,
/// and the same everywhere.
pub(crate) fn fit(
    crops: Vec<Spectra>,
    noise: Auto<f32>,
    ignored: Faults,
    context: Context,
) -> Result<Fit> {
    let ignored = match noise {
        Auto::Fixed(_) => ignored.with(Fault::PhotonNoise).with(Fault::SharedNoise),
        Auto::FromData => ignored,
    };
    let mut state = State::start(crops, noise, ignored, context);
    let (mut components, mut field) = state.settle(context.part(0.1..0.6))?;

    // Stripes are measured better without the outliers, and the noise's growth without either.
    let has_estimates = state.crops.iter().any(|crop| {
        (0..crop.pixels.len()).any(|at| crop.is_measured(at) && crop.lost_count(at) > 0)
    });
    let mut has_changed = false;
    if has_estimates && !ignored.contains(Fault::Stripes) {
        has_changed |= state.refit_stripes(&field, context);
    }
    let noise = PoissonGaussian::fit(&state.growth, own_share(state.leverages.mean()).powi(2));
    if let Some(noise) = noise
        && !ignored.contains(Fault::PhotonNoise)
        && !is_quiet(&components)
    {
        state.stabilise(noise);
        has_changed = true;
    }
    if state.sensor.photon_noise.is_none() {
        has_changed |= state.find_railed_bands(&field);
    }
    // Where noise shrinks with the signal, zeros are what there was.
    if noise.is_none() {
        has_changed |= state.find_clipped_bands(&field);
    }
    if has_changed {
        (components, field) = state.settle(context.part(0.7..1.0))?;
    }
    state.find_garbage(&components);
    let State { sensor, crops, weights, .. } = state;
    Ok(Fit { sensor, field, components, crops, weights })
}

impl State {
    fn settle(&mut self, context: Context) -> Result<(Components, Field)> {
        let mut before: Option<[Vector; 2]> = None;
        for round in 1.. {
            let covariance = Covariance::of(&self.crops, &self.weights, &self.unseen);
            let floor = self.least_noise(&covariance);
            let (plain, noise) = self.noise(&covariance);
            let components = covariance.components(noise.sup(&floor), &floor);
            let field = Field::fit(&components, &self.crops, &self.weights, &self.unseen);
            // Only what stands out of all that regression leaves counts. Or else a noise that came out too
            // low would make for more components, and those for less noise still.
            let rest = median(plain.sup(&floor).component_div(&components.noise).iter().copied());
            self.leverages = components.leverages(rest.unwrap_or(1.0).max(1.0));
            let levels = [plain.sup(&floor), components.noise.clone()];
            let changes = before.map(|before| {
                let [a, b] = [0, 1]
                    .map(|at| levels[at].zip_map(&before[at], |now, then| (now / then).ln().abs()));
                a.sup(&b)
            });
            let change = changes
                .and_then(|it| Some(quantile(it.iter().copied(), 0.9)?.max(it.max() / 10.0)));
            context.step(round - 1, MOST_ROUNDS).done()?;
            if change.is_some_and(|change| change < SETTLED) || round == MOST_ROUNDS {
                return Ok((components, field));
            }
            before = Some(levels);
            self.screen(&field);
        }
        unreachable!("the last round returns")
    }

    /// Says whether there are or were any.
    fn refit_stripes(&mut self, field: &Field, context: Context) -> bool {
        self.residuals = None;
        let had_stripes = !self.sensor.lines.is_empty();
        let crops = self
            .marked
            .iter()
            .zip(&self.crops)
            .map(|(marked, crop)| self.sensor.completed(marked, crop.clone()));
        let mut crops: Vec<Spectra> = crops.collect();
        let noise = self.unpredicted.map(f64::sqrt);
        self.sensor.lines.find(&mut crops, &self.sensor.levels, &noise, &mut context.rng("slant"));
        let has_changed = had_stripes || !self.sensor.lines.is_empty();
        if has_changed {
            self.screen(field);
        }
        has_changed
    }

    /// Goes on with values whose noise is even.
    fn stabilise(&mut self, noise: PoissonGaussian) {
        self.sensor.photon_noise = Some(noise);
        self.crops.iter_mut().for_each(|crop| self.sensor.stabilise(crop));
        let slopes: Vec<f64> =
            self.sensor.levels.iter().map(|it| noise.slope(it.size).into()).collect();
        self.unseen = self.unseen.map_with_location(|i, j, value| value / (slopes[i] * slopes[j]));
        for (band, levels) in self.sensor.levels.iter().enumerate() {
            if let Some(outliers) = &mut self.sensor.outliers {
                outliers.least_sizes[band] = noise
                    .stabilise(levels.median + FEWEST_COUNTS * levels.step)
                    - noise.stabilise(levels.median);
            }
        }
        self.residuals = None;
    }
}

/// Whether the noise is so far below the scene that evening it out would cost more than it gains. The
/// transform bends mixtures of spectra, which harms the fills.
fn is_quiet(components: &Components) -> bool {
    /// The noise is 34 dB down, and what it hides of the scene has this many components.
    const QUIET: f64 = 0.02;
    const MANY: usize = 16;
    let scene = components.values.iter().sum::<f64>() / components.noise.len() as f64;
    scene.sqrt() * QUIET > 1.0 && components.above_noise(1.25) > MANY
}

fn values(crops: &[Spectra]) -> Vec<&[f32]> {
    crops.iter().map(|crop| crop.cube.values()).collect()
}
