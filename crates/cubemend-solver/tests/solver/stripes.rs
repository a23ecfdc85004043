//! Stripes of every kind go, at any number of bands, and lines that belong to the scene stay.

use cubemend_compute::Device;
use cubemend_cube::{Cube, Observation, Window};
use cubemend_solver::{Fault, LineSums, Model, Settings};

use crate::faults::*;
use crate::scene::*;

/// A repair that leaves the noise, so that all it takes from sound samples is stripes.
fn destripe(cube: &Cube) -> Outcome {
    run_on(&Device::cpu(), cube, &Settings { ignore: Some(vec![Fault::Noise].into()), ..lrs_pnp() })
}

/// The share of the difference between the `striped` cube and the `plain` one that its repair leaves.
fn share_left(striped: &Cube, plain: &Cube) -> f32 {
    rmse(&destripe(striped).cube, plain) / rmse(striped, plain)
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
    tiles.iter().for_each(|tile| sums.add(model.line_sums(tile.clone(), [64, 64])));
    model.refit_stripes(&sums);
    for (tile, window) in tiles.into_iter().zip(windows) {
        let repaired = model.repair(tile, &device, &()).unwrap().cube;
        assert!(rmse(&repaired, &clean.crop(window)) < 0.25 * SIGMA);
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
fn gains_go_from_a_real_scene_at_any_number_of_bands_however_the_bands_share_them() {
    for bands in [1, 4, 12, 50] {
        let plain = indian_pines(bands);
        let independent = |col: usize, band: usize| normal(index([0, col, band]));
        let smooth = |col: usize, band: usize| {
            let (sin, cos) = (5.0 * band as f32 / bands as f32).sin_cos();
            independent(col, 0) * sin + independent(col, 1) * cos
        };
        let gains: [&dyn Fn(usize, usize) -> f32; 3] =
            [&independent, &smooth, &|col, _| independent(col, 0)];
        for (kind, gain) in gains.into_iter().enumerate() {
            let striped =
                edited(&plain, |[_, col, band], value| value * (1.0 + 0.05 * gain(col, band)));
            let left = share_left(&striped, &plain);
            // With few bands, fewer of their mixtures are free of the scene.
            assert!(
                left < if bands < 12 { 0.7 } else { 0.5 },
                "{bands} bands, kind {kind}: {left}"
            );
        }
    }
}

#[test]
fn offsets_go_at_any_angle_strength_and_share_of_the_lines() {
    let plain = noisy(&clean());
    for (slope, strength, every) in [
        (0.0, 1.0, 1),
        (0.0, 30.0, 25),
        (0.1, 3.0, 2),
        (-0.7, 10.0, 6),
        (1.0, 5.0, 1),
        (3.0, 5.0, 3),
    ] {
        let striped = edited(&plain, |[row, col, band], value| {
            let line = ((col as f32 + slope * row as f32) / f32::max(slope, 1.0) + 100.3) as usize;
            let key = index([0, line, band]);
            value + strength * SIGMA * normal(key) * f32::from(one_in(every, key))
        });
        let left = share_left(&striped, &plain);
        assert!(left < 0.35, "slope {slope}, {strength} σ on one line in {every}: {left}");
    }
}

#[test]
fn a_scanners_detectors_and_a_cameras_modules_are_levelled() {
    let plain = indian_pines(6);
    for period in [2, 7, 16] {
        let gain = |row: usize, band: usize| 0.03 * normal(index([1, row % period, band]));
        let mean =
            |band: usize| (0..period).map(|row| gain(row, band)).sum::<f32>() / period as f32;
        let striped =
            edited(&plain, |[row, _, band], value| value * (1.0 + gain(row, band) - mean(band)));
        let left = share_left(&striped, &plain);
        assert!(left < 0.25, "{period} detectors: {left}");
    }
    let plain = noisy(&clean());
    for width in [8, 16] {
        let step =
            |col: usize, band: usize| ((col / width % 2) as f32 - 0.5) * 5.0 * SIGMA * normal(band);
        let left =
            share_left(&edited(&plain, |[_, col, band], value| value + step(col, band)), &plain);
        assert!(left < 0.25, "modules of {width}: {left}");
    }
}

#[test]
fn interference_goes_but_a_periodic_scene_stays() {
    let plain = indian_pines(10);
    for period in [2.6, 4.7, 6.0] {
        let with_wave = |drift: f32| {
            edited(&plain, |[row, col, band], value| {
                let phase: f32 = (0..row).map(|row| 1.0 + drift * normal(row)).sum();
                value
                    + f32::from(band == 7)
                        * 0.05
                        * (std::f32::consts::TAU * col as f32 / period + phase).sin()
            })
        };
        let outcome = destripe(&with_wave(0.8));
        let [found] = &outcome.found.interference[..] else {
            panic!("{period}: {:?}", outcome.found)
        };
        assert!(
            found.along_rows && found.bands == [7] && (found.period / period - 1.0).abs() < 0.01,
            "{found:?}"
        );
        assert!(rmse(&outcome.cube, &plain) < 0.3 * rmse(&with_wave(0.8), &plain), "{period}");
        assert_eq!(destripe(&with_wave(0.0)).found.interference, []);
    }
}

#[test]
fn shading_edges_and_layers_are_no_stripes() {
    let scenes: [fn([usize; 3], f32) -> f32; 5] = [
        |[row, col, _], value| value * (0.05 + bell(row, 20.0, 25.0) * bell(col, 30.0, 20.0)),
        |[_, col, _], value| value * if col / 8 % 2 == 0 { 1.0 } else { 2.0 },
        |[_, col, _], value| value * 1.08_f32.powi(col as i32 - 40),
        |[row, _, band], value| value + f32::from(row > 30) * 0.2 * bell(band, 10.0, 20.0),
        |[row, _, band], value| {
            value
                + f32::from(matches!(row, 0 | 9..=10 | 30 | 55))
                    * 0.3
                    * bell(band, row as f32 / 2.0 + 9.0, 5.0)
        },
    ];
    for (kind, scene) in scenes.into_iter().enumerate() {
        let given = noisy(&edited(&clean(), scene));
        let change = rmse(&destripe(&given).cube, &given);
        assert!(change < 0.2 * SIGMA, "scene {kind}: {change}");
    }
}

#[test]
fn a_road_is_no_stripe_in_bands_that_have_far_less_noise() {
    let with_road = edited(&clean(), |[row, _, band], value| {
        value + f32::from(row == 17) * 0.3 * bell(band, 20.0, 40.0)
    });
    let given = edited(&with_road, |at @ [_, _, band], value| {
        value + if band == 20 { 0.2 } else { 1.0 } * SIGMA * normal(index(at))
    });
    let change = rmse(&destripe(&given).cube, &given);
    assert!(change < 0.2 * SIGMA, "{change}");
}

#[test]
fn a_short_feature_in_the_first_row_is_no_stripe() {
    let given = noisy(&edited(&clean(), |at, value| match at {
        [0, 20..40, 10..13] => value + 8.0 * SIGMA,
        _ => value,
    }));
    let changes = destripe(&given).changes;
    assert!(changes.iter().all(|flags| flags & cubemend_solver::change::DESTRIPED == 0));
}

#[test]
fn an_offset_is_not_carried_to_a_peak_as_a_gain() {
    let plain = edited(&noisy(&landscape(48, 48, 20)), |[row, col, _], value| {
        value + 40.0 * f32::from(matches!((row, col), (27..=28, 8..=19)))
    });
    let striped =
        edited(&plain, |[row, ..], value| value + 0.2 * f32::from(matches!(row, 27..=28)));
    let peak = |cube: &Cube| cube.spectrum(27, 12)[5];
    assert_near(peak(&destripe(&striped).cube), peak(&plain), 0.01);
}

#[test]
fn a_line_that_is_only_brighter_is_named_with_its_change() {
    let found = destripe(&noisy(&edited(&clean(), |[_, col, _], value| {
        value * if col == 21 { 1.25 } else { 1.0 }
    })))
    .found;
    let [line] = found.stripes[0].lone_lines[..] else { panic!("{found:?}") };
    assert_eq!(line.line, 21);
    assert_near(line.share, -0.2, 0.1);
}

#[test]
fn the_sums_of_parts_are_those_of_the_whole() {
    let (given, device) = (
        edited(&noisy(&landscape(48, 96, 12)), |[_, col, band], it| it + streak(col, band)),
        Device::cpu(),
    );
    let repair_with = |cuts: &[usize]| {
        let (mut model, mut sums) =
            (fit(&given, &lrs_pnp(), &device).unwrap(), LineSums::default());
        for pair in cuts.windows(2) {
            let window =
                Window { row: 0, col: pair[0], rows: 48, cols: (pair[1] + 1).min(96) - pair[0] };
            let part = Observation { origin: Some([0, pair[0]]), ..given.crop(window).into() };
            sums.add(model.line_sums(part, [48, pair[1] - pair[0]]));
        }
        model.refit_stripes(&sums);
        apply(&model, &given, &device).cube
    };
    assert!(rmse(&repair_with(&[0, 96]), &repair_with(&[0, 31, 32, 70, 96])) < 0.01 * SIGMA);
}

#[test]
fn faint_gains_go_from_busy_mixtures_of_materials_and_beside_their_edges() {
    for [height, width] in [[1, 1], [3, 2]] {
        // Plots of very unlike spectra, in fields whose borders run along whole columns.
        let ground = edited(&clean(), |[row, col, band], _| {
            let share =
                |material: usize| normal(index([material, row / height, col / width])).abs();
            let part = |material: usize| {
                0.02 + 0.3 * share(material) * bell(band, 20.0 * material as f32, 16.0)
            };
            (0..3).map(part).sum::<f32>()
                * if matches!(col, 7..16 | 22..33 | 45..51) { 3.0 } else { 1.0 }
        });
        let plain = damaged(&ground, 0.1 * SIGMA, |_, _, _| false);
        for strength in [0.01, 0.02, 0.05] {
            let gain = |col: usize, band: usize| 1.0 + strength * normal(index([5, col, band]));
            let left = share_left(
                &edited(&plain, |[_, col, band], value| value * gain(col, band)),
                &plain,
            );
            assert!(left < 0.55, "gains of {strength} on plots {width} wide: {left}");
        }
    }
}
