//! One made-up scene and one real one, faults to give them, and ways to judge their repair.

use cubemend_compute::Device;
use cubemend_cube::{Cube, Shape};
use cubemend_solver::{Diagnosis, Findings, Repaired, Settings};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use crate::scene::*;

pub const SHAPE: Shape = Shape::new(56, 64, 48);
pub const SIGMA: f32 = 0.01;

pub fn clean() -> Cube {
    landscape(SHAPE.rows, SHAPE.cols, SHAPE.bands)
}

pub fn edited(cube: &Cube, mut edit: impl FnMut([usize; 3], f32) -> f32) -> Cube {
    Cube::from_fn(cube.shape(), |row, col, band| {
        edit([row, col, band], cube.spectrum(row, col)[band])
    })
}

pub fn noisy(clean: &Cube) -> Cube {
    damaged(clean, SIGMA, |_, _, _| false)
}

/// A standard normal number that depends only on `key`.
pub fn normal(key: usize) -> f32 {
    Xoshiro256PlusPlus::seed_from_u64(1 << 40 | key as u64).sample(StandardNormal)
}

pub fn index([row, col, band]: [usize; 3]) -> usize {
    (row * 1000 + col) * 1000 + band
}

pub struct Outcome {
    pub cube: Cube,
    pub changes: Vec<u8>,
    pub findings: Findings,
    pub found: Diagnosis,
}

pub fn run_on(device: &Device, cube: &Cube, settings: &Settings) -> Outcome {
    let model = fit(cube, settings, device).unwrap();
    let (Repaired { cube, changes, .. }, findings) =
        (apply(&model, cube, device), model.findings().clone());
    Outcome { cube, changes, found: findings.diagnosis.clone().unwrap_or_default(), findings }
}

pub fn run(cube: &Cube) -> Outcome {
    run_on(&Device::cpu(), cube, &lrs_pnp())
}

#[track_caller]
pub fn assert_near(value: f32, wanted: f32, share: f32) {
    assert!((value / wanted - 1.0).abs() <= share, "{value} is not within {share} of {wanted}");
}

/// The error is at most `factor` times what the noise alone would have left.
#[track_caller]
pub fn assert_mended(repaired: &Cube, factor: f32) {
    let [error, least] = [repaired, &run(&noisy(&clean())).cube].map(|cube| rmse(cube, &clean()));
    assert!(error < factor * least, "the error is {} times the least", error / least);
}

/// How much of what `with` has beyond the plain scene is in its repair.
pub fn share_kept(with: &Cube, repaired: &Cube) -> f32 {
    let plain = clean();
    let product = |cube: &Cube| -> f32 {
        let samples = cube.values().iter().zip(with.values()).zip(plain.values());
        samples.map(|((value, with), plain)| (value - plain) * (with - plain)).sum()
    };
    product(repaired) / product(with)
}

pub fn bell(band: usize, centre: f32, width: f32) -> f32 {
    0.5_f32.powf((2.0 * (band as f32 - centre) / width).powi(2))
}

/// One line in eight is off, in every third band.
pub fn streak(line: usize, band: usize) -> f32 {
    let key = index([0, line, band]);
    if band.is_multiple_of(3) && one_in(8, key) { 0.1 * normal(key) } else { 0.0 }
}

/// The demo's Indian Pines as recorded, in `bands` that are means of its own, and scaled to about 0.5.
pub fn indian_pines(bands: usize) -> Cube {
    const RECORDED: Shape = Shape::new(70, 70, 200);
    let bytes =
        std::fs::read(concat!(env!("CARGO_MANIFEST_DIR"), "/../../assets/demo-clean.img")).unwrap();
    let sample = |row: usize, col: usize, band: usize| {
        let at = 2 * ((row * RECORDED.cols + col) * RECORDED.bands + band);
        f32::from(u16::from_le_bytes([bytes[at], bytes[at + 1]])) / 5000.0
    };
    let width = RECORDED.bands / bands;
    Cube::from_fn(Shape { bands, ..RECORDED }, |row, col, band| {
        (0..width).map(|at| sample(row, col, band * width + at)).sum::<f32>() / width as f32
    })
}

/// A scene with this many components, which fall off slowly as those of a real one do.
pub fn rich(shape: Shape, rank: usize) -> Cube {
    Cube::from_fn(shape, |row, col, band| {
        let component = |k: usize| {
            let [down, across, phase] = [0, 1, 2].map(|which| normal(index([which, k, 0])));
            let image = (0.25 * (down * row as f32 + across * col as f32) + 3.0 * phase).sin();
            let spectrum =
                (std::f32::consts::PI * k as f32 * (band as f32 + 0.5) / shape.bands as f32).cos();
            0.15 * image * spectrum / (1.0 + k as f32).powf(0.8)
        };
        0.8 + (0..rank).map(component).sum::<f32>()
    })
}
