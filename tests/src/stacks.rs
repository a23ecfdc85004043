//! `--stack`, and arrays with a further axis.

use std::fs;
use std::path::Path;

use cubemend_cube::{Cube, Metadata, Shape};

use crate::support::*;

#[test]
fn stacked_files_are_repaired_as_the_cube_that_they_make() {
    let shape = Shape::new(14, 16, 4);
    let cube = striped(shape).1;
    let folder = Folder::with(&cube);
    for band in 0..shape.bands {
        let image =
            Cube::from_fn(Shape { bands: 1, ..shape }, |row, col, _| cube.spectrum(row, col)[band]);
        folder.write(&format!("B{band}.tif"), image, Metadata::default());
    }
    folder.inpaint("in.npy -o whole.tif");
    folder.inpaint("--stack B0.tif B1.tif B2.tif B3.tif -o stacked.tif");
    assert_eq!(folder.cube("stacked.tif"), folder.cube("whole.tif"));
    assert_says(&folder.run(&quick("B0.tif B1.tif -o out.tif")).stderr, "--stack");
    let onto_input = folder.run(&quick("--stack B0.tif B1.tif -o B1.tif --force"));
    assert_says(&onto_input.stderr, "would overwrite the input");
}

#[test]
fn each_command_owns_up_to_a_further_axis() {
    let (folder, root) = (Folder::new(), Path::new(env!("CARGO_MANIFEST_DIR")));
    let series = root.join("../crates/cubemend-io/tests/fixtures/series.ome.tif");
    fs::copy(series, folder.path("a.ome.tif")).unwrap();
    assert_says(&folder.inpaint("a.ome.tif -o b.ome.tif"), "2 along t, each repaired by itself");
    assert_says(&folder.succeed("info b.ome.tif"), "2 along t; this is the first");
    for args in ["compare a.ome.tif b.ome.tif", "degrade a.ome.tif -o c.nc --noise 1"] {
        assert_says(&folder.run(args).stderr, "has a further axis");
    }
    assert_eq!(folder.names(), ["a.ome.tif", "b.ome.tif"]);
}

#[test]
fn a_missing_temporary_directory_is_named_before_the_work() {
    let folder = Folder::with(&striped(Shape::new(14, 16, 4)).1);
    let mut command = folder.command(&quick("in.npy -o out.npz"));
    let output =
        command.envs(["TMPDIR", "TMP"].map(|name| (name, folder.path("gone")))).output().unwrap();
    assert_says(&String::from_utf8_lossy(&output.stderr), "gone");
    assert!(!output.status.success());
}
