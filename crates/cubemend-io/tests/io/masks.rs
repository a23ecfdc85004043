//! Masks in each of their forms.

use std::path::Path;

use cubemend_cube::{Cube, Metadata, Samples, Shape, Window};
use cubemend_io::{MemorySource, OpenOptions, Result, open_masked};

use crate::support::*;

const PART: Window = Window { row: 3, col: 2, rows: 9, cols: 14 };

fn is_observed(row: usize, col: usize) -> bool {
    !(row + 2 * col).is_multiple_of(5)
}

fn marks(shape: Shape, observed: impl Fn(usize, usize, usize) -> bool) -> Cube {
    Cube::from_fn(shape, |row, col, band| observed(row, col, band).into())
}

fn expected(observed: impl Fn(usize, usize, usize) -> bool) -> Vec<bool> {
    marks(SHAPE, observed).crop(PART).values().iter().map(|&mark| mark != 0.0).collect()
}

fn observed(cube: &str, mask: &Path, invert: bool) -> Result<Vec<bool>> {
    open_masked(&fixture(cube), &OpenOptions::default(), mask, invert)?.1.read(PART)
}

fn save(path: &Path, marks: Cube) {
    write(path, &MemorySource::new(Samples::from(marks), Metadata::default()));
}

#[test]
fn a_flat_mask_holds_for_every_band_and_settles_the_cubes_axes() {
    let masks: Vec<_> =
        names_in(&fixture("")).into_iter().filter(|n| n.starts_with("mask")).collect();
    assert_eq!(masks.len(), 6);
    for mask in &masks {
        for (cube, invert) in [("chunky.tif", false), ("bands-first.npy", true)] {
            let found = observed(cube, &fixture(mask), invert).unwrap();
            assert!(found == expected(|row, col, _| is_observed(row, col) != invert), "{mask}");
        }
    }
}

#[test]
fn a_mask_can_differ_from_band_to_band() {
    let (folder, rule) = (Folder::new(), |row, col, band| is_observed(row + band, col));
    for name in ["m.npy", "m.img", "m.tif", "m.mat", "m.h5"] {
        save(&folder.path(name), marks(SHAPE, rule));
        assert!(observed("chunky.tif", &folder.path(name), false).unwrap() == expected(rule));
    }
}

#[test]
fn a_map_of_detector_elements_holds_for_every_row() {
    let (folder, detector) = (Folder::new(), Shape::new(SHAPE.bands, SHAPE.cols, 1));
    for name in ["m.npy", "m.img"] {
        save(&folder.path(name), marks(detector, |band, col, _| is_observed(band, col)));
        let found = observed("chunky.tif", &folder.path(name), false).unwrap();
        assert!(found == expected(|_, col, band| is_observed(band, col)));
    }
}

#[test]
fn a_mask_of_another_size_is_refused_even_if_transposed() {
    let folder = Folder::new();
    for (name, shape) in [("a.npy", Shape::new(19, 17, 1)), ("b.tif", Shape::new(17, 19, 3))] {
        save(&folder.path(name), marks(shape, |_, _, _| true));
        assert_refused(observed("chunky.tif", &folder.path(name), false), "the cube needs 17×19");
    }
}

#[test]
fn a_mask_from_another_place_gets_a_warning() {
    let warnings = |mask| {
        let opened =
            open_masked(&fixture("chunky.tif"), &Default::default(), &fixture(mask), false);
        opened.unwrap().1.header().warnings.clone()
    };
    assert_warns(&warnings("rotated.tif"), "elsewhere on the map");
    assert!(warnings("planar-lzw.tif").is_empty());
}

#[test]
fn the_pixel_masks_of_enmap_and_desis_flag_defects_however_they_are_passed() {
    let (folder, rule) = (Folder::new(), |row, col, band| is_observed(row + band, col));
    for (name, is_quality_file) in [
        ("E-QL_PIXELMASK.TIF", true),
        ("E-QL_PIXELMASK_SWIR.TIF", true),
        ("D-QL_QUALITY.tif", true),
        ("E-QL_QUALITY_CLOUD.TIF", false),
    ] {
        save(&folder.path(name), marks(SHAPE, |row, col, band| !rule(row, col, band)));
        for invert in [false, true] {
            let found = observed("chunky.tif", &folder.path(name), invert).unwrap();
            let is_turned = is_quality_file || invert;
            assert!(
                found == expected(|row, col, band| rule(row, col, band) == is_turned),
                "{name}"
            );
        }
    }
}

#[test]
fn emits_flags_are_unpacked_from_the_highest_bit_on() {
    let (folder, shape, flags) =
        (Folder::new(), Shape { bands: 11, ..SHAPE }, fixture("emit-flags.nc"));
    let expected = marks(shape, |row, col, band| is_observed(row + band, col));
    save(&folder.path("a.npy"), expected.clone());
    let mask = open_masked(&folder.path("a.npy"), &Default::default(), &flags, false).unwrap().1;
    let found: Vec<f32> = mask.read(PART).unwrap().into_iter().map(f32::from).collect();
    assert!(found == expected.crop(PART).values() && mask.header().warnings.is_empty());
    assert_refused(observed("chunky.tif", &flags, false), "17×19×4 needs 17×19×1");
}

#[test]
fn a_quality_file_beside_the_cube_is_noted_unless_a_mask_is_given() {
    let folder = Folder::new();
    let pairs = [
        ("E-SPECTRAL_IMAGE_VNIR.TIF", "E-QL_PIXELMASK_VNIR.TIF"),
        ("D-SPECTRAL_IMAGE.tif", "D-QL_QUALITY.tif"),
        ("EMIT_L2A_RFL_001_7.nc", "EMIT_L2A_MASK_001_7.nc"),
    ];
    for (cube, flags) in pairs.map(|(cube, flags)| (folder.path(cube), folder.path(flags))) {
        write(&cube, &source(Metadata::default()));
        assert_eq!(read(&cube).0.quality_file, None);
        std::fs::write(&flags, "").unwrap();
        // Some file systems ignore the case of a name.
        assert!(same_file::is_same_file(read(&cube).0.quality_file.unwrap(), flags).unwrap());
        let masked = open_masked(&cube, &Default::default(), &fixture("mask.npy"), false);
        assert_eq!(masked.unwrap().0.header().quality_file, None);
    }
}
