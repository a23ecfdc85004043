//! What was sound in a cube is still sound afterwards.

use cubemend_compute::Device;
use cubemend_cube::{Cube, Shape};
use cubemend_solver::{Denoiser, Fault, Settings};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::Poisson;

use crate::faults::*;
use crate::scene::*;

#[test]
fn what_is_taken_from_a_real_scene_shows_none_of_it() {
    for bands in [3, 8, 16, 25, 66, 200] {
        let given = indian_pines(bands);
        let (repaired, row) = (run(&given).cube, 2 * given.shape().cols * bands);
        let taken: Vec<f32> =
            given.values().iter().zip(repaired.values()).map(|(a, b)| a - b).collect();
        let product = |lag: usize| {
            taken.iter().zip(&taken[lag..]).map(|(a, b)| f64::from(a * b)).sum::<f64>()
        };
        let correlation = product(row).min(product(2 * bands)) / product(0);
        assert!(correlation < 0.15, "{bands} bands: {correlation}");
    }
}

#[test]
fn no_direction_of_the_spectra_is_cut_off() {
    for rank in [3, 24] {
        let plain = rich(Shape::new(40, 40, 60), rank);
        let (given, comb) =
            (noisy(&plain), |band: usize| (2.9 * band as f32).cos() * bell(band, 30.0, 30.0));
        // The scene has next to nothing of this shape, so a pixel's share of it is all noise.
        let shares = |cube: &Cube| -> Vec<f32> {
            cube.spectra()
                .map(|it| it.iter().enumerate().map(|(band, value)| value * comb(band)).sum())
                .collect()
        };
        let (base, [before, after]) = (shares(&plain), [&given, &run(&given).cube].map(shares));
        let product = |a: &[f32], b: &[f32]| {
            (0..base.len()).map(|at| (a[at] - base[at]) * (b[at] - base[at])).sum::<f32>()
        };
        let correlation =
            product(&before, &after) / (product(&before, &before) * product(&after, &after)).sqrt();
        assert!(correlation > 0.5, "rank {rank}: {correlation}");
    }
}

#[test]
fn plumes_of_any_size_stay_if_their_sum_shows() {
    for (side, depth) in [(1, 8.0), (2, 4.0), (3, 2.5), (6, 1.3), (11, 0.7), (20, 0.5)] {
        let is_inside = |row: usize, col: usize| {
            (31..31 + side).contains(&row) && (37..37 + side).contains(&col)
        };
        let with = edited(&clean(), |[row, col, band], value| {
            value - f32::from(is_inside(row, col)) * depth * SIGMA * bell(band, 36.0, 6.0)
        });
        let kept =
            share_kept(&with, &repair(&noisy(&with), &Settings { rank: Some(3), ..lrs_pnp() }));
        assert!(kept > 0.6, "side {side}: {kept}");
    }
}

#[test]
fn negative_values_stay_and_none_are_made() {
    let below = edited(&clean(), |[row, col, _], value| value - f32::from(row > 40 && col > 50));
    assert!(rmse(&run(&noisy(&below)).cube, &below) < 0.3 * SIGMA);

    let dark = edited(&clean(), |[_, col, _], value| if col < 30 { 0.3 * SIGMA } else { value });
    let given = edited(&damaged(&dark, SIGMA, lines), |_, value| value.abs());
    assert!(run(&given).cube.values().iter().all(|&value| value >= 0.0));
}

#[test]
fn true_zeros_are_not_stuck() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(5);
    for bands in [3, 30] {
        let rates = edited(&landscape(48, 48, bands), |_, value| 20.0 * value.powi(4));
        let outcome =
            run(&edited(&rates, |_, rate| 37.0 * rng.sample(Poisson::new(rate).unwrap())));
        assert!(outcome.found.stuck < 1e-4, "{bands} bands: {:?}", outcome.found);
    }
}

#[test]
fn a_saturated_cloud_stays_and_spoils_nothing_else() {
    let plain = indian_pines(40);
    let usual = run(&plain).cube;
    for (side, level) in [(6, 3.0), (25, 13.0), (40, 1e4)] {
        let is_cloud =
            |at: usize| at / 40 / plain.shape().cols < side && at / 40 % plain.shape().cols < side;
        let values = plain
            .values()
            .iter()
            .enumerate()
            .map(|(at, &value)| if is_cloud(at) { level } else { value });
        let given = Cube::new(plain.shape(), values.collect());
        let repaired = run(&given).cube;
        assert_eq!(rmse_where(&repaired, &given, is_cloud), 0.0);
        let [with, without] =
            [&repaired, &usual].map(|it| rmse_where(it, &plain, |at| !is_cloud(at)));
        assert!(with < 1.3 * without, "side {side}: {with} against {without}");
    }
}

#[test]
fn bands_of_garbage_or_classes_pass_through_and_are_named() {
    let given = edited(&noisy(&clean()), |at @ [row, col, band], value| match band {
        20 => (3.0 * normal(index(at))).clamp(0.0, 2.0),
        21 => (9.0 * normal(index(at)) - 9.0).clamp(0.0, 2.0),
        47 => ((row / 9 + col / 13) % 5) as f32,
        _ => value,
    });
    let outcome = run(&given);
    assert_eq!(outcome.found.unmodelled_bands, [20, 21, 47]);
    let is_odd = |at: usize| matches!(at % 48, 20 | 21 | 47);
    assert_eq!(rmse_where(&outcome.cube, &given, is_odd), 0.0);
    assert!(rmse_where(&outcome.cube, &clean(), |at| !is_odd(at)) < 0.3 * SIGMA);
}

#[test]
fn a_hole_in_a_material_that_the_crops_missed_is_filled_from_around_it() {
    let sea = noisy(&edited(&clean(), |[.., band], _| 0.2 - 0.003 * band as f32));
    let (model, land) = (fit(&sea, &lrs_pnp(), &Device::cpu()).unwrap(), clean());
    let given = damaged(&land, SIGMA, |row, _, _| row == 30);
    let error = hole_rmse(&apply(&model, &given, &Device::cpu()).cube, &land, &given);
    assert!(error < 1.5 * SIGMA, "{error}");
}

#[test]
fn zeros_that_rounding_piles_up_in_dark_water_are_not_stuck() {
    for gain in [1.0, 1.03] {
        // Truncation makes zero twice as wide as any other count.
        let given = edited(&clean(), |at @ [_, col, band], value| {
            let signal = if col < 44 && band >= 30 { 0.0 } else { 400.0 * value };
            (signal + 0.7 * normal(index(at))).trunc() * if col % 2 == 0 { gain } else { 1.0 }
        });
        let stuck = run(&given).found.stuck;
        assert!(stuck < 1e-4, "gain {gain}: {stuck}");
    }
}

#[test]
fn noise_that_was_clipped_at_zero_does_not_brighten_dark_ground() {
    for level in [0.0, 0.5, 1.0] {
        let is_dark = |col: usize, band: usize| col < 8 && band >= 40;
        let dark = edited(
            &clean(),
            |[_, col, band], value| if is_dark(col, band) { level * SIGMA } else { value },
        );
        let repaired = run(&edited(&noisy(&dark), |_, value| value.max(0.0))).cube;
        let errors = edited(&repaired, |[_, col, band], value| {
            f32::from(is_dark(col, band)) * (value / SIGMA - level)
        });
        let bias = errors.values().iter().sum::<f32>() / (SHAPE.rows * 8 * 8) as f32;
        // Clipping adds 0.4, 0.2 and 0.08.
        assert!(bias.abs() < 0.2 / (1.0 + 2.0 * level), "{level} σ: {bias}");
    }
}

#[test]
fn a_highlight_in_a_hole_is_not_pulled_down_to_the_ground_around() {
    for (width, height) in [(4.0, 1.0), (6.0, 3.0), (8.0, 10.0)] {
        let with = edited(&clean(), |[row, col, _], value| {
            value + height * bell(row, 40.0, width) * bell(col, 45.0, width)
        });
        let given = damaged(&with, 0.1 * SIGMA, |_, col, _| matches!(col, 44..=46));
        let by_spline = Settings { denoiser: Some(Denoiser::Soft), ..lrs_pnp() };
        let [error, plain] =
            [lrs_pnp(), by_spline].map(|it| hole_rmse(&repair(&given, &it), &with, &given));
        assert!(error < 1.2 * plain, "{height} high: {error} against {plain}");
    }
}

#[test]
fn lone_counts_beside_a_bright_area_are_not_taken_for_odd_copies() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(5);
    let counts = edited(&landscape(64, 64, 6), |[row, col, _], value| {
        let rate = if row < 36 && col < 40 { 40.0 * value } else { 0.03 };
        rng.sample(Poisson::new(rate).unwrap())
    });
    let found = run(&counts).found;
    assert!(found.outliers < 1e-3, "{found:?}");
}

#[test]
fn a_dip_far_below_the_curve_of_photon_noise_spoils_no_fill_beside_it() {
    for depth in [1.0, 2.0, 4.0] {
        let with = edited(&landscape(48, 48, 20), |[row, col, _], value| {
            4.0 * value.powi(3) - depth * bell(row, 30.0, 5.0) * bell(col, 26.0, 4.0)
        });
        let given = edited(&with, |at @ [_, col, _], value| match col {
            28..31 => f32::NAN,
            _ => value + SIGMA * value.max(0.1).sqrt() * normal(index(at)),
        });
        let outcome = run(&given);
        assert!(outcome.found.photon_noise.is_some());
        let even = Settings { ignore: Some(vec![Fault::PhotonNoise].into()), ..lrs_pnp() };
        let [error, plain] =
            [outcome.cube, repair(&given, &even)].map(|it| hole_rmse(&it, &with, &given));
        // Below the knee, the transform stretches values up to four times.
        assert!(error < 4.0 * plain, "{depth} deep: {error} against {plain}");
    }
}
