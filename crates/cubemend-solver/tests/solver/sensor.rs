//! The noise is measured for what it is, and what is ignored or holds no scene is named.

use cubemend_compute::{Device, DeviceChoice};
use cubemend_cube::Cube;
use cubemend_solver::{Fault, Model, Preset, Settings};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::Poisson;

use crate::faults::*;
use crate::scene::*;

#[test]
fn plain_noise_has_no_faults_and_is_repaired_as_if_none_were_sought() {
    let faults = vec![Fault::Stripes, Fault::Outliers, Fault::PhotonNoise, Fault::SharedNoise];
    let (given, ignore) = (damaged(&clean(), SIGMA, lines), Some(faults.into()));
    let outcome = run(&given);
    assert_eq!((outcome.found, outcome.findings.blank_bands), Default::default());
    assert!(outcome.cube == repair(&given, &Settings { ignore, ..lrs_pnp() }));
}

#[test]
fn photon_noise_is_measured_and_totals_are_kept() {
    for (photons, tolerance) in [(400.0, 0.1), (20.0, 0.15), (0.5, 0.7)] {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
        let clean = edited(&clean(), |_, value| 4.0 * value.powi(3));
        let given =
            edited(&clean, |_, rate| rng.sample(Poisson::new(photons * rate).unwrap()) / photons);
        let outcome = run(&given);
        assert_near(outcome.found.photon_noise.unwrap().gain, 1.0 / photons, tolerance);
        assert!(outcome.found.outliers + outcome.found.stuck < 1e-4, "{:?}", outcome.found);
        let total =
            |cube: &Cube| cube.values().iter().map(|&value| f64::from(value)).sum::<f64>() as f32;
        assert_near(total(&outcome.cube), total(&given), 1e-4);
        assert!(rmse(&outcome.cube, &clean) < 0.3 * rmse(&given, &clean));
    }
}

#[test]
fn a_lone_photon_in_a_dark_band_is_noise() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    let clean =
        edited(&clean(), |[.., band], value| value.powi(3) * if band < 16 { 20.0 } else { 0.02 });
    let given = edited(&clean, |_, rate| rng.sample(Poisson::new(rate).unwrap()));
    let [before, after] =
        [&given, &run(&given).cube].map(|it| rmse_where(it, &clean, |at| at % 48 >= 16));
    assert!(after < 0.2 * before, "{before}, then {after}");
}

#[test]
fn shared_noise_is_measured_and_is_not_taken_for_components() {
    // Each is the sum of two neighbours, so its correlation along that axis is ½.
    for (axis, wanted) in [(2, [0.5, 0.0, 0.0]), (0, [0.0, 0.5, 0.0]), (1, [0.0, 0.0, 0.5])] {
        let outcome = run(&edited(&clean(), |at, value| {
            let mut next = at;
            next[axis] += 1;
            value + SIGMA * (normal(index(at)) + normal(index(next))) / 2_f32.sqrt()
        }));
        let found = outcome.found.shared_noise.unwrap();
        let found = [found.bands, found.rows, found.cols];
        assert!(
            found.iter().zip(wanted).all(|(got, wanted)| (got - wanted).abs() < 0.08),
            "{found:?}"
        );
        assert_near(outcome.findings.noise[24].unwrap(), SIGMA, 0.1);
        assert!(outcome.findings.rank <= 4, "rank {}", outcome.findings.rank);
        assert_mended(&outcome.cube, 1.6);
    }
}

#[test]
fn a_plume_that_is_weaker_than_the_noise_stays() {
    let depth = |[row, col, band]: [usize; 3]| match (row, col) {
        (33..42, 45..54) => 0.9 * SIGMA * bell(band, 36.0, 7.0),
        _ => 0.0,
    };
    let with = edited(&clean(), |at, value| value - depth(at));
    // With the rank given, it cannot become a component, as in a tile far from the crops.
    let repaired = repair(&noisy(&with), &Settings { rank: Some(3), ..lrs_pnp() });
    assert_near(share_kept(&with, &repaired), 1.0, 0.35);
}

#[test]
fn what_is_ignored_stays_and_the_published_methods_seek_nothing() {
    let with = edited(&clean(), |at @ [_, col, band], value| {
        value + streak(col, band) + f32::from(at == [5, 5, 5])
    });
    let ignore = Some(vec![Fault::Stripes, Fault::Outliers].into());
    let outcome = run_on(&Device::cpu(), &noisy(&with), &Settings { ignore, ..lrs_pnp() });
    assert_eq!((outcome.found.stripes.len(), outcome.found.outliers), (0, 0.0));
    assert!(share_kept(&with, &outcome.cube) > 0.5, "only plain denoising takes from them");

    let (small, preset) = (noisy(&landscape(16, 16, 16)), Preset::Paper);
    let paper = Settings { preset, patch: Some(4), ..lrs_pnp() };
    assert_eq!(fit(&small, &paper, &Device::cpu()).unwrap().findings().diagnosis, None);
}

#[test]
fn a_band_of_noise_alone_is_named() {
    let given =
        noisy(&edited(&clean(), |[.., band], value| if band / 2 == 10 { 0.1 } else { value }));
    assert_eq!(run(&given).findings.blank_bands, [20, 21]);
}

#[test]
fn so_is_a_band_that_has_only_the_traces_of_stripes() {
    let given = noisy(&edited(&clean(), |[row, col, band], value| {
        // Resampling makes stripes waver, alike in each band, and no offset undoes that.
        let trace = 0.015 * normal(index([row, col, 1]));
        streak(col, band) + if matches!(band, 18 | 21) { 0.1 + trace } else { value }
    }));
    assert_eq!(run(&given).findings.blank_bands, [18, 21]);
    let settings = Settings { ignore: Some(vec![Fault::Stripes].into()), ..lrs_pnp() };
    assert!(run_on(&Device::cpu(), &given, &settings).findings.blank_bands.is_empty());
}

#[test]
fn a_lost_band_comes_from_its_own_detector() {
    // The second detector begins four bands before the first ends, and reads a fifth higher.
    let position = |band: usize| if band < 24 { band as f64 } else { band as f64 - 4.5 };
    let clean = edited(&clean(), |[.., band], value| if band < 24 { value } else { 1.2 * value });
    let given = damaged(&clean, SIGMA, |_, _, band| band == 21 || band == 26);
    let (positions, device): (Vec<_>, _) = ((0..48).map(position).collect(), Device::cpu());
    let model = Model::fit(&[given.clone().into()], &positions, &lrs_pnp(), &device, &()).unwrap();
    assert!(hole_rmse(&apply(&model, &given, &device).cube, &clean, &given) < 0.5 * SIGMA);
}

#[test]
fn a_gpu_finds_what_the_cpu_finds() {
    let Some(gpu) = cubemend_testing::gpu_or_skip(Device::open(DeviceChoice::Gpu)) else { return };
    let given = edited(&noisy(&landscape(32, 32, 24)), |at @ [row, col, band], value| {
        let gain = if row == 12 { 0.7 } else { 1.0 };
        if one_in(200, index(at)) { 3.0 } else { gain * value + streak(col, band) }
    });
    let [on_cpu, on_gpu] = [Device::cpu(), gpu].map(|device| run_on(&device, &given, &lrs_pnp()));
    assert_eq!([on_cpu.found.stripes.len(), on_gpu.found.stripes.len()], [2, 2]);
    assert!(rmse(&on_cpu.cube, &on_gpu.cube) < 0.02 * SIGMA);
}

#[test]
fn white_noise_on_a_scene_of_many_smooth_components_is_not_shared() {
    for rank in [12, 20, 28] {
        // The weakest components are about as strong as the noise.
        let scene = rich(cubemend_cube::Shape::new(48, 48, 80), rank);
        let found = run(&damaged(&scene, 2.0 * SIGMA, |_, _, _| false)).found.shared_noise;
        assert!(found.is_none(), "rank {rank}: {found:?}");
    }
}
