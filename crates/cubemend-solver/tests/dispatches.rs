//! What a training step costs a GPU, which is bound by its dispatches and not by their work.
//!
//! wgpu logs each one. A logger hears the whole process, so this test has a program to itself.

use std::sync::atomic::{AtomicUsize, Ordering};

use cubemend_compute::{Device, DeviceChoice};
use cubemend_cube::{Cube, Observation, Shape};
use cubemend_solver::{Denoiser, Model, Settings};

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

#[test]
fn a_training_step_takes_at_most_a_hundred_dispatches() {
    let Some(gpu) = cubemend_testing::gpu_or_skip(Device::open(DeviceChoice::Gpu)) else { return };
    log::set_logger(&Counter).unwrap();
    log::set_max_level(log::LevelFilter::Trace);
    let cube = Cube::from_fn(Shape::new(24, 24, 4), |row, col, band| {
        if col % 9 == 4 { f32::NAN } else { ((row * row + col * (band + 2)) as f32 / 7.0).sin() }
    });
    let crops = [Observation::from(cube)];
    // Both have so few steps that they make one example, and so differ in nothing else.
    let [few, more] = [1, 3].map(|steps| {
        let settings = Settings {
            training_steps: Some(steps),
            iterations: Some(1),
            denoiser: Some(Denoiser::Soft),
            // A net that is not trusted would be skipped in one run, and perhaps not in the other.
            learning_rate: Some(1e-30),
            ..Settings::default()
        };
        Model::fit(&crops, &[1.0, 2.0, 3.0, 4.0], &settings, &gpu, &()).unwrap();
        gpu.sync().unwrap();
        DISPATCHES.swap(0, Ordering::Relaxed)
    });
    // Each of its nine layers has one at the least.
    let each = (more - few) / 2;
    assert!((9..=100).contains(&each), "{each} dispatches");
    println!("{each} dispatches");
}
