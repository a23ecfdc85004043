//! What a training step costs a GPU, which is bound by its dispatches and not by their work.
//!
//! wgpu logs each one. A logger hears the whole process, so this test has a program to itself.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use cubemend_compute::{Device, DeviceChoice};
use cubemend_cube::{Cube, Observation, Shape};
use cubemend_solver::{Denoiser, Model, Monitor, Settings};

const STEPS: usize = 12;

static DISPATCHES: AtomicUsize = AtomicUsize::new(0);

struct Counter;

impl log::Log for Counter {
    fn enabled(&self, metadata: &log::Metadata) -> bool {
        metadata.target().starts_with("wgpu_core::command::compute")
    }

    fn log(&self, record: &log::Record) {
        if self.enabled(record.metadata()) && record.args().to_string().contains("::dispatch") {
            DISPATCHES.fetch_add(1, Ordering::Relaxed);
        }
    }

    fn flush(&self) {}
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

#[test]
fn a_training_step_takes_at_most_a_hundred_dispatches() {
    let Some(gpu) = cubemend_testing::gpu_or_skip(Device::open(DeviceChoice::Gpu)) else { return };
    log::set_logger(&Counter).unwrap();
    log::set_max_level(log::LevelFilter::Trace);
    let cube = Cube::from_fn(Shape::new(24, 24, 4), |row, col, band| {
        if col % 9 == 4 { f32::NAN } else { ((row * row + col * (band + 2)) as f32 / 7.0).sin() }
    });
    let settings = Settings {
        training_steps: Some(STEPS),
        iterations: Some(1),
        denoiser: Some(Denoiser::Soft),
        ..Settings::default()
    };
    let tally = Tally { gpu: &gpu, counts: Mutex::default() };
    Model::fit(&[Observation::from(cube)], &[1.0, 2.0, 3.0, 4.0], &settings, &gpu, &tally).unwrap();

    // Progress is reported after each step, and all steps but the first are alike.
    let counts = tally.counts.into_inner().unwrap();
    let steps = counts.chunk_by(|a, b| a == b).find(|run| run.len() >= STEPS - 1 && run[0] > 0);
    let each = steps.unwrap_or_else(|| panic!("no steps among {counts:?}"))[0];
    assert!(each <= 100, "{each} dispatches");
    println!("{each} dispatches");
}
