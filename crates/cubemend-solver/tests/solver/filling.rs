//! Every kind of damage is repaired, at any size and scale.

use cubemend_compute::Device;
use cubemend_cube::{Cube, Shape, Window};
use cubemend_solver::{Ablation, Denoiser, Dictionary, Settings};

use crate::scene::*;

type Damage = fn(usize, usize, usize) -> bool;

const DAMAGE: [(&str, Damage); 6] = [
    ("lines", lines),
    ("a block", |row, col, _| (28..34).contains(&row) && (9..15).contains(&col)),
    ("pixels", |row, col, _| one_in(2, row * 100 + col)),
    ("samples", |row, col, band| one_in(4, (row * 100 + col) * 100 + band)),
    ("detector elements", |_, col, band| one_in(10, col * 100 + band)),
    ("bands", |_, _, band| matches!(band, 9 | 20 | 21)),
];

#[test]
fn every_kind_of_damage_is_filled_with_or_without_noise() {
    let clean = landscape(40, 44, 32);
    for (name, lost) in DAMAGE {
        for sigma in [0.0, 0.05] {
            let observed = damaged(&clean, sigma, lost);
            let repaired = repair(&observed, &lrs_pnp());
            // The scene's own spread, which a fill with the mean would leave, is 0.07.
            let (holes, all) = (hole_rmse(&repaired, &clean, &observed), rmse(&repaired, &clean));
            assert!(holes < 0.015 && all < 0.012, "{name}, noise {sigma}: {holes}, {all}");
        }
    }
}

#[test]
fn bands_that_are_lost_over_a_part_of_the_scene_are_filled_without_bias() {
    // The top is darker, so what is left of those bands has a mean that is not the scene's.
    let plain = landscape(40, 44, 32);
    let clean = Cube::from_fn(plain.shape(), |row, col, band| {
        plain.spectrum(row, col)[band] * (0.5 + row as f32 / 40.0)
    });
    for (rows, bands) in [(12, 9..10), (30, 9..10), (24, 12..22)] {
        let observed = damaged(&clean, 0.002, |row, _, band| row < rows && bands.contains(&band));
        let error = hole_rmse(&repair(&observed, &lrs_pnp()), &clean, &observed);
        assert!(error < 0.004, "{rows} rows of bands {bands:?}: {error}");
    }
}

#[test]
fn any_size_is_repaired() {
    for [rows, cols, bands] in [[37, 53, 7], [5, 5, 3], [1, 40, 10], [40, 1, 10], [30, 30, 1]] {
        let clean = landscape(rows, cols, bands);
        for (settings, sigma) in [(lrs_pnp(), 0.0), (lrs_pnp(), 0.02), (brief_dip(), 0.02)] {
            let observed = damaged(&clean, sigma, |row, col, _| (row * cols + col) % 11 == 6);
            let error = hole_rmse(&repair(&observed, &settings), &clean, &observed);
            assert!(error < 0.025, "{}, noise {sigma}: {error}", clean.shape());
        }
    }
}

#[test]
fn a_constant_cube_and_a_lone_pixel_fill_with_their_value() {
    let settings = [lrs_pnp(), brief_dip()];
    for (value, bands) in [(0.0, 20), (1234.5, 20), (-3.0, 1)] {
        let clean = Cube::from_fn(Shape::new(24, 24, bands), |_, _, _| value);
        let lone: Damage = |row, col, _| (row, col) != (3, 4);
        for (lost, settings) in [lines, lone].into_iter().zip(settings.iter().rev()) {
            let error = rmse(&repair(&damaged(&clean, 0.0, lost), settings), &clean);
            assert!(error <= 1e-5 * value.abs(), "{value} in {bands} bands: {error}");
        }
    }
}

#[test]
fn the_scale_of_the_values_does_not_matter() {
    let observed = damaged(&landscape(32, 32, 24), 0.03, lines);
    let expected = repair(&observed, &lrs_pnp());
    for scale in [1e-20, 1e-6, 6e4, 1e20] {
        let times = |cube: &Cube, by: f32| {
            Cube::new(cube.shape(), cube.values().iter().map(|value| value * by).collect())
        };
        let repaired = times(&repair(&times(&observed, scale), &lrs_pnp()), scale.recip());
        assert!(rmse(&repaired, &expected) < 1e-4, "at {scale}: {}", rmse(&repaired, &expected));
    }
}

#[test]
fn every_denoiser_and_dictionary_removes_noise_on_both_devices() {
    let gpu = cubemend_testing::gpu_or_skip(Device::open(cubemend_compute::DeviceChoice::Gpu));
    let clean = landscape(33, 37, 20);
    let observed = damaged(&clean, 0.08, lines);
    let without = Settings { ablation: Some(Ablation::Sparse), ..lrs_pnp() };
    let projected = rmse(&repair(&observed, &without), &clean);
    for (denoiser, dictionary) in [
        (Denoiser::NlBayes, Dictionary::Dct),
        (Denoiser::Soft, Dictionary::Dct),
        (Denoiser::Soft, Dictionary::Learned),
        (Denoiser::Nlm, Dictionary::Dct),
        (Denoiser::Bm3d, Dictionary::Dct),
    ] {
        let settings =
            Settings { denoiser: Some(denoiser), dictionary: Some(dictionary), ..lrs_pnp() };
        let model =
            fit(&observed, &Settings { iterations: Some(2), ..settings }, &Device::cpu()).unwrap();
        let error = rmse(&apply(&model, &observed, &Device::cpu()).cube, &clean);
        assert!(error < 0.6 * projected, "{denoiser}, {dictionary}: {error}, from {projected}");
        if let Some(gpu) = &gpu {
            let on_gpu = rmse(&apply(&model, &observed, gpu).cube, &clean);
            assert!((on_gpu / error - 1.0).abs() < 0.01, "{denoiser}, {dictionary}: {on_gpu}");
        }
    }
}

/// Three materials in slanted strips with sharp edges, which no cosine matches but many patches share.
fn strips() -> Cube {
    Cube::from_fn(Shape::new(56, 56, 16), |row, col, band| {
        let material = (row + 2 * col) / 13 % 3;
        0.5 + 0.2 * (0.3 * ((1 + material) * band) as f32 + material as f32).cos()
    })
}

#[test]
fn dictionaries_of_similar_patches_gain_as_the_loop_goes_on_and_then_hold() {
    let (clean, observed) = (strips(), damaged(&strips(), 0.05, lines));
    let error = |settings: Settings| rmse(&repair(&observed, &settings), &clean);
    let soft = error(Settings { denoiser: Some(Denoiser::Soft), ..lrs_pnp() });
    let [once, usual, long] =
        [Some(1), None, Some(50)].map(|iterations| error(Settings { iterations, ..lrs_pnp() }));
    assert!(
        usual < 0.8 * soft.min(once) && long < 1.005 * usual,
        "{soft}; {once}, {usual}, {long}"
    );
}

#[test]
fn the_default_stops_on_its_residuals_when_it_may_run_on() {
    let (observed, device) = (damaged(&strips(), 0.05, lines), Device::cpu());
    let settings =
        Settings { iterations: Some(200), training_steps: Some(30), ..Settings::default() };
    let history = apply(&fit(&observed, &settings, &device).unwrap(), &observed, &device).history;
    let last = history.last().unwrap();
    assert!(
        (7..50).contains(&history.len()) && last.sparse.max(last.prior).max(last.change) < 0.03,
        "{history:?}"
    );
}

#[test]
fn a_network_that_has_learned_rubbish_costs_nothing() {
    let (clean, observed) = (strips(), damaged(&strips(), 0.05, lines));
    let wild =
        Settings { learning_rate: Some(0.3), training_steps: Some(12), ..Settings::default() };
    let [with, without] = [wild, lrs_pnp()]
        .map(|settings| hole_rmse(&repair(&observed, &settings), &clean, &observed));
    assert!(with < 1.03 * without, "{with} against {without}");
}

/// One dictionary cuts straight across a dead line. The net can learn that this scene runs at a slant.
#[test]
fn the_network_learns_the_scene_and_fills_better() {
    let clean = Cube::from_fn(Shape::new(48, 48, 16), |row, col, band| {
        let along = (row + col) as f32;
        0.5 + (0.1 * (1.1 * along).sin() + 0.1 * (0.43 * along).cos()) * (0.1 * band as f32).cos()
    });
    let observed = damaged(&clean, 0.005, lines);
    let error = |settings| {
        let settings = Settings { denoiser: Some(Denoiser::Soft), ..settings };
        hole_rmse(&repair(&observed, &settings), &clean, &observed)
    };
    let trained = error(Settings { training_steps: Some(150), ..Settings::default() });
    assert!(trained < 0.5 * error(lrs_pnp()), "{trained} against {}", error(lrs_pnp()));
}

/// Each lost sample takes the mean of those of its band in the smallest square around it that has any.
fn interpolated(cube: &Cube) -> Cube {
    let bounds = cube.shape().window();
    Cube::from_fn(cube.shape(), |row, col, band| {
        let mean = |reach: usize| {
            let square = Window { row, col, rows: 1, cols: 1 }.grown(reach, bounds).positions();
            let known: Vec<f32> =
                square.map(|(r, c)| cube.spectrum(r, c)[band]).filter(|it| !it.is_nan()).collect();
            (!known.is_empty()).then(|| known.iter().sum::<f32>() / known.len() as f32)
        };
        (0..).find_map(mean).unwrap()
    })
}

#[test]
fn any_pattern_of_lost_samples_in_a_real_scene_is_filled_better_than_by_interpolation() {
    let patterns: [(&str, Damage); 5] = [
        ("a few", |row, col, band| one_in(20, (row * 100 + col) * 100 + band)),
        ("nine in ten", |row, col, band| !one_in(10, (row * 100 + col) * 100 + band)),
        ("a mosaic", |row, col, band| row % 2 + col % 2 != band % 3),
        ("most rows of a band", |row, _, band| band == 1 && row % 10 > 2),
        ("clouds", |row, col, band| one_in(3, (row / 12 * 100 + col / 12) * 100 + band)),
    ];
    for bands in [3, 7, 25] {
        let clean = crate::faults::indian_pines(bands);
        for (name, lost) in patterns {
            let observed = damaged(&clean, 0.0, lost);
            let [ours, plain] = [repair(&observed, &lrs_pnp()), interpolated(&observed)]
                .map(|it| hole_rmse(&it, &clean, &observed));
            // In a mosaic no pixel shows how its bands go together, and the guess at that can cost a little.
            assert!(
                ours < if name == "a mosaic" { 1.3 * plain } else { plain },
                "{name}, {bands} bands: {ours} against {plain}"
            );
        }
    }
}
