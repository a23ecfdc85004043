//! Nothing is lost: no input is overwritten, and no output is left half-written.

use std::fs;

use cubemend_cube::{Crs, Metadata, SampleType};
use cubemend_io::{ErrorKind, Header, Source, Target};

use crate::support::*;

const OUTPUTS: [&str; 6] = ["a.img", "a.tif", "a.npy", "a.npz", "a.mat", "a.h5"];

fn header() -> Header {
    Header::new(SHAPE, SampleType::I16)
}

#[test]
fn a_failed_write_leaves_the_old_output_and_nothing_else() {
    for name in OUTPUTS {
        let folder = Folder::new();
        let path = folder.put(name, "old");
        let target = Target::plan(&path, &header(), &[], true).unwrap();
        assert_eq!(target.write(&Failing(header())).unwrap_err().kind(), ErrorKind::Cancelled);
        assert_eq!((folder.names(), fs::read(path).unwrap()), (vec![name.into()], b"old".into()));
    }
}

#[test]
fn a_whole_output_that_cannot_take_its_name_is_kept() {
    let (folder, source) = (Folder::new(), source(Metadata::default()));
    let target = Target::plan(&folder.path("a.img"), source.header(), &[], true).unwrap();
    fs::create_dir(folder.path("a.img")).unwrap();
    let message = target.write(&source).unwrap_err().to_string();

    fs::remove_dir(folder.path("a.img")).unwrap();
    for advice in message.split_once("so rename ").unwrap().1.split(" and ") {
        let (from, to) = advice.rsplit_once(" to ").unwrap();
        fs::rename(from, to).unwrap();
    }
    assert_eq!(folder.names(), ["a.hdr", "a.img"]);
    assert_eq!(read(&folder.path("a.img")).1, source.read(SHAPE.window()).unwrap());
}

#[test]
fn an_output_may_have_a_path_of_over_260_characters() {
    let (folder, source) = (Folder::new(), source(Metadata::default()));
    let deep = folder.path(&vec!["d".repeat(100); 3].join(std::path::MAIN_SEPARATOR_STR));
    fs::create_dir_all(&deep).unwrap();
    write(&deep.join("a.tif"), &source);
    assert_eq!(read(&deep.join("a.tif")).1, source.read(SHAPE.window()).unwrap());
}

#[cfg(windows)]
#[test]
fn an_output_that_another_program_holds_is_refused() {
    use std::os::windows::fs::OpenOptionsExt;

    const FILE_SHARE_READ: u32 = 1;
    let folder = Folder::new();
    let path = folder.put("a.tif", "old");
    let held = fs::File::options().read(true).share_mode(FILE_SHARE_READ).open(&path).unwrap();
    assert_refused(cubemend_io::check_replaceable(&path), "has this file open");
    drop(held);
    cubemend_io::check_replaceable(&path).unwrap();
    assert_eq!(fs::read(path).unwrap(), b"old");
}

#[test]
fn an_existing_output_or_header_needs_force() {
    for (existing, name) in OUTPUTS.into_iter().zip(OUTPUTS).chain([("a.hdr", "a.bil")]) {
        let (folder, source) = (Folder::new(), source(Metadata::default()));
        folder.put(existing, "old");
        let plan = |force| Target::plan(&folder.path(name), &header(), &[], force);
        assert_eq!(plan(false).unwrap_err().kind(), ErrorKind::Exists);
        plan(true).unwrap().write(&source).unwrap();
        header_of(&folder.path(name), SampleType::I16);
    }
}

#[test]
fn no_name_for_an_input_or_its_header_is_written_even_by_force() {
    let folder = Folder::new();
    write(&folder.path("a.img"), &source(Metadata::default()));
    let (input, mask) = (read(&folder.path("a.img")).0, folder.put("mask.npy", "mask"));
    fs::hard_link(folder.path("a.img"), folder.path("link.tif")).unwrap();
    fs::create_dir(folder.path("below")).unwrap();
    for name in ["a.img", "a.hdr", "a.bil", "A.BIL", "below/../a.img", "link.tif", "mask.npy"] {
        let plan = Target::plan(&folder.path(name), &input, std::slice::from_ref(&mask), true);
        assert_refused(plan, "would overwrite the input");
    }
}

#[test]
fn an_impossible_output_is_refused_before_any_work() {
    let folder = Folder::new();
    fs::create_dir(folder.path("folder.tif")).unwrap();
    let cases =
        [("a.png", "must end in"), ("gone/a.tif", "does not exist"), ("folder.tif", "directory")];
    for (name, words) in cases {
        assert_refused(Target::plan(&folder.path(name), &header(), &[], true), words);
    }
    assert_eq!(folder.names(), ["folder.tif"]);
}

#[test]
fn what_a_format_cannot_hold_is_said() {
    let folder = Folder::new();
    folder.put("b.tif.ovr", "old overviews");
    let source = source(Metadata {
        crs: Some(Crs { envi: vec!["Local Grid".into()], ..Crs::default() }),
        transform: Some([0.0, 1.0, 0.5, 0.0, 0.0, -1.0]),
        wavelengths: Some(WAVELENGTHS.into()),
        band_names: Some(vec!["red, far".into(); 4]),
        extra: [("a/b".into(), "c".into())].into(),
        ..Metadata::default()
    });
    let cases = [
        ("a.img", ["sheared", "reserves in: band names"]),
        ("b.tif", ["the CRS is lost", "b.tif.ovr"]),
        ("c.npy", ["CRS, map transform", "wavelengths, band names"]),
        ("d.nc", ["the CRS is lost", "cannot be attributes, and are lost: a/b"]),
    ];
    for (name, phrases) in cases {
        let warnings = write(&folder.path(name), &source);
        phrases.into_iter().for_each(|words| assert_warns(&warnings, words));
    }
}

#[test]
fn equal_cubes_give_equal_bytes() {
    let source = cubemend_io::open(&fixture("chunky.tif"), &Default::default()).unwrap();
    for name in OUTPUTS {
        let [first, second] = [Folder::new(), Folder::new()].map(|folder| {
            write(&folder.path(name), &*source);
            fs::read(folder.path(name)).unwrap()
        });
        assert!(first == second, "{name}");
    }
}

#[test]
fn of_two_runs_to_one_new_output_the_second_fails_and_keeps_its_result() {
    for name in OUTPUTS.into_iter().chain(["a.zarr", "a.fits"]) {
        let (folder, source) = (Folder::new(), source(Metadata::default()));
        let wider = Header::new(SHAPE, SampleType::F32);
        let [first, second] =
            [header(), wider].map(|it| Target::plan(&folder.path(name), &it, &[], false).unwrap());
        first.write(&source).unwrap();
        let error = second.write(&source).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Exists, "{name}");
        assert!(error.to_string().contains("the result is kept"), "{error}");
        header_of(&folder.path(name), SampleType::I16);
    }
}
