//! The Rust interface, and what the bindings use.

use std::sync::mpsc;

use cubemend::chunks::{self, Layout, Part, SceneModel};
use cubemend::cli::{files_by_name, options_by_name};
use cubemend::{Cube, DeviceChoice, ErrorKind, Method, Options, Stage};
use cubemend_cube::{Metadata, Samples, Shape, Window};

use crate::support::*;

const SHAPE: Shape = Shape::new(30, 40, 6);

fn options() -> Options {
    Options::new().method(Method::LrsPnp).device(DeviceChoice::Cpu)
}

fn array(cube: &cubemend_cube::Cube) -> Cube<f32> {
    let Shape { rows, cols, bands } = cube.shape();
    Cube::new([rows, cols, bands], cube.values().to_vec())
}

#[test]
fn arrays_and_options_by_name_give_the_bytes_of_the_command() {
    let stored = |&value: &f32| if value.is_nan() { -5 } else { (1000.0 * value) as i16 };
    let values: Vec<_> = striped(SHAPE).1.values().iter().map(stored).collect();
    let folder = Folder::new();
    folder.write("in.npy", Samples::new(SHAPE, values.clone()), Metadata::default());
    folder.inpaint("in.npy -o out.npy --nodata -5 --rank 2");

    let pairs = [
        ("method", "lrs-pnp"),
        ("device", "cpu"),
        ("nodata", "-5"),
        ("rank", "2"),
        ("keep_observed", "false"),
    ];
    for options in [options().no_data(-5.0).rank(2), options_by_name(&pairs).unwrap()] {
        let repaired = cubemend::inpaint(Cube::new([30, 40, 6], values.clone()), &options).unwrap();
        assert_eq!((repaired.report.rank(), repaired.report.filled_samples()), (2, 4 * 30 * 6));
        assert!(Samples::new(SHAPE, repaired.values) == folder.read("out.npy").1);
    }
    let pairs = [&pairs[..], &[("force", "true")]].concat();
    let (files, options) =
        files_by_name(folder.path("in.npy"), folder.path("out.npy"), &pairs).unwrap();
    let before = folder.bytes("out.npy");
    cubemend::inpaint_file(&files, &options).unwrap();
    assert!(folder.bytes("out.npy") == before);
}

#[test]
fn a_mask_marks_pixels_or_samples() {
    let (clean, damaged) = striped(SHAPE);
    let expected = cubemend::inpaint(array(&damaged), &options()).unwrap().values;
    let zeroed = edited(&damaged, |_, _, _, value| if value.is_nan() { 0.0 } else { value });
    for step in [1, clean.shape().bands] {
        let observed = damaged.values().iter().step_by(step).map(|value| !value.is_nan()).collect();
        assert!(
            cubemend::inpaint(array(&zeroed).mask(observed), &options()).unwrap().values
                == expected
        );
    }
}

#[test]
fn errors_have_a_kind_and_a_file() {
    let kind =
        |cube: Cube<f32>, options: Options| cubemend::inpaint(cube, &options).unwrap_err().kind();
    let cube = || array(&scene(SHAPE));
    for bad in [
        Cube::new([2, 2, 2], vec![0.0; 7]),
        Cube::new([0, 2, 2], Vec::new()),
        Cube::new([usize::MAX, 2, 2], Vec::new()),
        Cube::new([2, 2, 2], vec![f32::NAN; 8]),
        cube().mask(vec![true; 5]),
        cube().wavelengths(vec![1.0]),
    ] {
        assert_eq!(kind(bad, options()), ErrorKind::Input);
    }
    assert_eq!(kind(cube(), options().rho(0.5)), ErrorKind::Options);
    assert_eq!(kind(cube(), options().device(DeviceChoice::Adapter(99))), ErrorKind::Device);

    let folder = Folder::new();
    let files = cubemend::Files::new(folder.path("gone.npy"), folder.path("out.npy"));
    let error = cubemend::inpaint_file(&files, &options()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Io(std::io::ErrorKind::NotFound));
    assert_eq!(error.path(), Some(folder.path("gone.npy").as_path()));

    for (pair, words) in [
        (("rnak", "2"), "no option \"rnak\""),
        (("bad_bands", "x"), "'x' for bad_bands"),
        (("detect", "2"), "true or false"),
    ] {
        assert_says(&options_by_name(&[pair]).unwrap_err().to_string(), words);
    }
}

#[test]
fn progress_goes_through_the_stages_in_order() {
    let (sender, receiver) = mpsc::channel();
    let options =
        options().memory(1 << 20).on_progress(move |progress| sender.send(progress).unwrap());
    cubemend::inpaint(array(&striped(Shape::new(70, 90, 4)).1), &options).unwrap();
    let seen: Vec<_> = receiver.try_iter().collect();
    let stages: Vec<_> = seen.chunk_by(|a, b| a.stage == b.stage).collect();
    assert_eq!(
        stages.iter().map(|run| run[0].stage).collect::<Vec<_>>(),
        [Stage::Survey, Stage::Fit, Stage::Repair]
    );
    assert!(stages.iter().all(|run| run.is_sorted_by(|a, b| a.fraction <= b.fraction + 1e-6)));
    assert_eq!(seen.last().unwrap().fraction, 1.0);
}

#[test]
fn chunks_under_one_model_come_close_to_a_single_run() {
    let (shape, is_outside) = (Shape::new(80, 96, 6), |row: usize, col: usize| row + col < 25);
    let (clean, damaged) = striped(shape);
    // The hole takes in the corners of four chunks.
    let damaged = without(&damaged, |row, col, _| {
        is_outside(row, col) || (row.abs_diff(40) < 3 && col.abs_diff(48) < 3)
    });
    let cores: Vec<_> = shape.window().blocks(40, 48).collect();
    let census = |&core: &Window| {
        chunks::census(array(&damaged.crop(core)), [core.row, core.col], &options()).unwrap()
    };
    let censuses: Vec<_> = cores.iter().map(census).collect();
    let Layout { map, crops, outline } = Layout::new([80, 96], &censuses, &options()).unwrap();
    let part = |window: Window| Part {
        origin: [window.row, window.col],
        cube: array(&damaged.crop(window)),
        map: window.positions().map(|(row, col)| map[row * 96 + col]).collect(),
    };
    let fitted = SceneModel::fit(crops.into_iter().map(part).collect(), &outline, &options());
    let fitted = fitted.unwrap().to_bytes();
    assert!(SceneModel::from_bytes(&fitted[1..]).is_err());

    let mut joined = Samples::from(damaged.clone());
    for core in cores {
        let (window, model) =
            (core.grown(chunks::MARGIN, shape.window()), SceneModel::from_bytes(&fitted));
        let own = core.within(window);
        let (repaired, ..) = model.unwrap().repair(part(window), own, &options()).unwrap();
        joined.paste(core.row, core.col, &repaired.crop(own));
    }
    let single = cubemend::inpaint(array(&damaged), &options()).unwrap().values;
    let [joined, single] = [joined.as_slice().unwrap().to_vec(), single]
        .map(|values| cubemend_cube::Cube::new(shape, values));
    assert!(
        joined.values().iter().zip(single.values()).all(|(a, b)| a.is_nan() == b.is_nan())
            && joined.values()[0].is_nan()
    );
    let [joined, single] =
        [joined, single].map(|cube| rmse_where(&cube, &clean, |row, col, _| row + col >= 30));
    assert!(20.0 * (joined / single).log10() < 0.1, "{joined}, {single}");
}
