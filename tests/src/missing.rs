//! What counts as missing, and what is filled.

use cubemend_cube::{Cube, Metadata, Samples, Shape};
use serde_json::{Value, json};

use crate::support::*;

const SHAPE: Shape = Shape::new(48, 60, 12);

fn is_outside(row: usize, col: usize) -> bool {
    !(20..62).contains(&(col + row / 2))
}

/// A tilted swath with a dead column and a dead first row.
fn swath() -> Cube {
    without(&noisy(&scene(SHAPE)), |row, col, _| is_outside(row, col) || col == 30 || row == 0)
}

fn count_pixels(is_member: impl Fn(usize, usize) -> bool) -> usize {
    SHAPE.window().positions().filter(|&(row, col)| is_member(row, col)).count()
}

#[test]
fn the_border_of_a_swath_stays_and_its_gaps_are_filled() {
    let folder = Folder::with(&swath());
    let summary = folder.inpaint("in.npy -o out.npy --report report.json");
    let repaired = folder.cube("out.npy");
    assert_eq!(
        count_pixels(|row, col| repaired.spectrum(row, col)[0].is_nan() != is_outside(row, col)),
        0
    );
    assert!(
        rmse_where(&repaired, &scene(SHAPE), |row, col, _| !is_outside(row, col)) < 0.4 * NOISE
    );
    let outside = count_pixels(is_outside);
    assert_says(&summary, &format!("in {outside} pixels of background"));
    assert_eq!(folder.json("report.json")["missing"]["background"], outside * SHAPE.bands);

    folder.inpaint("in.npy -o all.npy --fill-background");
    assert!(rmse(&folder.cube("all.npy"), &scene(SHAPE)) < 0.15);
}

#[test]
fn whatever_a_mask_marks_is_filled_and_saved() {
    let is_marked = |row: usize, col: usize| (10..14).contains(&row) && (10..25).contains(&col);
    let folder = Folder::with(&edited(
        &swath(),
        |row, col, _, v| if is_marked(row, col) { v + 9.0 } else { v },
    ));
    let mask = image::GrayImage::from_fn(60, 48, |x, y| {
        [255 * u8::from(is_marked(y as usize, x as usize))].into()
    });
    mask.save(folder.path("mask.png")).unwrap();
    folder.inpaint("in.npy -o out.npy --mask mask.png --invert-mask --save-mask filled.npy");
    assert!(
        rmse_where(&folder.cube("out.npy"), &scene(SHAPE), |row, col, _| is_marked(row, col))
            < 2.0 * NOISE
    );
    let is_filled =
        |row, col| is_marked(row, col) || (!is_outside(row, col) && (col == 30 || row == 0));
    assert_eq!(
        folder.cube("filled.npy"),
        Cube::from_fn(SHAPE, |row, col, _| is_filled(row, col).into())
    );
}

#[test]
fn flagged_bands_pass_through_unless_asked_for_and_empty_ones_are_interpolated() {
    let (clean, damaged) = striped(SHAPE);
    let damaged = edited(&damaged, |_, _, band, value| match band {
        2 => value + 5.0,
        7 => f32::NAN,
        _ => value,
    });
    let good_bands = Some((0..SHAPE.bands).map(|band| band != 2).collect());
    let folder = Folder::new();
    folder.write("in.img", damaged.clone(), Metadata { good_bands, ..Metadata::default() });

    let summary = folder.inpaint("in.img -o keep.img");
    assert_says(&summary, "1 band (3), being flagged as bad");
    assert_says(&summary, "288 samples in bad bands");
    assert_says(&summary, "1 band (8), being empty");
    let kept = folder.cube("keep.img");
    assert!(
        kept.spectra()
            .zip(damaged.spectra())
            .all(|(new, old)| new[2].to_bits() == old[2].to_bits())
    );
    assert!(rmse_where(&kept, &clean, |_, _, band| band != 2) < 0.4 * NOISE);

    for (choice, offset) in [("repair", 5.0), ("interpolate", 0.0)] {
        folder.inpaint(&format!("in.img -o {choice}.img --bad-bands {choice}"));
        let error =
            rmse_where(&folder.cube(&format!("{choice}.img")), &clean, |_, _, band| band == 2);
        assert!((error - offset).abs() < 0.4 * NOISE, "{choice}: {error}");
    }
}

#[test]
fn undeclared_defects_get_a_hint_and_are_repaired_on_request() {
    let fault = |row, col, band, value: f32| match (row, col, band) {
        (_, 9, _) => Some(0.0),
        (_, 40, 5) => Some(value + 1.0),
        (30, _, _) => Some(value * 1.5),
        (7, 20, _) => Some(value * 3.0),
        (40, 50, 3) => Some(4.0),
        _ => None,
    };
    let clean = scene(SHAPE);
    let folder = Folder::with(&edited(&noisy(&clean), |r, c, b, value| {
        fault(r, c, b, value).unwrap_or(value)
    }));
    assert_says(&folder.inpaint("in.npy -o plain.npy"), "--detect would also repair");

    let summary = folder.inpaint("in.npy -o out.npy --detect --save-mask filled.npy");
    assert_says(&summary, "1 faulty row, 1 faulty detector element");
    assert!(!summary.contains("hint") && rmse(&folder.cube("out.npy"), &clean) < 0.4 * NOISE);
    let faults = Cube::from_fn(SHAPE, |row, col, band| fault(row, col, band, 0.0).is_some().into());
    assert_eq!(folder.cube("filled.npy"), faults);

    assert!(!Folder::with(&noisy(&clean)).inpaint("in.npy -o out.npy").contains("hint"));
}

#[test]
fn the_usual_huge_markers_are_missing_without_being_declared() {
    let clean = scene(SHAPE);
    let marked = edited(&noisy(&clean), |row, col, _, value| match (row, col) {
        (5, 5) => f32::MIN,
        (20, 30) => 9.96921e36,
        _ => value,
    });
    let folder = Folder::with(&marked);
    let output = folder.run(&quick("in.npy -o out.npy --quiet"));
    assert_says(&output.stderr, "±3.403e38 for a no-data value");
    assert!(rmse(&folder.cube("out.npy"), &clean) < 0.4 * NOISE);
}

#[test]
fn info_tells_what_a_file_holds_and_lacks() {
    let folder = Folder::new();
    let metadata = Metadata {
        wavelengths: Some((0..12).map(|band| 400.0 + 50.0 * f64::from(band)).collect()),
        wavelength_units: Some("nm".into()),
        no_data: Some(-9999.0),
        ..Metadata::default()
    };
    let cube = edited(
        &noisy(&scene(SHAPE)),
        |_, col, band, v| if col == 5 || band == 11 { -9999.0 } else { v },
    );
    folder.write("in.img", cube, metadata);

    let text = folder.succeed("info in.hdr");
    for words in [
        "ENVI",
        "48 rows × 60 columns × 12 bands, float32",
        "400 to 950 nm",
        "-9999\n",
        "1 band (12)",
    ] {
        assert_says(&text, words);
    }
    let info: Value = serde_json::from_str(&folder.succeed("info in.hdr --json")).unwrap();
    assert_eq!(
        (&info["version"], &info["shape"]),
        (&json!(1), &json!({"rows": 48, "cols": 60, "bands": 12}))
    );
    assert_eq!(info["missing"]["holes"], 48 * 60 + 48 * 11);
    assert_eq!(
        (&info["missing"]["empty_bands"], &info["metadata"]["no_data"]),
        (&json!([11]), &json!(-9999.0))
    );

    let void = Folder::with(&without(&scene(SHAPE), |_, _, _| true));
    assert_says(&void.succeed("info in.npy"), "12 bands (1-12)");
}

#[test]
fn a_border_that_only_an_option_marks_is_declared_in_the_output() {
    let marked = |is_lost: fn(usize, usize) -> bool| {
        let folder = Folder::with(&edited(&noisy(&scene(SHAPE)), |row, col, _, value| {
            if is_lost(row, col) { -7.0 } else { value }
        }));
        folder.inpaint("in.npy -o out.tif --nodata -7");
        folder.read("out.tif").0.metadata.no_data
    };
    assert_eq!([marked(is_outside), marked(|_, col| col == 30)], [Some(-7.0), None]);
}

#[test]
fn a_band_that_is_observed_in_one_small_place_of_a_large_scene_is_not_empty() {
    let shape = Shape::new(700, 700, 4);
    let is_seen = |row, col| (390..440).contains(&row) && (650..700).contains(&col);
    let damaged = without(&noisy(&scene(shape)), |row, col, band| band == 2 && !is_seen(row, col));
    let folder = Folder::with(&damaged);
    folder.inpaint("in.npy -o out.npy --report report.json --iterations 1");
    assert_eq!(folder.json("report.json")["interpolated_bands"], json!([]));
}

#[test]
fn a_border_whose_fill_differs_by_band_gets_a_hint_and_is_left_on_request() {
    let given = edited(&noisy(&scene(SHAPE)), |row, col, band, value| match (row, col) {
        _ if is_outside(row, col) => -0.9999 * (1.0 + 0.01 * band as f32),
        (20 | 31, _) => f32::NAN,
        _ => value,
    });
    let (folder, outside) = (Folder::with(&given), count_pixels(is_outside));
    folder.inpaint("in.npy -o plain.npy --report plain.json");
    assert_eq!(folder.json("plain.json")["defects"]["flat_pixels"], outside);

    folder.inpaint("in.npy -o out.npy --detect");
    let repaired = folder.cube("out.npy");
    assert_eq!(rmse_where(&repaired, &given, |row, col, _| is_outside(row, col)), 0.0);
    assert!(
        rmse_where(&repaired, &scene(SHAPE), |row, col, _| [20, 31].contains(&row)
            && !is_outside(row, col))
            < NOISE
    );
}

#[test]
fn a_small_signal_on_a_huge_offset_is_repaired_as_well_as_without_it() {
    let (clean, damaged) = striped(SHAPE);
    let damaged = without(&damaged, |_, _, band| band == 5);
    // The offset of the first band, what each further one adds, and the unit of the signal.
    for (offset, slope, unit) in
        [(1e9, 0.0, 1.0), (-1e12, 3e11, 1.0), (1.0, 0.0, 1e-11), (2e3, 0.0, 1.0)]
    {
        let offsets = || (0..SHAPE.bands).map(|band| offset + slope * band as f64).cycle();
        let stored =
            damaged.values().iter().zip(offsets()).map(|(&v, by)| f64::from(v) * unit + by);
        let folder = Folder::new();
        folder.write("in.npy", Samples::new(SHAPE, stored.collect()), Metadata::default());
        folder.inpaint("in.npy -o out.npy");
        let found = folder.read("out.npy").1.map(|value| value).into_iter().zip(offsets());
        let signal =
            Cube::new(SHAPE, found.map(|(value, by)| ((value - by) / unit) as f32).collect());
        let error = rmse_where(&signal, &clean, |_, _, band| band != 5 || slope == 0.0);
        assert!(error < 0.4 * NOISE, "{error} on {offset}");
    }
}

#[test]
fn only_a_mask_that_marks_nearly_everything_gets_a_warning() {
    let folder = Folder::with(&noisy(&scene(SHAPE)));
    let warnings = |period: usize, flags: &str| {
        let mask = Cube::from_fn(SHAPE, |row, col, _| ((row + col) % period != 0).into());
        folder.write("mask.npy", mask, Metadata::default());
        folder
            .run(&quick(&format!("in.npy -o out.npy --force --quiet --mask mask.npy {flags}")))
            .stderr
    };
    assert_says(
        &warnings(12, "--invert-mask"),
        "91% of the samples as missing, so it may be inverted",
    );
    assert_eq!([warnings(12, ""), warnings(3, "--invert-mask")], ["", ""]);
}

#[test]
fn what_a_mask_band_hides_is_background_wherever_it_lies() {
    let is_hidden = |row: usize, col: usize| (10..14).contains(&row) && (20..26).contains(&col);
    let given =
        edited(&striped(SHAPE).1, |row, col, _, v| if is_hidden(row, col) { 50.0 } else { v });
    let folder = Folder::new();
    folder.write("in.tif", given.clone(), Metadata::default());
    folder.hide("in.tif", is_hidden);

    assert_says(&folder.inpaint("in.tif -o out.tif"), "in 24 pixels of background");
    let repaired = folder.cube("out.tif");
    assert_eq!(rmse_where(&repaired, &given, |row, col, _| is_hidden(row, col)), 0.0);
    assert!(rmse_where(&repaired, &scene(SHAPE), |row, col, _| !is_hidden(row, col)) < 0.4 * NOISE);
}

#[test]
fn a_missions_quality_file_is_pointed_to_and_never_has_the_border_filled() {
    let (folder, cube, flags) = (Folder::new(), "E-SPECTRAL_IMAGE.TIF", "E-QL_PIXELMASK.TIF");
    let is_flagged = |row, col, band| is_outside(row, col) || (col, band) == (35, 4);
    let damaged =
        edited(&swath(), |r, c, b, value| if is_flagged(r, c, b) { value + 9.0 } else { value });
    folder.write(cube, damaged, Metadata::default());
    folder.write(
        flags,
        Cube::from_fn(SHAPE, |r, c, b| is_flagged(r, c, b).into()),
        Metadata::default(),
    );
    assert_says(&folder.inpaint(&format!("{cube} -o plain.npy")), &format!("--mask {flags}"));

    let summary = folder.inpaint(&format!("{cube} -o out.npy --keep-observed --mask {flags}"));
    let repaired = folder.cube("out.npy");
    assert!(!summary.contains("--mask") && repaired.spectrum(40, 59)[0].is_nan());
    assert!(rmse_where(&repaired, &scene(SHAPE), |r, c, _| !is_outside(r, c)) < 1.1 * NOISE);
}
