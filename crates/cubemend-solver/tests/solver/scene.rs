//! Synthetic scenes, damage, and a short way to run the solver.

use cubemend_compute::Device;
use cubemend_cube::{Cube, Observation, Shape};
use cubemend_solver::{Error, Method, Model, Repaired, Settings};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// Three smooth spectra, mixed by a slow wave, a slanted stripe and a disc. Values are 0.2 to 0.9.
pub fn landscape(rows: usize, cols: usize, bands: usize) -> Cube {
    Cube::from_fn(Shape::new(rows, cols, bands), |row, col, band| {
        let (y, x, at) = (row as f32, col as f32, band as f32 / bands as f32);
        let wave = (0.21 * x + 1.0).sin() * (0.17 * y).cos();
        let stripe = (0.3 * (x + y)).sin();
        let disc = f32::from((y - 14.0).hypot(x - 20.0) < 9.0);
        0.45 + 0.1 * at
            + 0.12 * wave * (3.0 * at).cos()
            + 0.1 * stripe * (5.0 * at + 1.0).sin()
            + 0.1 * disc * (1.0 - 2.0 * at * at)
    })
}

/// `clean` with noise of level `sigma`, and NaN wherever `lost(row, col, band)`.
pub fn damaged(clean: &Cube, sigma: f32, lost: impl Fn(usize, usize, usize) -> bool) -> Cube {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(7);
    Cube::from_fn(clean.shape(), |row, col, band| {
        let noise = sigma * rng.sample::<f32, _>(StandardNormal);
        if lost(row, col, band) { f32::NAN } else { clean.spectrum(row, col)[band] + noise }
    })
}

/// Dead columns, two wide.
pub fn lines(_: usize, col: usize, _: usize) -> bool {
    matches!(col % 13, 2 | 3)
}

/// True for about one in `n` numbers, with no pattern.
pub fn one_in(n: u32, number: usize) -> bool {
    Xoshiro256PlusPlus::seed_from_u64(number as u64).random_ratio(1, n)
}

pub fn lrs_pnp() -> Settings {
    Settings { method: Method::LrsPnp, ..Settings::default() }
}

/// The default method, with training cut short.
pub fn brief_dip() -> Settings {
    Settings { training_steps: Some(4), ..Settings::default() }
}

pub fn fit(cube: &Cube, settings: &Settings, device: &Device) -> Result<Model, Error> {
    let positions: Vec<f64> = (0..cube.shape().bands).map(|band| band as f64).collect();
    Model::fit(&[Observation::from(cube.clone())], &positions, settings, device, &())
}

pub fn apply(model: &Model, cube: &Cube, device: &Device) -> Repaired {
    model.repair(cube.clone().into(), device, &()).unwrap()
}

pub fn repair_on(device: &Device, cube: &Cube, settings: &Settings) -> Cube {
    apply(&fit(cube, settings, device).unwrap(), cube, device).cube
}

pub fn repair(cube: &Cube, settings: &Settings) -> Cube {
    repair_on(&Device::cpu(), cube, settings)
}

pub fn rmse(a: &Cube, b: &Cube) -> f32 {
    rmse_where(a, b, |_| true)
}

/// Over the samples that `damaged` lacks.
pub fn hole_rmse(a: &Cube, b: &Cube, damaged: &Cube) -> f32 {
    rmse_where(a, b, |at| damaged.values()[at].is_nan())
}

pub fn rmse_where(a: &Cube, b: &Cube, counts: impl Fn(usize) -> bool) -> f32 {
    let chosen: Vec<usize> = (0..a.values().len()).filter(|&at| counts(at)).collect();
    let square = |&at: &usize| f64::from(a.values()[at] - b.values()[at]).powi(2);
    (chosen.iter().map(square).sum::<f64>() / chosen.len() as f64).sqrt() as f32
}
