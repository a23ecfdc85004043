use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::*;
use crate::{Cube, Shape, Window};

const SHAPE: Shape = Shape::new(48, 56, 12);

/// Two materials in a gentle pattern, a field whose edge runs down a column, and noise.
fn scene(edit: impl Fn(usize, usize, usize, f32) -> f32) -> Cube {
    let mut rng = StdRng::seed_from_u64(3);
    Cube::from_fn(SHAPE, |row, col, band| {
        let share = 0.5 + 0.4 * (row as f32 / 7.0).sin() * (col as f32 / 9.0).cos();
        let field = if col >= 30 { 0.3 } else { 0.0 };
        let wave = (band as f32 / 3.0).sin();
        let value = 1.0 + field + 0.3 * share * wave + rng.random_range(-0.02..0.02);
        edit(row, col, band, value)
    })
}

fn lines(cube: &Cube) -> Lines {
    let mut probes = Probes::new(cube.shape());
    for strip in cube.shape().window().blocks(5, usize::MAX / 2) {
        probes.record(strip, &cube.crop(strip));
    }
    probes.faults()
}

#[test]
fn a_clean_scene_has_no_defects() {
    let cube = scene(|_, _, _, value| value);
    assert_eq!(lines(&cube).counts(), LineCounts::default());
    assert_eq!(Spots::find(&cube, SHAPE.window()), Spots::default());
    assert!(!cube.spectra().any(is_flat));
}

#[test]
fn exactly_the_faulty_lines_are_erased() {
    let fault = |row, col, band, value: f32| match (row, col, band) {
        (_, _, 9) => Some(0.0),
        (_, 0, _) | (_, 40..43, _) => Some(value + 0.4),
        (20, _, _) => Some(value * 0.6),
        (_, 11, 3) => Some(1.05),
        (_, 17, 0) => Some(value * 1.5),
        (33, _, 5) => Some(value - 0.5),
        _ => None,
    };
    let mut cube = scene(|row, col, band, value| fault(row, col, band, value).unwrap_or(value));
    let found = lines(&cube);
    assert_eq!(found.counts(), LineCounts { bands: 1, columns: 4, rows: 1, elements: 3 });
    found.erase(SHAPE.window(), &mut cube);
    for ((row, col), spectrum) in SHAPE.window().positions().zip(cube.spectra()) {
        for (band, value) in spectrum.iter().enumerate() {
            assert_eq!(value.is_nan(), fault(row, col, band, 0.0).is_some());
        }
    }
}

#[test]
fn hot_and_dark_spots_are_found_beside_holes_and_edges() {
    let cube = scene(|row, col, band, value| match (row, col, band) {
        (_, 21, _) => f32::NAN,
        (0, 0, _) | (10, 20, _) => value + 0.8,
        // On the edge of the field.
        (25, 30, _) => value + 0.4,
        (30, 45, _) => value * 0.3,
        (5, 6, 0) => 0.0,
        (40, 9, 7) => value + 0.7,
        _ => value,
    });
    let pixels = vec![(0, 0), (10, 20), (25, 30), (30, 45)];
    let expected = Spots { pixels, samples: vec![(5, 6, 0), (40, 9, 7)] };
    assert_eq!(Spots::find(&cube, SHAPE.window()), expected);
}

#[test]
fn a_bright_target_that_spills_into_its_neighbours_is_no_faulty_pixel() {
    let with_spill = |spill: f32| {
        scene(|row, col, band, value| match (row, col) {
            (10, 20) => value + 1.0 + band as f32 / 6.0,
            (10, 21) => value + 2.0 * spill * (1.0 + band as f32 / 6.0),
            _ => value,
        })
    };
    assert_eq!(Spots::find(&with_spill(0.0), SHAPE.window()).pixels, [(10, 20)]);
    assert_eq!(Spots::find(&with_spill(0.2), SHAPE.window()).pixels, []);
}

#[test]
fn a_slope_at_the_edge_and_a_road_are_not_faulty() {
    let vignetted = scene(|_, col, _, value| value - 1.5 * (-(col as f32) / 5.0).exp());
    // It is bright or dark by turns, but in two bands it is always a little brighter.
    let road = scene(|row, col, band, value| match (row, band) {
        (20, 3 | 4) => value + 0.06,
        (20, _) => value + 0.06 * (col as f32).sin(),
        _ => value,
    });
    for cube in [vignetted, road] {
        assert_eq!(lines(&cube).counts(), LineCounts::default());
    }
}

#[test]
fn values_that_repeat_by_nature_are_not_stuck() {
    let stripes = Cube::from_fn(SHAPE, |_, col, band| (col / 8 + band) as f32);
    let coarse = scene(|_, _, _, value| (2.0 * value).round());
    for cube in [stripes, coarse] {
        assert_eq!(lines(&cube).counts().columns, 0);
    }
    assert!(is_flat(&[3.0, 3.0, f32::NAN, 3.0, 3.0, 3.0]) && !is_flat(&[3.0; 3]));
}

#[test]
fn half_the_evidence_is_enough_at_zero_and_a_strip_is_too_thin_to_judge() {
    let with_dip = |floor: f32| {
        let cube = scene(|row, col, band, value| match (row, col, band) {
            (10, 10, 4) => floor,
            (_, _, 4) => value - 1.1 + floor,
            _ => value,
        });
        Spots::find(&cube, SHAPE.window()).samples
    };
    assert_eq!((with_dip(0.0), with_dip(1.0)), (vec![(10, 10, 4)], vec![]));
    let hot = scene(|row, col, _, value| if (row, col) == (0, 9) { 9.0 } else { value });
    let strip = Window::spanning(0..2, 0..SHAPE.cols);
    assert_eq!(Spots::find(&hot.crop(strip), strip), Spots::default());
}

#[test]
fn a_dead_band_does_not_count_towards_a_faulty_line() {
    // Column 9 is hot in three of the seven live bands, and so sound in most.
    let cube = scene(|_, col, band, value| match (col, band) {
        (_, 7..) => 0.0,
        (9, ..3) => value + 0.5,
        _ => value,
    });
    assert_eq!(lines(&cube).counts(), LineCounts { bands: 5, columns: 0, rows: 0, elements: 3 });
}
