//! What callers rely on: the same bytes, few read-backs, and errors in place of NaN.

use cubemend_compute::Device;
use cubemend_cube::Cube;
use cubemend_solver::{Error, Model, Monitor, Settings};

use crate::scene::*;

fn observed() -> Cube {
    damaged(&landscape(30, 34, 20), 0.05, lines)
}

#[test]
fn the_seed_alone_decides_the_bytes() {
    let on_threads = |threads: usize, seed: u64| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let settings = Settings { seed, training_steps: Some(40), ..Settings::default() };
        pool.install(|| repair(&observed(), &settings))
    };
    let first = on_threads(1, 0);
    assert!(first == on_threads(3, 0));
    assert!(first != on_threads(1, 1));
}

#[test]
fn the_gpu_repeats_itself_and_agrees_with_the_cpu() {
    let Some(gpu) =
        cubemend_testing::gpu_or_skip(Device::open(cubemend_compute::DeviceChoice::Gpu))
    else {
        return;
    };
    // A software adapter is slow, so this is the least that takes every path of the default.
    let (observed, settings) = (
        damaged(&landscape(22, 24, 16), 0.05, lines),
        Settings { iterations: Some(2), ..brief_dip() },
    );
    let first = repair_on(&gpu, &observed, &settings);
    assert!(first == repair_on(&gpu, &observed, &settings));
    // Rounding can move a patch into another group.
    let apart = rmse(&first, &repair(&observed, &settings));
    assert!(apart < 2e-4, "{apart}");
}

#[test]
fn an_iteration_reads_back_only_three_norms() {
    for device in [
        Some(Device::cpu()),
        cubemend_testing::gpu_or_skip(Device::open(cubemend_compute::DeviceChoice::Gpu)),
    ]
    .iter()
    .flatten()
    {
        let run = |iterations: usize| {
            // A strong prior keeps the loop from converging early.
            let settings =
                Settings { iterations: Some(iterations), low_rank_weight: Some(5.0), ..lrs_pnp() };
            let model = fit(&observed(), &settings, &Device::cpu()).unwrap();
            let before = device.downloaded_bytes();
            assert_eq!(apply(&model, &observed(), device).history.len(), iterations);
            device.downloaded_bytes() - before
        };
        assert_eq!(run(3) - run(1), 2 * 3 * 4, "{device}");
    }
}

#[test]
fn only_a_tiles_eigenimages_go_up_and_come_down() {
    // Dead columns, dead detector elements and an empty band, so that every stage has work.
    let lost = |row, col, band| lines(row, col, band) || one_in(10, col * 100 + band) || band == 7;
    let [small, large] = [24, 40].map(|side| damaged(&landscape(side, side, 20), 0.05, lost));
    let gpu = cubemend_testing::gpu_or_skip(Device::open(cubemend_compute::DeviceChoice::Gpu));
    for device in [Device::cpu()].into_iter().chain(gpu) {
        for settings in [lrs_pnp(), brief_dip()] {
            let model =
                fit(&small, &Settings { iterations: Some(1), ..settings }, &Device::cpu()).unwrap();
            let [small, large] = [&small, &large].map(|tile| {
                let traffic = || [device.uploaded_bytes(), device.downloaded_bytes()];
                let (before, _, after) = (traffic(), apply(&model, tile, &device), traffic());
                // The scores go up with their weights, and come down alone.
                let planes = (4 * model.findings().rank * tile.shape().pixels()) as u64;
                [0, 1].map(|way| after[way] - before[way] - [2, 1][way] * planes)
            });
            // Besides those: nothing that grows with it, and on the way down less than a matrix.
            assert!(small == large && large[1] < 20 * 20 * 4, "{device}: {small:?}, {large:?}");
        }
    }
}

#[test]
fn a_model_survives_being_stored() {
    let device = Device::cpu();
    let model = fit(&observed(), &brief_dip(), &device).unwrap();
    let stored: Model = serde_json::from_str(&serde_json::to_string(&model).unwrap()).unwrap();
    assert!(apply(&model, &observed(), &device).cube == apply(&stored, &observed(), &device).cube);
}

#[test]
fn divergence_is_an_error() {
    let settings =
        Settings { learning_rate: Some(1e9), training_steps: Some(20), ..Settings::default() };
    assert!(matches!(fit(&observed(), &settings, &Device::cpu()), Err(Error::Diverged)));
}

#[test]
fn an_empty_cube_and_a_bad_setting_are_refused() {
    let (empty, device) = (damaged(&landscape(4, 4, 3), 0.0, |_, _, _| true), Device::cpu());
    assert!(matches!(fit(&empty, &lrs_pnp(), &device), Err(Error::NothingObserved)));
    let settings = Settings { mu: Some(f32::NAN), ..lrs_pnp() };
    assert!(matches!(fit(&observed(), &settings, &device), Err(Error::InvalidSetting(_))));
}

#[test]
fn a_run_can_be_cancelled() {
    struct Impatient;
    impl Monitor for Impatient {
        fn progress(&self, _: f32) {}

        fn cancelled(&self) -> bool {
            true
        }
    }
    let device = Device::cpu();
    let model = fit(&observed(), &lrs_pnp(), &device).unwrap();
    assert!(matches!(model.repair(observed().into(), &device, &Impatient), Err(Error::Cancelled)));
}
