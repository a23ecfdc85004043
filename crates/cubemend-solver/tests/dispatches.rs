//! What a small repair and a training step cost a GPU, which is bound by its dispatches and not by
//! their work.
//!
//! wgpu logs each one. A logger hears the whole process, so this test has a program to itself.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use cubemend_compute::{Device, DeviceChoice};
use cubemend_cube::{Cube, Observation, Shape};
use cubemend_solver::{Denoiser, Method, Model, Monitor, Settings};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

const STEPS: usize = 12;

static DISPATCHES: AtomicUsize = AtomicUsize::new(0);
static SUBMISSIONS: AtomicUsize = AtomicUsize::new(0);
static PIPELINES: AtomicUsize = AtomicUsize::new(0);

struct Counter;

impl log::Log for Counter {
    fn enabled(&self, metadata: &log::Metadata) -> bool {
        metadata.target().starts_with("wgpu_core")
    }

    fn log(&self, record: &log::Record) {
        if !self.enabled(record.metadata()) {
            return;
        }
        let count = match record.args().to_string() {
            line if line.starts_with("ComputePass::dispatch") => &DISPATCHES,
            line if line == "Queue::submit" => &SUBMISSIONS,
            line if line.starts_with("Device::create_compute_pipeline") => &PIPELINES,
            _ => return,
        };
        count.fetch_add(1, Ordering::Relaxed);
    }

    fn flush(&self) {}
}

#[test]
fn a_gpu_is_given_few_commands() {
    let Some(gpu) = cubemend_testing::gpu_or_skip(Device::open(DeviceChoice::Gpu)) else { return };
    log::set_logger(&Counter).unwrap();
    log::set_max_level(log::LevelFilter::Trace);
    // This comes first, while no pipeline has been compiled.
    count_a_small_repair(&gpu);
    count_a_training_step(&gpu);
}

fn count_a_small_repair(gpu: &Device) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let noise: Vec<f32> = (0..40 * 40 * 50).map(|_| rng.random()).collect();
    let cube = Cube::from_fn(Shape::new(40, 40, 50), |row, col, band| {
        let material = |n: usize| {
            ((row * (n + 1) + col * col / (n + 3)) as f32 / 9.0).sin()
                * ((band * n) as f32 / 16.0).cos()
        };
        let value = (0..8).map(material).sum::<f32>() + noise[(row * 40 + col) * 50 + band];
        if [7, 20, 31].contains(&col) { f32::NAN } else { value }
    });
    let (tile, positions) = (Observation::from(cube), Vec::from_iter((0..50).map(f64::from)));
    let settings = Settings { method: Method::LrsPnp, ..Settings::default() };
    let model = Model::fit(std::slice::from_ref(&tile), &positions, &settings, gpu, &()).unwrap();
    model.repair(tile, gpu, &()).unwrap();
    // Otherwise no eigenimage would take the second path of the sparse step.
    assert!(model.findings().rank > 4);

    let counts = [&DISPATCHES, &SUBMISSIONS, &PIPELINES].map(|it| it.swap(0, Ordering::Relaxed));
    println!("dispatches, submissions and pipelines of a small repair: {counts:?}");
    for (count, most) in counts.into_iter().zip([1500, 150, 90]) {
        assert!((1..=most).contains(&count), "{counts:?}");
    }
}

/// The dispatches from each report of progress to the next.
struct Tally<'a> {
    gpu: &'a Device,
    counts: Mutex<Vec<usize>>,
}

impl Monitor for Tally<'_> {
    fn progress(&self, _: f32) {
        self.gpu.sync().unwrap();
        self.counts.lock().unwrap().push(DISPATCHES.swap(0, Ordering::Relaxed));
    }

    fn cancelled(&self) -> bool {
        false
    }
}

fn count_a_training_step(gpu: &Device) {
    let cube = Cube::from_fn(Shape::new(24, 24, 4), |row, col, band| {
        if col % 9 == 4 { f32::NAN } else { ((row * row + col * (band + 2)) as f32 / 7.0).sin() }
    });
    let settings = Settings {
        training_steps: Some(STEPS),
        iterations: Some(1),
        denoiser: Some(Denoiser::Soft),
        ..Settings::default()
    };
    let tally = Tally { gpu, counts: Mutex::default() };
    Model::fit(&[Observation::from(cube)], &[1.0, 2.0, 3.0, 4.0], &settings, gpu, &tally).unwrap();

    // Progress is reported after each step, and all steps but the first are alike.
    let counts = tally.counts.into_inner().unwrap();
    let steps = counts.chunk_by(|a, b| a == b).find(|run| run.len() >= STEPS - 1 && run[0] > 0);
    let each = steps.unwrap_or_else(|| panic!("no steps among {counts:?}"))[0];
    assert!(each <= 100, "{each} dispatches");
    println!("{each} dispatches");
}
