//! What the command does about the faults of a sensor, and what it says of them.

use cubemend_cube::{Cube, Shape};
use serde_json::{Value, json};

use crate::support::*;

const SHAPE: Shape = Shape::new(48, 60, 24);

fn stripe(col: usize, band: usize) -> f32 {
    if band == 4 && col % 7 == 2 {
        3.0 * NOISE
    } else if band == 9 && col % 5 == 1 {
        -2.5 * NOISE
    } else {
        0.0
    }
}

fn is_spike(row: usize, col: usize, band: usize) -> bool {
    (row % 16, col % 20, band) == (5, 7, 15)
}

fn faulty(clean: &Cube) -> Cube {
    edited(&noisy(clean), |row, col, band, value| {
        value + stripe(col, band) + f32::from(is_spike(row, col, band))
    })
}

#[test]
fn a_stripe_that_was_corrected_is_not_offered_to_detect() {
    let offset =
        |_, col, band, value| value + if (col, band) == (9, 4) { 12.0 * NOISE } else { 0.0 };
    let folder = Folder::with(&edited(&faulty(&scene(SHAPE)), offset));
    assert_says(&folder.inpaint("in.npy -o kept.npy --keep-observed"), "--detect would also");
    let summary = folder.inpaint("in.npy -o out.npy");
    assert!(summary.contains("corrected") && !summary.contains("--detect"), "{summary}");
}

#[test]
fn faults_are_repaired_and_named_and_info_names_the_same() {
    let clean = scene(SHAPE);
    let folder = Folder::with(&faulty(&clean));
    let summary = folder.inpaint("in.npy -o out.npy --report out.json");
    assert_says(&summary, "along columns in 2 bands (5, 10), corrected");
    assert_says(&summary, "about 0.013% of the samples, replaced");
    assert!(rmse(&folder.cube("out.npy"), &clean) < 0.3 * NOISE);

    let info: Value = serde_json::from_str(&folder.succeed("info in.npy --json")).unwrap();
    assert_eq!(info["sensor"], folder.json("out.json")["sensor"]);
    assert_eq!(info["sensor"]["stripes"][0]["bands"], json!([4, 9]));
    assert_says(&folder.succeed("info in.npy"), "along columns in 2 bands (5, 10)\n");

    let summary = folder.inpaint("in.npy -o left.npy --ignore stripes,outliers");
    assert!(!summary.contains("stripes") && !summary.contains("outliers"), "{summary}");
    assert!(rmse_where(&folder.cube("left.npy"), &clean, is_spike) > 0.9);
}

#[test]
fn keeping_the_observed_keeps_the_faults_but_for_those_detected() {
    let given = faulty(&scene(SHAPE));
    let folder = Folder::with(&given);
    let summary = folder.inpaint("in.npy -o kept.npy --keep-observed");
    assert_eq!(folder.cube("kept.npy"), given);
    assert!(
        ["corrected", "replaced", "removed"].iter().all(|claim| !summary.contains(claim)),
        "{summary}"
    );

    folder.inpaint("in.npy -o out.npy --keep-observed --detect");
    let repaired = folder.cube("out.npy");
    for (row, col) in SHAPE.window().positions() {
        for band in (0..SHAPE.bands).filter(|&band| stripe(col, band) == 0.0) {
            let is_changed = repaired.spectrum(row, col)[band] != given.spectrum(row, col)[band];
            assert_eq!(is_changed, is_spike(row, col, band), "at {row}, {col}, {band}");
        }
    }
}

#[test]
fn stripes_go_from_the_lines_that_no_crop_meets() {
    let clean = scene(Shape::new(64, 900, 16));
    let folder = Folder::with(&faulty(&clean));
    assert_says(&folder.inpaint("in.npy -o out.npy --memory 24M --denoiser soft"), " tiles");
    let repaired = folder.cube("out.npy");
    for col in 0..900 {
        let errors =
            (0..64).map(|row| repaired.spectrum(row, col)[4] - clean.spectrum(row, col)[4]);
        let left = errors.sum::<f32>() / 64.0;
        assert!(left.abs() < 0.4 * NOISE, "column {col} is off by {left}");
    }
}

#[test]
fn detect_finds_spikes_among_stripes_that_no_crop_meets() {
    let shape = Shape::new(64, 900, 16);
    let given = edited(&noisy(&scene(shape)), |row, col, band, value| {
        let scatter = |a: usize, b: usize| ((a * a * 7 + b * b * 3 + a * b) % 101) as f32 / 101.0;
        // The ground is too rough for the stripes to be faulty lines.
        let (ground, stripe) = (100.0 * scatter(row, col), 12.0 * scatter(col, band + 50));
        value + NOISE * (ground + stripe + 14.0 * f32::from(is_spike(row, col, band)))
    });
    let folder = Folder::with(&given);
    folder.inpaint("in.npy -o out.npy --detect --memory 24M --denoiser soft --report out.json");
    let defects = &folder.json("out.json")["defects"];
    let spikes = shape.window().positions().filter(|&(row, col)| is_spike(row, col, 15)).count();
    let found = defects["samples"].as_u64().unwrap() as usize;
    assert!(found.abs_diff(spikes) <= spikes / 10, "{spikes} spikes, but {defects}");
}
