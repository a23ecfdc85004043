//! Bad input gets one clear line, and nothing is lost.

use std::fs;

use cubemend_cube::{Metadata, Shape};

use crate::support::*;

const SHAPE: Shape = Shape::new(12, 14, 5);

/// Checks the status and the words of a refusal, and that no file has changed.
#[track_caller]
fn assert_refused(folder: &Folder, args: &str, status: i32, words: &str) {
    let contents =
        || folder.names().into_iter().map(|name| (folder.bytes(&name), name)).collect::<Vec<_>>();
    let before = contents();
    let output = folder.run(&format!("inpaint --method lrs-pnp {args}"));
    assert_eq!(output.status, Some(status), "{output:?}");
    assert_says(&output.stderr, words);
    assert!(
        output.stdout.is_empty() && (status == 2 || output.stderr.lines().count() == 1),
        "{output:?}"
    );
    assert!(before == contents(), "{args} changed a file");
}

#[test]
fn bad_inputs_are_named_with_the_cause() {
    let folder = Folder::with(&striped(SHAPE).1);
    folder.write("void.npy", without(&scene(SHAPE), |_, _, _| true), Metadata::default());
    folder.write("small.npy", scene(Shape::new(4, 4, 1)), Metadata::default());
    folder.write(
        "bad.img",
        scene(SHAPE),
        Metadata { good_bands: Some(vec![false; 5]), ..Metadata::default() },
    );
    fs::write(folder.path("short.npy"), &folder.bytes("in.npy")[..500]).unwrap();
    for (args, words) in [
        ("gone.hdr", "gone.hdr: "),
        ("void.npy", "void.npy: every sample is missing"),
        ("short.npy", "short.npy: the header calls for"),
        ("in.npy --mask small.npy", "small.npy: the mask is"),
        ("bad.img", "bad.img: every band is flagged"),
        ("in.npy --device gpu:99", "adapter"),
    ] {
        assert_refused(&folder, &format!("{args} -o out.npy"), 1, words);
    }
}

#[test]
fn bad_options_are_a_matter_of_usage() {
    let folder = Folder::with(&striped(SHAPE).1);
    for (args, words) in [
        ("", "--output"),
        ("in.npy -o out.npy", "--out-dir"),
        ("-o out.npy --rank 0", "the rank must be"),
        ("-o out.npy --gamma nan", "gamma must be"),
        ("-o out.npy --threads 0", "threads"),
        ("-o out.npy --denoise -0.5", "from 0 to 1"),
        ("-o out.npy --denoise 0.5 --keep-observed", "contradicts"),
        ("-o out.npy --denoise 1 --ignore stripes,noise", "contradicts"),
        ("-o out.npy --bands 0-3", "counted from 1"),
        ("-o out.npy --bands 2-6", "in.npy: --bands 2-6: the cube has the bands 1 to 5"),
        ("-o out.npy --bands 450-900nm", "has no wavelengths"),
        ("-o out.npy --window 2:8", "such as 8:48,20:64"),
        ("-o out.npy --window 8:8,:", "is empty"),
        ("-o out.npy --window 2:8,3:15", "the rows 0:12 and the columns 0:14"),
        ("-o out.npy --range 1", "give MIN:MAX"),
        ("-o out.npy --range 1:0", "minimum below its maximum"),
        ("-o out.npy --range nan:", "minimum below its maximum"),
        ("-o out.npy --one-model", "cannot be used with"),
        ("-o out.npy --memory 400", "as in 400M"),
        ("-o out.npy --device cuda", "auto, cpu, gpu"),
        ("-o out.npy --invert-mask", "--mask"),
    ] {
        assert_refused(&folder, &format!("in.npy {args}"), 2, words);
    }
}

#[test]
fn outputs_are_checked_before_any_is_written() {
    let folder = Folder::with(&striped(SHAPE).1);
    fs::write(folder.path("old.npy"), "precious").unwrap();
    for (args, words) in [
        ("-o old.npy", "--force"),
        ("-o out.npy --report old.npy", "--force"),
        ("-o out.txt", "must end in"),
        ("-o nowhere/out.npy", "does not exist"),
        ("-o out.npy --preview look.jpg", "look.jpg: a preview must end in .html or .png"),
        ("-o out.npy --save-mask ./out.npy", "two outputs"),
        ("-o out.img --save-mask out.bil", "out.hdr"),
    ] {
        assert_refused(&folder, &format!("in.npy {args}"), 1, words);
    }
    folder.inpaint("in.npy -o old.npy --force");
    assert_eq!(folder.cube("old.npy").shape(), SHAPE);
}

#[test]
fn no_force_overwrites_an_input() {
    let folder = Folder::new();
    folder.write("a.img", striped(SHAPE).1, Metadata::default());
    folder.write("mask.npy", scene(SHAPE), Metadata::default());
    for args in [
        "-o a.img",
        "-o a.bil",
        "-o mask.npy",
        "-o b.npy --report a.hdr",
        "-o b.npy --save-mask mask.npy",
    ] {
        assert_refused(&folder, &format!("a.img --mask mask.npy --force {args}"), 1, "input");
    }
}
