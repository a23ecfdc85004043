//! Outliers of any width go at any number of bands, and what the optics could have made stays.

use cubemend_compute::Device;
use cubemend_cube::{Cube, Shape};
use cubemend_solver::change::REPLACED;
use cubemend_solver::{Fault, Settings};

use crate::faults::*;
use crate::scene::*;

#[test]
fn spikes_are_counted_and_replaced() {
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

/// The share of the spikes of these `widths` that are cut to under a fifth, and the share of the other
/// samples that are taken for outliers.
fn despike(plain: &Cube, widths: usize) -> [f32; 2] {
    let Shape { cols, bands, .. } = plain.shape();
    let is_hit = |[row, col, band]: [usize; 3]| {
        let pixel = row * cols + col;
        let (width, start) = (1 + pixel % widths, pixel / widths % bands);
        one_in(40, pixel) && (start.min(bands - width)..).take(width).any(|at| at == band)
    };
    let outcome = run(&edited(plain, |at, value| value + f32::from(is_hit(at))));
    let place = |at: usize| [at / bands / cols, at / bands % cols, at % bands];
    let (hits, others): (Vec<usize>, Vec<usize>) =
        (0..plain.values().len()).partition(|&at| is_hit(place(at)));
    let is_cut = |&&at: &&usize| (outcome.cube.values()[at] - plain.values()[at]).abs() < 0.2;
    let taken = others.iter().filter(|&&at| outcome.changes[at] & REPLACED != 0).count();
    [
        hits.iter().filter(is_cut).count() as f32 / hits.len() as f32,
        taken as f32 / others.len() as f32,
    ]
}

#[test]
fn spikes_of_any_width_go_at_any_number_of_bands_and_any_rank() {
    let made = [(3, 2, 1), (8, 3, 2), (30, 5, 6), (100, 25, 12), (400, 8, 12)];
    let made =
        made.map(|(bands, rank, widths)| (noisy(&rich(Shape::new(44, 44, bands), rank)), widths));
    // The real scene has faults of its own: jumps of several hundred counts in single bands.
    let real = [(indian_pines(5), 1), (indian_pines(100), 12)].map(|it| (it, 1e-2));
    for ((plain, widths), most) in made.into_iter().map(|it| (it, 1e-3)).chain(real) {
        let [cut, taken] = despike(&plain, widths);
        assert!(cut > 0.95 && taken < most, "{}: {cut} cut, {taken} taken", plain.shape());
    }
}

#[test]
fn a_few_dozen_spectra_are_despiked_too() {
    for side in [7, 14] {
        let [cut, taken] = despike(&noisy(&landscape(side, side, 120)), 2);
        assert!(cut == 1.0 && taken < 1e-3, "{side}: {cut} cut, {taken} taken");
    }
}

#[test]
fn a_peak_that_jitters_is_no_spike() {
    let given = noisy(&edited(&clean(), |[row, col, band], value| {
        value + 20.0 * bell(band, 20.0 + normal(index([row, col, 0])), 4.0)
    }));
    let outcome = run(&given);
    assert!(rmse(&outcome.cube, &given) < 3.0 * SIGMA, "{:?}", outcome.found);
}

#[test]
fn a_sharp_star_keeps_its_lines() {
    for width in [1.5, 2.5] {
        let with = edited(&clean(), |[row, col, band], value| {
            let star = bell(row, 40.0, width) * bell(col, 50.3, width);
            value + star * (1.0 + 3.0 * bell(band, 12.0, 1.5))
        });
        assert_near(share_kept(&with, &run(&noisy(&with)).cube), 1.0, 0.02);
    }
}

#[test]
fn a_band_of_repeated_pixels_loses_its_spikes_and_is_not_destriped() {
    let fine = indian_pines(8);
    for side in [2.0, 2.1, 3.0, 6.05] {
        let first = |at: usize| ((at as f32 / side).floor() * side).ceil() as usize;
        let plain = edited(&fine, |[row, col, band], value| {
            if band % 4 == 1 { fine.spectrum(first(row), first(col))[band] } else { value }
        });
        // They are as small as the scene's own texture.
        let is_hit = |[row, col, band]: [usize; 3]| band == 5 && row % 7 == 3 && col % 11 == 4;
        let given = edited(&plain, |at, value| value + 0.02 * f32::from(is_hit(at)));
        let keep_noise = Settings { ignore: Some(vec![Fault::Noise].into()), ..lrs_pnp() };
        let repaired = run_on(&Device::cpu(), &given, &keep_noise).cube;
        let [before, after] =
            [&given, &repaired].map(|it| rmse_where(it, &plain, |at| at % 4 == 1));
        assert!(after < 0.3 * before, "side {side}: {before}, then {after}");
    }
}
