//! Many inputs with `--out-dir`.

use std::fs;

use cubemend_cube::{Metadata, Shape};

use crate::support::*;

fn folder_of(names: &[&str]) -> Folder {
    let folder = Folder::new();
    for name in names {
        folder.write(name, striped(Shape::new(14, 16, 5)).1, Metadata::default());
    }
    folder
}

#[test]
fn one_bad_file_does_not_stop_the_rest_and_finished_ones_are_skipped() {
    let folder = folder_of(&["a.tif", "c.v2.img"]);
    fs::write(folder.path("b.npy"), "not a cube").unwrap();
    let args =
        quick("a.tif b.npy c.v2.hdr c.v2.img --out-dir out/new --report out/new/{name}.json");

    let first = folder.run(&args);
    assert_eq!(first.status, Some(1));
    assert_says(&first.stderr, "b.npy: ");
    assert_says(&first.stderr, "2 repaired, 0 skipped, 1 failed");
    assert_eq!(folder.cube("out/new/a.tif"), folder.cube("out/new/c.v2.img"));
    assert_eq!(folder.json("out/new/c.v2.json")["input"], "c.v2.hdr");

    folder.write("b.npy", folder.cube("a.tif"), Metadata::default());
    fs::write(folder.path("out/new/a.tif"), "left alone").unwrap();
    assert_says(&folder.succeed(&args), "1 repaired, 2 skipped, 0 failed");
    assert_eq!(folder.bytes("out/new/a.tif"), b"left alone");
    assert_says(&folder.succeed(&format!("{args} --force")), "3 repaired");
}

#[test]
fn two_cubes_never_share_an_output() {
    let folder = folder_of(&["x/a.tif", "y/a.npy", "b.npy"]);
    let output = folder.run(&quick("x/a.tif y/a.npy b.npy --out-dir out --format mat"));
    assert_says(&output.stderr, "would both be written to");
    assert_says(&output.stderr, "1 repaired, 0 skipped, 2 failed");
    assert!(folder.path("out/b.mat").exists() && !folder.path("out/a.mat").exists());

    let output = folder.run(&quick("x/a.tif b.npy --out-dir out --report report.json"));
    assert_eq!(output.status, Some(2));
    assert_says(&output.stderr, "{name}");
}

#[test]
fn no_input_of_a_batch_is_overwritten() {
    let folder = folder_of(&["a.npy", "a-mask.npy"]);
    let before = [folder.bytes("a.npy"), folder.bytes("a-mask.npy")];
    for args in ["--out-dir .", "--out-dir out --save-mask {name}-mask.npy"] {
        let output = folder.run(&quick(&format!("a.npy a-mask.npy --force {args}")));
        assert_eq!(output.status, Some(1));
        assert_says(&output.stderr, "overwrite the input");
        assert!(before == [folder.bytes("a.npy"), folder.bytes("a-mask.npy")]);
    }
}

#[test]
fn wildcards_need_no_shell() {
    let folder = folder_of(&["[1]/a.npy", "[1]/b.npy", "[1]/._a.npy", "[1]/c.tif", "1/d.npy"]);
    let output = folder.run(&quick("[1]/*.npy none*.npy --out-dir out"));
    assert_says(&output.stderr, "none*.npy: ");
    assert_says(&output.stderr, "2 repaired, 0 skipped, 1 failed");
    assert!(folder.path("out/a.npy").exists() && folder.path("out/b.npy").exists());
    assert_says(&folder.inpaint("[1]/?.tif -o one.tif"), "c.tif → one.tif");
}
