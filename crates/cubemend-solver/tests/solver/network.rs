//! What the networks of the two efforts earn, and what they say of it.

use std::sync::Mutex;

use cubemend_compute::{Device, DeviceChoice};
use cubemend_cube::{Cube, Shape};
use cubemend_solver::{Denoiser, Effort, Error, Model, Monitor, Settings};

use crate::scene::*;

fn best(steps: usize) -> Settings {
    Settings { effort: Effort::Best, training_steps: Some(steps), ..Settings::default() }
}

/// Waves that run at a slant, which one dictionary cuts straight across.
fn waves() -> Cube {
    Cube::from_fn(Shape::new(48, 56, 16), |row, col, band| {
        let along = (row + col) as f32;
        0.5 + (0.1 * (1.1 * along).sin() + 0.1 * (0.43 * along).cos()) * (0.1 * band as f32).cos()
    })
}

#[test]
fn the_large_network_earns_about_what_held_out_pixels_say() {
    let (clean, device) = (waves(), Device::cpu());
    let soft = |settings| Settings { denoiser: Some(Denoiser::Soft), ..settings };
    let wide = |_, col, _| (20..28).contains(&col);
    for observed in [damaged(&clean, 0.005, lines), damaged(&clean, 0.005, wide)] {
        let model = fit(&observed, &soft(best(30)), &device).unwrap();
        let with = hole_rmse(&apply(&model, &observed, &device).cube, &clean, &observed);
        let without = hole_rmse(&repair(&observed, &soft(lrs_pnp())), &clean, &observed);
        let (earned, said) = (20.0 * (without / with).log10(), model.findings().network.unwrap());
        assert!(earned > 1.0 && said.used && said.steps == 30, "{earned} dB, {said:?}");
        assert!((0.4..2.5).contains(&(said.held_out_db / earned)), "{earned} dB, {said:?}");
    }
}

#[test]
fn a_network_that_earns_nothing_stops_early_and_leaves_no_trace() {
    let (observed, device) = (damaged(&landscape(48, 48, 8), 0.05, lines), Device::cpu());
    let too_slow = Settings { learning_rate: Some(1e-9), ..Settings::default() };
    let model = fit(&observed, &too_slow, &device).unwrap();
    let outcome = model.findings().network.unwrap();
    // Its 1,920 observed pixels would get 111 steps, and the first two iterations have 54 of them.
    assert!(!outcome.used && outcome.steps == 54, "{outcome:?}");
    assert!(apply(&model, &observed, &device).cube == repair(&observed, &lrs_pnp()));

    let insisting = Settings { training_steps: Some(111), ..too_slow };
    assert_eq!(fit(&observed, &insisting, &device).unwrap().findings().network.unwrap().steps, 111);
}

#[test]
fn the_large_network_gives_the_same_on_any_device_and_after_being_stored() {
    let (observed, cpu) =
        (damaged(&waves().crop(Shape::new(22, 24, 1).window()), 0.005, lines), Device::cpu());
    let settings = Settings { iterations: Some(1), denoiser: Some(Denoiser::Soft), ..best(3) };
    let model = fit(&observed, &settings, &cpu).unwrap();
    assert!(model.findings().network.unwrap().used);
    let first = apply(&model, &observed, &cpu).cube;
    let stored: Model = serde_json::from_str(&serde_json::to_string(&model).unwrap()).unwrap();
    assert!(first == apply(&stored, &observed, &cpu).cube);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    assert!(first == pool.install(|| repair(&observed, &settings)));
    if let Some(gpu) = cubemend_testing::gpu_or_skip(Device::open(DeviceChoice::Gpu)) {
        let apart = rmse(&first, &repair_on(&gpu, &observed, &settings));
        assert!(apart < 2e-4, "{apart}");
    }
}

#[test]
fn long_training_reports_each_step_and_can_be_cancelled() {
    /// Gives up after three reports that are as close together as only those of steps are.
    #[derive(Default)]
    struct Watcher(Mutex<Vec<f32>>);
    impl Monitor for Watcher {
        fn progress(&self, fraction: f32) {
            self.0.lock().unwrap().push(fraction);
        }

        fn cancelled(&self) -> bool {
            let heard = self.0.lock().unwrap();
            matches!(heard[..], [.., a, b, c] if a < b && b < c && c - a < 1e-4)
        }
    }
    let (crops, positions) =
        ([damaged(&waves(), 0.005, lines).into()], Vec::from_iter((0..16).map(f64::from)));
    let fitted =
        Model::fit(&crops, &positions, &best(100_000), &Device::cpu(), &Watcher::default());
    assert!(matches!(fitted, Err(Error::Cancelled)));
}

#[test]
fn the_large_network_takes_a_scene_that_is_narrower_than_its_windows() {
    for [rows, cols] in [[3, 200], [200, 5], [1, 600]] {
        let clean = landscape(rows, cols, 6);
        let observed = damaged(&clean, 0.01, lines);
        let [with, without] =
            [best(1), lrs_pnp()].map(|it| hole_rmse(&repair(&observed, &it), &clean, &observed));
        assert!(with < 1.1 * without, "{rows} × {cols}: {with} against {without}");
    }
}
