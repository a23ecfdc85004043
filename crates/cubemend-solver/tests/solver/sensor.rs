//! The sensor model: each fault is found at its true size and undone, and no true signal is taken for one.

use cubemend_compute::{Device, DeviceChoice};
use cubemend_cube::{Cube, Observation, Shape, Window};
use cubemend_solver::{Diagnosis, Fault, Findings, LineSums, Model, Preset, Settings};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Poisson, StandardNormal};

use crate::scene::*;

const SHAPE: Shape = Shape::new(56, 64, 48);
const SIGMA: f32 = 0.01;

fn clean() -> Cube {
    landscape(SHAPE.rows, SHAPE.cols, SHAPE.bands)
}

fn edited(cube: &Cube, mut edit: impl FnMut([usize; 3], f32) -> f32) -> Cube {
    Cube::from_fn(cube.shape(), |row, col, band| {
        edit([row, col, band], cube.spectrum(row, col)[band])
    })
}

fn noisy(clean: &Cube) -> Cube {
    damaged(clean, SIGMA, |_, _, _| false)
}

/// A standard normal number that depends only on `key`.
fn normal(key: usize) -> f32 {
    Xoshiro256PlusPlus::seed_from_u64(1 << 40 | key as u64).sample(StandardNormal)
}

fn index([row, col, band]: [usize; 3]) -> usize {
    (row * 1000 + col) * 1000 + band
}

struct Outcome {
    cube: Cube,
    findings: Findings,
    found: Diagnosis,
}

fn run_on(device: &Device, cube: &Cube, settings: &Settings) -> Outcome {
    let model = fit(cube, settings, device).unwrap();
    let (cube, findings) = (apply(&model, cube, device).cube, model.findings().clone());
    Outcome { cube, found: findings.diagnosis.clone().unwrap_or_default(), findings }
}

fn run(cube: &Cube) -> Outcome {
    run_on(&Device::cpu(), cube, &lrs_pnp())
}

#[track_caller]
fn assert_near(value: f32, wanted: f32, share: f32) {
    assert!((value / wanted - 1.0).abs() <= share, "{value} is not within {share} of {wanted}");
}

/// The error is at most `factor` times what the noise alone would have left.
#[track_caller]
fn assert_mended(repaired: &Cube, factor: f32) {
    let [error, least] = [repaired, &run(&noisy(&clean())).cube].map(|cube| rmse(cube, &clean()));
    assert!(error < factor * least, "the error is {} times the least", error / least);
}

/// How much of what `with` has beyond the plain scene is in its repair.
fn share_kept(with: &Cube, repaired: &Cube) -> f32 {
    let plain = clean();
    let product = |cube: &Cube| -> f32 {
        let samples = cube.values().iter().zip(with.values()).zip(plain.values());
        samples.map(|((value, with), plain)| (value - plain) * (with - plain)).sum()
    };
    product(repaired) / product(with)
}

fn bell(band: usize, centre: f32, width: f32) -> f32 {
    0.5_f32.powf((2.0 * (band as f32 - centre) / width).powi(2))
}

/// One line in eight is off, in every third band.
fn streak(line: usize, band: usize) -> f32 {
    let key = index([0, line, band]);
    if band.is_multiple_of(3) && one_in(8, key) { 0.1 * normal(key) } else { 0.0 }
}

#[test]
fn plain_noise_has_no_faults_and_is_repaired_as_if_none_were_sought() {
    let (given, ignore) = (damaged(&clean(), SIGMA, lines), Some(Fault::ALL.to_vec().into()));
    let outcome = run(&given);
    assert_eq!((outcome.found, outcome.findings.blank_bands), Default::default());
    assert!(outcome.cube == repair(&given, &Settings { ignore, ..lrs_pnp() }));
}

#[test]
fn streaks_are_found_in_their_direction_and_their_bands() {
    type LineOf = fn(usize, usize) -> usize;
    let directions: [(f32, LineOf); 3] = [
        (0.0, |_, col| col),
        (90.0, |row, _| row),
        (-23.3, |row, col| (col as f32 - 0.43 * row as f32 + 30.2) as usize),
    ];
    for (degrees, line) in directions {
        let stripes = edited(&clean(), |[row, col, band], _| streak(line(row, col), band));
        let outcome =
            run(&edited(&noisy(&clean()), |[r, c, b], value| value + stripes.spectrum(r, c)[b]));
        let [found] = &outcome.found.stripes[..] else { panic!("{:?}", outcome.found) };
        assert!((found.degrees - degrees).abs() < 0.1, "{found:?}");
        assert_eq!(found.bands, (0..48).step_by(3).collect::<Vec<_>>());
        assert_near(found.rms, 3_f32.sqrt() * rmse(&stripes, &edited(&stripes, |_, _| 0.0)), 0.1);
        assert!(outcome.found.outliers < 1e-3, "striped samples are corrected, not thrown away");
        assert_mended(&outcome.cube, 1.1);
    }
}

#[test]
fn slanted_stripes_that_many_bands_share_go_too() {
    let given = edited(&noisy(&clean()), |[row, col, band], value| {
        let line = (col as f32 + 0.43 * row as f32 + 0.2) as usize;
        let shared = if band >= 24 { 0.05 * normal(line) } else { 0.0 };
        value + shared + streak(line, band)
    });
    let [before, after] = [&given, &run(&given).cube].map(|cube| rmse(cube, &clean()));
    assert!(after < 0.4 * before, "{before}, then {after}");
}

#[test]
fn the_gain_and_offset_of_every_element_are_undone() {
    let given = noisy(&edited(&clean(), |[_, col, band], value| {
        value * (1.0 + 0.05 * normal(index([1, col, band]))) + 0.01 * normal(index([2, col, band]))
    }));
    let outcome = run(&given);
    assert_eq!(outcome.found.stripes[0].bands.len(), 48);
    assert_near(outcome.found.stripes[0].rms, (0.05_f32 * 0.52).hypot(0.01), 0.15);
    assert!(rmse(&outcome.cube, &clean()) < 0.25 * rmse(&given, &clean()));
}

#[test]
fn dust_on_the_slit_is_undone() {
    let gain = |row: usize| match row {
        9 => 0.8,
        30 | 31 => 0.7,
        _ => 1.0,
    };
    let outcome = run(&noisy(&edited(&clean(), |[row, ..], value| value * gain(row))));
    assert_eq!(outcome.found.stripes.iter().map(|it| it.degrees).collect::<Vec<_>>(), [90.0]);
    assert_mended(&outcome.cube, 1.6);
}

#[test]
fn stripes_over_a_part_of_a_line_go() {
    let outcome = run(&edited(&noisy(&clean()), |at, value| match at {
        [10..30, 7, 4..7] | [..34, 40, 30] => value + 8.0 * SIGMA,
        _ => value,
    }));
    assert_mended(&outcome.cube, 1.1);
}

#[test]
fn one_pattern_serves_every_tile_of_a_scene() {
    let (clean, device) = (landscape(64, 192, 48), Device::cpu());
    let given = edited(&noisy(&clean), |[_, col, band], value| value + streak(col, band));
    let windows = [0, 64, 128].map(|col| Window { row: 0, col, rows: 64, cols: 64 });
    let tiles =
        windows.map(|it| Observation { origin: Some([0, it.col]), ..given.crop(it).into() });
    let positions: Vec<_> = (0..48).map(f64::from).collect();
    let mut model = Model::fit(&tiles[..1], &positions, &lrs_pnp(), &device, &()).unwrap();
    let mut sums = LineSums::default();
    tiles.iter().for_each(|tile| sums.add(model.line_sums(tile.clone(), &device).unwrap()));
    model.refit_stripes(&sums);
    for (tile, window) in tiles.into_iter().zip(windows) {
        let repaired = model.repair(tile, &device, &()).unwrap().cube;
        assert!(rmse(&repaired, &clean.crop(window)) < 0.25 * SIGMA);
    }
}

#[test]
fn spikes_up_to_five_bands_wide_are_counted_and_replaced() {
    let mut hits = 0;
    let given = edited(&noisy(&clean()), |[row, col, band], value| {
        let pixel = row * 64 + col;
        let is_hit = one_in(20, pixel) && (pixel % 43..=pixel % 43 + pixel % 5).contains(&band);
        hits += usize::from(is_hit);
        if is_hit { value + 0.2 + normal(pixel).abs() } else { value }
    });
    let outcome = run(&given);
    assert_near(outcome.found.outliers, hits as f32 / SHAPE.samples() as f32, 0.02);
    assert_mended(&outcome.cube, 1.05);
}

#[test]
fn impulses_in_two_fifths_of_a_band_are_replaced_whatever_their_values() {
    let impulses: [fn(usize) -> f32; 2] =
        [|key| f32::from(normal(key) > 0.0), |key| 0.5 + normal(key)];
    for impulse in impulses {
        let is_hit = |at: [usize; 3]| at[2] % 4 == 1 && normal(index(at) << 1).abs() < 0.524;
        let outcome =
            run(&edited(&noisy(&clean()), |at, y| if is_hit(at) { impulse(index(at)) } else { y }));
        assert_near(outcome.found.outliers + outcome.found.stuck, 0.1, 0.05);
        assert_mended(&outcome.cube, 1.3);
    }
}

#[test]
fn saturated_samples_and_dead_lines_are_filled() {
    let given = edited(&noisy(&clean()), |at, value| match at {
        [_, 45, _] | [_, 10..=12, 5] | [20, _, 40] => 0.0,
        [_, _, ..12] => value.min(0.68),
        _ => value,
    });
    let faulty = given.values().iter().filter(|&&value| value == 0.0 || value == 0.68).count();
    let outcome = run(&given);
    assert_near(outcome.found.stuck, faulty as f32 / SHAPE.samples() as f32, 0.25);
    assert_mended(&outcome.cube, 1.5);
}

#[test]
fn no_single_wild_value_spoils_a_repair() {
    for (bands, wild) in [(48, 1e12), (48, -9999.0), (48, 40.0), (5, 1e9)] {
        let clean = landscape(40, 40, bands);
        let given =
            edited(&noisy(&clean), |at, value| if at == [17, 23, 3] { wild } else { value });
        assert_near(rmse(&run(&given).cube, &clean), rmse(&run(&noisy(&clean)).cube, &clean), 0.05);
    }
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
fn a_road_along_a_column_stays_among_stripes_too() {
    let road = |band: usize| 0.25 + 0.2 * bell(band, 30.0, 14.0);
    let with = edited(&clean(), |[_, col, band], value| if col == 33 { road(band) } else { value });
    for strength in [0.0, 1.0] {
        let given =
            edited(&noisy(&with), |[_, col, band], value| value + strength * streak(col, band));
        assert_near(share_kept(&with, &run(&given).cube), 1.0, 0.02);
    }
}

#[test]
fn a_target_of_one_pixel_stays() {
    let targets: [fn(usize, f32) -> f32; 3] = [
        |band, value| value + 0.3 * bell(band, 20.0, 8.0),
        |band, value| value + 0.1 * normal(band),
        |band, _| 5.0 + bell(band, 35.0, 10.0),
    ];
    for target in targets {
        let with = edited(
            &clean(),
            |at, value| if at[..2] == [40, 50] { target(at[2], value) } else { value },
        );
        assert_near(share_kept(&with, &run(&noisy(&with)).cube), 1.0, 0.05);
        let gapped = run(&damaged(&with, SIGMA, |_, col, band| (col + band) % 5 == 0));
        assert!(share_kept(&with, &gapped.cube) > 0.7, "the bands that it has are kept");
    }
}

#[test]
fn a_narrow_line_that_a_few_pixels_share_stays() {
    let with = edited(&clean(), |at, value| {
        value + 0.3 * f32::from(matches!(at, [40..43, 8..11, 17..20]))
    });
    assert_near(share_kept(&with, &run(&noisy(&with)).cube), 1.0, 0.05);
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
