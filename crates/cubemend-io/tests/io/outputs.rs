//! Nothing is lost: no input is overwritten, and no output is left half-written.

use std::fs;

use cubemend_cube::{Crs, Metadata, SampleType};
use cubemend_io::{ErrorKind, Header, Target};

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
