//! The options that say what a repair may change, and the record of what it did.

use cubemend::change::{DESTRIPED, FILLED, REPLACED};
use cubemend::{DeviceChoice, Fault, Method, Options};
use cubemend_cube::{Cube, Metadata, SampleType, Samples, Shape, Window};
use serde_json::{Value, json};

use crate::support::*;

/// With `--memory 1M`, this is four tiles.
const SHAPE: Shape = Shape::new(72, 80, 24);

fn is_hole(row: usize, col: usize, _: usize) -> bool {
    (row % 13, col % 9) == (2, 4)
}

fn is_spike(row: usize, col: usize, band: usize) -> bool {
    (row % 13, col % 18, band) == (7, 8, 15)
}

fn is_stripe(_: usize, col: usize, band: usize) -> bool {
    band == 4 && col % 7 == 2
}

fn faulty() -> Cube {
    let with_faults = edited(&noisy(&scene(SHAPE)), |row, col, band, value| {
        let stripe = 4.0 * NOISE * f32::from(is_stripe(row, col, band));
        value + stripe + f32::from(is_spike(row, col, band))
    });
    without(&with_faults, is_hole)
}

/// The share of the samples with `is_meant(row, col, band)` that have `flag`.
fn share(changes: &Cube, flag: u8, is_meant: impl Fn(usize, usize, usize) -> bool) -> f32 {
    let has_flag = edited(changes, |_, _, _, flags| f32::from(flags as u8 & flag != 0));
    rmse_where(&has_flag, &Cube::from_fn(changes.shape(), |_, _, _| 0.0), is_meant).powi(2)
}

#[test]
fn the_changes_name_each_fault_and_the_report_counts_them() {
    let folder = Folder::with(&faulty());
    for tiles in ["", "--memory 1M"] {
        let args = "in.npy -o out.npy --save-changes changes.npy --report out.json --force";
        folder.inpaint(&format!("{args} {tiles}"));
        assert_eq!(folder.read("changes.npy").0.sample_type, SampleType::U8);
        let changes = folder.cube("changes.npy");
        let is_sound = |r, c, b| b != 4 && !is_hole(r, c, b) && !is_spike(r, c, b);
        assert_eq!(share(&changes, FILLED, is_hole), 1.0);
        assert_eq!(share(&changes, FILLED, |r, c, b| !is_hole(r, c, b)), 0.0);
        assert_eq!(share(&changes, REPLACED | DESTRIPED, is_hole), 0.0);
        assert_eq!(share(&changes, REPLACED, is_spike), 1.0);
        assert!(share(&changes, DESTRIPED, is_stripe) > 0.9);
        assert!(share(&changes, REPLACED | DESTRIPED, is_sound) < 0.05);

        let done = &folder.json("out.json")["done"];
        let count = |flag| changes.values().iter().filter(|&&it| it as u8 & flag != 0).count();
        assert_eq!(done["replaced_samples"], count(REPLACED));
        assert_eq!(done["destriped_samples"], count(DESTRIPED));
    }
    folder.inpaint("in.npy -o kept.npy --keep-observed --save-changes filled.npy");
    assert_eq!(folder.cube("filled.npy"), Cube::from_fn(SHAPE, |r, c, b| is_hole(r, c, b).into()));
}

#[test]
fn the_changes_say_what_their_flags_mean_and_lie_on_the_map() {
    let (folder, transform) = (Folder::new(), Some([500.0, 30.0, 0.0, 900.0, 0.0, -30.0]));
    let damaged = striped(Shape::new(12, 14, 5)).1;
    folder.write("in.tif", damaged, Metadata { transform, ..Metadata::default() });
    for name in ["changes.nc", "changes.zarr", "changes.tif", "changes.img"] {
        folder.inpaint(&format!("in.tif -o out.npy --force --save-changes {name}"));
        let metadata = folder.read(name).0.metadata;
        assert_eq!(metadata.transform, transform, "{name}");
        assert_eq!(metadata.extra["flag_masks"], "{1, 2, 4}", "{name}");
        assert_eq!(metadata.extra["flag_meanings"], "filled replaced destriped", "{name}");
    }
}

#[test]
fn ignoring_noise_mends_the_faults_and_leaves_every_other_sample_bit_for_bit() {
    // No `f32` holds these, so none would survive the way through the solver.
    let given: Vec<f64> = faulty().values().iter().map(|&value| f64::from(value) + 1e-11).collect();
    let (folder, clean) = (Folder::new(), scene(SHAPE));
    folder.write("in.npy", Samples::new(SHAPE, given.clone()), Metadata::default());
    for tiles in ["", "--memory 1M"] {
        let args = "in.npy -o out.npy --ignore noise --save-changes changes.npy --force";
        let summary = folder.inpaint(&format!("{args} {tiles}"));
        assert!(summary.contains(", kept") && !summary.contains("removed"), "{summary}");

        let (out, changes) = (folder.read("out.npy").1, folder.cube("changes.npy"));
        let unflagged = (0..given.len()).filter(|&at| changes.values()[at] == 0.0);
        assert!(unflagged.clone().count() > given.len() * 8 / 10);
        assert!(unflagged.into_iter().all(|at| out.get(at) == given[at]));
        let out = folder.cube("out.npy");
        for is_fault in [is_hole, is_spike, is_stripe] {
            assert!(rmse_where(&out, &clean, is_fault) < 1.5 * NOISE);
        }
    }
}

#[test]
fn a_share_of_the_noise_is_removed_and_the_summary_says_how_much() {
    let (clean, given) = striped(Shape::new(40, 48, 24));
    let folder = Folder::with(&given);
    let repair = |share: &str| {
        let Output { stdout: summary, stderr, .. } =
            folder.run(&quick(&format!("in.npy -o out.npy --force --denoise {share}")));
        assert_eq!(stderr, "");
        let percent = summary
            .split_once("% removed")
            .map_or(0.0, |(before, _)| before.rsplit(' ').next().unwrap().parse::<f32>().unwrap());
        (folder.cube("out.npy"), percent)
    };
    let is_observed = |_, col, _| col % 11 != 3;
    let [none, half, all] = ["0", "0.5", "1"].map(repair);
    let midway = edited(&given, |r, c, b, value| (value + all.0.spectrum(r, c)[b]) / 2.0);
    assert!(rmse_where(&half.0, &midway, is_observed) < 0.1 * NOISE);
    assert!(rmse_where(&none.0, &given, is_observed) < 0.1 * NOISE);
    for (out, percent) in [none, half, all] {
        assert!(rmse_where(&out, &clean, |r, c, b| !is_observed(r, c, b)) < NOISE);
        let truly = 100.0 * rmse_where(&out, &given, is_observed) / NOISE;
        assert!((percent - truly).abs() < 10.0, "it says {percent}% of {truly}%");
    }
}

#[test]
fn the_errors_allow_for_the_noise_that_was_left() {
    let (clean, given) = striped(Shape::new(40, 48, 24));
    let folder = Folder::with(&given);
    for args in ["--ignore noise", "--denoise 0.5"] {
        folder.inpaint(&format!("in.npy -o out.npy --save-error error.npy --force {args}"));
        let is_observed = |_, col, _| col % 11 != 3;
        let zeros = edited(&clean, |_, _, _, _| 0.0);
        let said = rmse_where(&folder.cube("error.npy"), &zeros, is_observed);
        let truly = rmse_where(&folder.cube("out.npy"), &clean, is_observed);
        assert!((0.75..1.25).contains(&(said / truly)), "{args}: {said} for {truly}");
    }
}

#[test]
fn bands_that_are_not_chosen_take_no_part_and_pass_through() {
    let (shape, folder) = (Shape::new(70, 80, 12), Folder::new());
    let is_chosen = |band: usize| band < 4 || (6..10).contains(&band);
    let wavelengths = Some((0..12).map(|band| 0.4 + 0.05 * f64::from(band)).collect());
    let metadata = Metadata { wavelengths, ..Metadata::default() };
    let (clean, given) = striped(shape);
    let spoiled = edited(&given, |r, c, b, v| if is_chosen(b) { v } else { (r * c % 7) as f32 });
    folder.write("in.img", given.clone(), metadata.clone());
    folder.write("spoiled.img", spoiled, metadata);

    let summary = folder.inpaint("in.img -o a.npy --bands 1-4,7-10 --memory 1M --report a.json");
    assert_says(&summary, "4 bands (5-6, 11-12), being left out of --bands");
    let (out, missing) = (folder.cube("a.npy"), &folder.json("a.json")["missing"]);
    assert!(missing["unselected_bands"] == json!([4, 5, 10, 11]) && missing["holes"] == 7 * 70 * 8);
    assert!(rmse_where(&out, &clean, |_, _, band| is_chosen(band)) < NOISE);
    let others = |cube| Samples::from(without(cube, |_, _, band| is_chosen(band)));
    assert!(others(&out) == others(&given));

    folder.inpaint("spoiled.img -o b.npy --bands 400-550,700-850nm --memory 1M");
    assert_eq!(rmse_where(&out, &folder.cube("b.npy"), |_, _, band| is_chosen(band)), 0.0);
}

#[test]
fn a_window_is_repaired_as_if_it_had_been_cut_out_and_keeps_its_place() {
    let (shape, window) = (Shape::new(50, 70, 6), Window::spanning(8..48, 20..70));
    let (folder, given) = (Folder::new(), noisy(&scene(shape)));
    let mask = Cube::from_fn(Shape { bands: 1, ..shape }, |r, c, b| (!is_hole(r, c, b)).into());
    let transform = Some([1000.0, 8.0, 6.0, 5000.0, 6.0, -8.0]);
    folder.write("in.tif", given.clone(), Metadata { transform, ..Metadata::default() });
    folder.hide("in.tif", |row, _| row > 45);
    folder.write("cut.tif", given.crop(window), Metadata::default());
    folder.hide("cut.tif", |row, _| row > 45 - 8);
    folder.write("mask.npy", mask.clone(), Metadata::default());
    folder.write("cut-mask.npy", mask.crop(window), Metadata::default());

    folder.inpaint("cut.tif --mask cut-mask.npy -o expected.npy");
    for name in ["out.tif", "out.img", "out.h5"] {
        let further = "--save-changes changes.tif --save-error error.tif --force";
        folder.inpaint(&format!("in.tif --mask mask.npy -o {name} --window 8:48,20: {further}"));
        assert_eq!(folder.cube(name), folder.cube("expected.npy"), "{name}");
        for header in [name, "changes.tif", "error.tif"].map(|name| folder.read(name).0) {
            let (found, expected) =
                (header.metadata.transform.unwrap(), [1208.0, 8.0, 6.0, 5056.0, 6.0, -8.0]);
            assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-6), "{found:?}");
            assert_eq!(header.shape, window.shape(6));
        }
    }
}

#[test]
fn a_range_bounds_all_that_the_repair_may_change() {
    let shape = Shape::new(70, 80, 6);
    // Counts on either side of zero, which is the no-data value.
    let counts = edited(&striped(shape).1, |_, _, _, value| match value.is_nan() {
        true => 0.0,
        false => (200.0 * (value - 1.0)).round(),
    });
    let folder = Folder::new();
    folder.write(
        "in.npy",
        Samples::from(counts.clone()).cast(SampleType::I16),
        Metadata::default(),
    );
    let repair = |args: &str| {
        folder.inpaint(&format!("in.npy -o out.npy --nodata 0 --memory 1M --force {args}"));
        folder.cube("out.npy")
    };
    let extremes = |cube: Cube| {
        [f32::min, f32::max].map(|pick| cube.values().iter().copied().reduce(pick).unwrap())
    };
    let [least, most] = extremes(repair(""));
    assert!(least < -5.0 && most > 50.0);
    assert_eq!(extremes(repair("--range 0:45.5")), [1.0, 45.0]);
    assert_eq!(extremes(repair("--range 0:45.5 --ignore noise")), [1.0, 45.0]);
    assert_eq!(extremes(repair("--range -2.5: --output-type float32"))[0], -2.5);

    let kept = repair("--range :30 --keep-observed");
    let is_observed = |row, col, band: usize| counts.spectrum(row, col)[band] != 0.0;
    assert_eq!(rmse_where(&kept, &counts, is_observed), 0.0);
    assert_eq!(extremes(without(&kept, is_observed))[1], 30.0);

    let output = folder.run(&quick("in.npy -o out.npy --force --range 0:1"));
    assert_says(&output.stderr, "lie outside --range 0:1");
}

#[test]
fn the_library_has_the_same_options() {
    let (given, folder) = (faulty(), Folder::with(&faulty()));
    let args = "--bands 1-20 --window 4:60,9:70 --range 0.9:1.3 --denoise 0.5 --ignore stripes";
    folder.inpaint(&format!("in.npy -o out.npy --save-changes flags.npy --report r.json {args}"));
    let options = Options::new().method(Method::LrsPnp).device(DeviceChoice::Cpu).changes(true);
    let options = options.bands("1-20".parse().unwrap()).window(4..60, 9..70).range(0.9, 1.3);
    let cube = cubemend::Cube::new([SHAPE.rows, SHAPE.cols, SHAPE.bands], given.into_values());
    let repaired = cubemend::inpaint(cube, &options.denoise(0.5).ignore(Fault::Stripes)).unwrap();
    assert!(Samples::new(Shape::new(56, 61, 24), repaired.values) == folder.read("out.npy").1);
    assert!(repaired.changes.unwrap() == folder.read("flags.npy").1.bytes());
    let settings = &serde_json::from_str::<Value>(&repaired.report.to_json()).unwrap()["settings"];
    assert_eq!(*settings, folder.json("r.json")["settings"]);
    assert!(settings["bands"] == "1-20" && settings["window"] == "4:60,9:70", "{settings}");
}
