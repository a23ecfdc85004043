//! Runs that are cut off.

use std::process::Stdio;
use std::time::Duration;
use std::{fs, thread};

use cubemend::{Cancel, DeviceChoice, ErrorKind, Fault, Files, Method, Options, Stage};
use cubemend_cube::{Cube, Metadata, SampleType, Samples, Shape, Window};

use crate::support::*;

const SHAPE: Shape = Shape::new(100, 120, 6);
const ARGS: &str = "in.npy -o out.npy --memory 1M";
const STATE: &str = "out.npy.cubemend-state";

/// Repairs `in.npy` on the CPU in the smallest tiles, until `stage` has come this far.
fn interrupt(folder: &Folder, options: Options, stage: Stage, fraction: f32) {
    let (options, cancel) = (options.device(DeviceChoice::Cpu).memory(1 << 20), Cancel::new());
    let options = options.cancel(cancel.clone()).on_progress(move |progress| {
        if progress.stage == stage && progress.fraction >= fraction {
            cancel.cancel();
        }
    });
    let files = Files::new(folder.path("in.npy"), folder.path("out.npy")).resume(true);
    assert_eq!(cubemend::inpaint_file(&files, &options).unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(folder.names(), ["in.npy", STATE]);
}

/// A folder in which the run of [`ARGS`] was interrupted.
fn interrupted(stage: Stage, fraction: f32) -> Folder {
    let folder = Folder::with(&striped(SHAPE).1);
    interrupt(&folder, Options::new().method(Method::LrsPnp), stage, fraction);
    folder
}

/// Resumes, checks the bytes against a run in one go, and returns how many tiles were resumed.
fn resume(folder: &Folder) -> u64 {
    folder.inpaint(&format!("{ARGS} --resume --report report.json"));
    folder.inpaint("in.npy -o straight.npy --memory 1M");
    assert!(folder.bytes("out.npy") == folder.bytes("straight.npy"));
    assert!(!folder.path(STATE).exists());
    folder.json("report.json")["resumed_tiles"].as_u64().unwrap()
}

#[test]
fn a_resumed_run_gives_the_same_bytes() {
    let (midway, at_the_end) =
        (resume(&interrupted(Stage::Repair, 0.5)), resume(&interrupted(Stage::Write, 0.0)));
    assert!(0 < midway && midway < at_the_end, "{midway}, {at_the_end}");
}

#[test]
fn a_tile_that_was_half_written_is_done_again() {
    let (folder, whole) = (interrupted(Stage::Write, 0.0), resume(&interrupted(Stage::Write, 0.0)));
    let state = folder.bytes(STATE);
    fs::write(folder.path(STATE), &state[..state.len() - 2000]).unwrap();
    assert_eq!(resume(&folder), whole - 1);
}

#[test]
fn a_killed_run_can_be_resumed() {
    let folder = Folder::with(&striped(Shape::new(260, 260, 6)).1);
    let mut child =
        folder.command(&quick(ARGS)).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    let has_tiles = || fs::metadata(folder.path(STATE)).is_ok_and(|state| state.len() > 200_000);
    while !has_tiles() && child.try_wait().unwrap().is_none() {
        thread::sleep(Duration::from_millis(1));
    }
    child.kill().unwrap();
    assert!(!child.wait().unwrap().success() && !folder.path("out.npy").exists());
    assert!(resume(&folder) > 0);
}

#[test]
fn a_changed_input_or_setting_is_refused_and_the_state_is_kept() {
    let folder = interrupted(Stage::Repair, 0.5);
    let state = folder.bytes(STATE);
    let refusal = |args: &str| {
        let output = folder.run(&quick(&format!("{ARGS} --resume {args}")));
        assert!(output.status == Some(1) && folder.bytes(STATE) == state, "{output:?}");
        output.stderr
    };
    assert_says(&refusal("--seed 1"), "seed changed");
    assert_says(&refusal("--output-type float64"), "output type changed");
    assert_says(&refusal("--denoise 0.5 --range 0:"), "denoise and range changed");
    assert_says(&refusal("--bands 1-5"), "bands changed");
    assert_says(&refusal("--window 0:90,:"), "window and the input changed");
    let changed = edited(
        &folder.cube("in.npy"),
        |row, col, band, v| if row + col + band == 0 { 1.5 } else { v },
    );
    folder.write("in.npy", changed, Metadata::default());
    assert_says(&refusal(""), "the input changed");

    assert_says(&folder.run(&quick(ARGS)).stderr, "starting this unfinished run anew");
    assert_eq!(folder.names(), ["in.npy", "out.npy"]);
}

#[test]
fn of_the_metadata_and_the_mask_what_bears_on_the_tiles_must_not_change() {
    let (folder, damaged) = (interrupted(Stage::Repair, 0.5), striped(SHAPE).1);
    let resume = |metadata: Metadata, args: &str| {
        folder.write("in.img", damaged.clone(), metadata);
        folder.run(&quick(&format!("in.img -o out.npy --memory 1M --resume {args}")))
    };
    let (none, list) = (Metadata::default, || Some(vec![1.0, 2.0, 3.0, 4.0, 5.0, 7.0]));
    for changed in [
        Metadata { gains: list(), ..none() },
        Metadata { offsets: list(), ..none() },
        Metadata { wavelengths: list(), ..none() },
        Metadata { no_data: Some(1.0), ..none() },
        Metadata { good_bands: Some(vec![true, true, true, true, true, false]), ..none() },
    ] {
        assert_says(&resume(changed, "").stderr, "the input changed");
    }
    folder.write("mask.npy", Cube::from_fn(SHAPE, |row, _, _| (row != 9).into()), none());
    assert_says(&resume(none(), "--mask mask.npy").stderr, "the input changed");
    folder.write("in.tif", damaged.clone(), none());
    folder.hide("in.tif", |row, _| row == 9);
    let hidden = folder.run(&quick("in.tif -o out.npy --memory 1M --resume"));
    assert_says(&hidden.stderr, "the input changed; run");
    let described = Metadata { description: Some("edited since".into()), ..none() };
    assert_says(&resume(described, "").stdout, "of them resumed");
}

#[test]
fn a_run_that_was_cut_off_between_two_outputs_replaces_the_first() {
    let folder = interrupted(Stage::Write, 0.0);
    fs::write(folder.path("out.npy"), "the first of two outputs").unwrap();
    assert!(resume(&folder) > 0);
}

#[test]
fn a_resumed_run_replaces_no_file_but_those_that_it_wrote() {
    let folder = Folder::with(&striped(SHAPE).1);
    let (cancel, mask) = (Cancel::new(), folder.path("mask.npy"));
    let options = Options::new().method(Method::LrsPnp).device(DeviceChoice::Cpu).memory(1 << 20);
    let files = Files::new(folder.path("in.npy"), folder.path("out.npy"));
    let files = files.save_mask(&mask).save_changes(folder.path("changes.npy"));
    let options = options.cancel(cancel.clone()).on_progress(move |_| {
        mask.exists().then(|| cancel.cancel());
    });
    assert_eq!(cubemend::inpaint_file(&files, &options).unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(folder.names(), ["in.npy", "mask.npy", "out.npy", STATE]);

    for (option, name) in [
        ("--report", "notes.json"),
        ("--preview", "mine.png"),
        ("--save-mask", "mine.npy"),
        ("--save-error", "mine.npy"),
        ("--save-changes", "changes.npy"),
    ] {
        fs::write(folder.path(name), "the user's own").unwrap();
        let output = folder.run(&quick(&format!("{ARGS} --resume {option} {name}")));
        assert_says(&output.stderr, &format!("{name}: the file exists; pass --force"));
        assert_eq!(folder.bytes(name), b"the user's own");
    }
    assert_says(&folder.inpaint(&format!("{ARGS} --resume --save-mask mask.npy")), "resumed");
}

#[test]
fn the_changes_can_be_asked_of_a_resumed_run_with_any_options() {
    let is_spike = |row, col, band| (row % 9, col % 7, band) == (4, 5, 3);
    let spiked = edited(&striped(Shape::new(80, 90, 20)).1, |row, col, band, value| {
        value + f32::from(is_spike(row, col, band))
    });
    let folder = Folder::with(&spiked);
    let options = Options::new().method(Method::LrsPnp).ignore(Fault::Noise).range(0.9, 1.4);
    let options = options.bands("1-18".parse().unwrap()).window(4..80, 0..84);
    interrupt(&folder, options, Stage::Repair, 0.6);
    let args = "in.npy --memory 1M --ignore noise --range 0.9:1.4 --bands 1-18 --window 4:80,0:84";
    let summary = folder.inpaint(&format!("{args} -o out.npy --save-changes a.npy --resume"));
    assert_says(&summary, "of them resumed");
    folder.inpaint(&format!("{args} -o straight.npy --save-changes b.npy"));
    assert!(folder.bytes("out.npy") == folder.bytes("straight.npy"));
    assert!(folder.bytes("a.npy") == folder.bytes("b.npy"));
    assert_eq!(folder.cube("a.npy").spectrum(0, 5)[3], 2.0);
}

#[test]
fn a_run_resumes_on_other_threads_with_the_network_that_it_began_with() {
    let folder = Folder::with(&striped(SHAPE).1);
    interrupt(&folder, Options::new().training_steps(20).threads(1), Stage::Repair, 0.5);
    let args = "inpaint in.npy --memory 1M --training-steps 20 --device cpu";
    let resumed = folder.run(&format!("{args} -o out.npy --resume --threads 5"));
    assert_says(&resumed.stdout, "of them resumed");
    assert!(!resumed.stderr.contains("began this run"), "{resumed:?}");
    folder.succeed(&format!("{args} -o straight.npy --threads 2"));
    assert!(folder.bytes("out.npy") == folder.bytes("straight.npy"));
}

#[test]
fn a_state_of_a_later_format_is_refused_and_kept() {
    let folder = Folder::with(&striped(SHAPE).1);
    fs::write(folder.path(STATE), "cubemend state 30\n").unwrap();
    assert_says(&folder.run(&quick(&format!("{ARGS} --resume"))).stderr, "a later release");
    assert_eq!(folder.names(), ["in.npy", STATE]);
}

/// Each is four tiles of nine, as the release that brought its format wrote them. None must ever be
/// made anew.
const FORMAT_1: &[u8] = include_bytes!("../fixtures/version-1.cubemend-state");
const FORMAT_2: &[u8] = include_bytes!("../fixtures/version-2.cubemend-state");
const FORMAT_3: &[u8] = include_bytes!("../fixtures/version-3.cubemend-state");
const FIXTURE_ARGS: &str = "inpaint in.npy --nodata 0 --memory 1M --training-steps 20 --device cpu";

/// A folder with one of these states, and its input.
fn begun(state: &[u8]) -> Folder {
    let counts = Cube::from_fn(Shape::new(72, 72, 3), |row, col, band| {
        let texture = (row * row + 3 * col * (band + 1)) % 5;
        if col % 11 == 5 { 0.0 } else { (20 + row + col + 20 * band + texture) as f32 }
    });
    let folder = Folder::new();
    folder.write("in.npy", Samples::from(counts).cast(SampleType::U8), Metadata::default());
    fs::write(folder.path(STATE), state).unwrap();
    folder
}

#[test]
fn a_state_of_each_format_keeps_its_tiles() {
    for state in [FORMAT_1, FORMAT_2, FORMAT_3] {
        let folder = begun(state);
        assert_says(
            &folder.run(&format!("{FIXTURE_ARGS} -o out.npy --resume --seed 1")).stderr,
            "because seed changed",
        );
        folder.succeed(&format!(
            "{FIXTURE_ARGS} -o out.npy --resume --report report.json --save-error a.npy"
        ));
        folder.succeed(&format!("{FIXTURE_ARGS} -o straight.npy --save-error b.npy"));
        assert!(rmse(&folder.cube("a.npy"), &folder.cube("b.npy")) < 0.1);
        let report = folder.json("report.json");
        assert!(report["resumed_tiles"] == 4 && report["tiles"] == 9, "{report}");
        assert!(report["residuals"][0][0]["change"].as_f64() > Some(0.0), "{report}");
        assert!(rmse(&folder.cube("out.npy"), &folder.cube("straight.npy")) < 1.5);
        // No later tile fades into this corner, so each of its rows lies in the state as it is.
        let corner = folder.read("out.npy").1.crop(Window::spanning(0..16, 0..16));
        for row in corner.bytes().chunks(16 * 3) {
            assert!(state.windows(row.len()).any(|stored| stored == row));
        }
    }
}

#[test]
fn a_state_without_flags_gives_no_changes_and_is_kept() {
    for state in [FORMAT_1, FORMAT_2] {
        let folder = begun(state);
        let args = format!("{FIXTURE_ARGS} -o out.npy --resume --report report.json");
        let output = folder.run(&format!("{args} --save-changes changes.npy"));
        assert_says(&output.stderr, "resume it without --save-changes");
        assert!(folder.bytes(STATE) == state);
        folder.succeed(&args);
        assert!(folder.json("report.json")["done"]["replaced_samples"].is_null());
    }
}

#[test]
fn an_older_state_can_be_interrupted_again_and_still_warns() {
    let (once, twice) = (begun(FORMAT_1), begun(FORMAT_1));
    interrupt(&twice, Options::new().no_data(0.0).training_steps(20), Stage::Repair, 0.7);
    for (folder, resumed) in [(&once, "4 of them resumed"), (&twice, "6 of them resumed")] {
        let output = folder.run(&format!("{FIXTURE_ARGS} -o out.npy --resume"));
        assert_says(&output.stdout, resumed);
        assert_says(&output.stderr, "cubemend 0.1.0 began this run");
        assert_says(&output.stderr, "the model is fitted again");
    }
    assert!(once.bytes("out.npy") == twice.bytes("out.npy"));
}

#[test]
fn an_older_state_keeps_its_tiles_though_more_of_the_input_is_now_read() {
    let folder = begun(FORMAT_1);
    let counts = folder.read("in.npy").1;
    let wavelengths = Some(vec![450.0, 550.0, 800.0]);
    folder.write("in.tif", counts, Metadata { wavelengths, ..Metadata::default() });
    folder.hide("in.tif", |row, _| row == 60);
    let args = FIXTURE_ARGS.replace("in.npy", "in.tif");
    assert_says(&folder.succeed(&format!("{args} -o out.npy --resume")), "4 of them resumed");
}

#[test]
fn an_older_state_of_other_samples_is_refused_and_kept() {
    let folder = begun(FORMAT_1);
    let changed = edited(&folder.cube("in.npy"), |row, _, _, v| if row == 60 { 1.0 } else { v });
    folder.write("in.npy", Samples::from(changed).cast(SampleType::U8), Metadata::default());
    let output = folder.run(&format!("{FIXTURE_ARGS} -o out.npy --resume"));
    assert_says(&output.stderr, "the input changed, or cubemend 0.1.0 misread it");
    assert!(folder.bytes(STATE) == FORMAT_1);
}
