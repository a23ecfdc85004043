//! A GeoTIFF keeps its compression, its alpha or mask band, and its ground control.

use std::path::Path;

use cubemend_cube::{Cube, SampleType, Samples};
use cubemend_io::{Header, MemorySource, Target};
use tiff_core::{
    TAG_BITS_PER_SAMPLE, TAG_COMPRESSION, TAG_EXTRA_SAMPLES, TAG_LERC_PARAMETERS,
    TAG_NEW_SUBFILE_TYPE, TAG_PHOTOMETRIC_INTERPRETATION, TAG_PREDICTOR, TAG_TILE_WIDTH,
};
use tiff_reader::TiffFile;

use crate::support::*;

const TIE_POINTS: u16 = 33922;
const RPC: u16 = 50844;

/// The numbers in a tag of a page, as the file has them.
fn tag(path: &Path, page: usize, code: u16) -> Option<Vec<f64>> {
    let file = TiffFile::open(path).unwrap();
    let value = &file.ifd(page).unwrap().tag(code)?.value;
    value.as_f64_vec().or_else(|| Some(value.as_u64_vec()?.into_iter().map(|n| n as f64).collect()))
}

/// Writes the cube of a fixture to `name`, and returns the warnings.
fn copy(fixture_name: &str, folder: &Folder, name: &str) -> Vec<String> {
    write(
        &folder.path(name),
        &*cubemend_io::open(&fixture(fixture_name), &Default::default()).unwrap(),
    )
}

#[track_caller]
fn assert_hides_the_unobserved(header: &Header) {
    let expected = SHAPE.window().positions().map(|(row, col)| (row + 2 * col).is_multiple_of(5));
    assert!(header.hidden(SHAPE.window()).unwrap() == Some(expected.collect()));
}

#[test]
fn compression_and_tiles_are_kept() {
    let folder = Folder::new();
    let names =
        ["chunky", "planar-lzw", "tiled-deflate", "big-endian-zstd", "alpha-second", "inner-mask"];
    for name in names.map(|name| format!("{name}.tif")) {
        let (before, after) = (fixture(&name), folder.path(&name));
        assert_eq!(copy(&name, &folder, &name), [""; 0]);
        assert!(read(&after).1 == read(&before).1, "{name}");
        for code in [TAG_COMPRESSION, TAG_PREDICTOR, TAG_TILE_WIDTH, TAG_LERC_PARAMETERS] {
            let [old, new] =
                [&before, &after].map(|path| tag(path, 0, code).filter(|it| it != &[1.0]));
            assert_eq!(new, old, "tag {code} of {name}");
        }
    }
}

#[test]
fn any_compression_holds_floats_exactly() {
    let folder = Folder::new();
    let sample = |row, col, band| match (row, col, band) {
        (3, _, _) | (_, 5, 1) => f32::NAN,
        (4, ..) => -9999.0,
        _ => value(row, col, band).sqrt(),
    };
    let samples = Samples::from(Cube::from_fn(SHAPE, sample));
    for name in ["planar-lzw.tif", "alpha-last.tif", "alpha-second.tif", "inner-mask.tif"] {
        let mut header = read(&fixture(name)).0;
        header.sample_type = SampleType::F32;
        let target = Target::plan(&folder.path(name), &header, &[], false).unwrap();
        target.write(&MemorySource::new(samples.clone(), Default::default())).unwrap();
        assert!(read(&folder.path(name)).1 == samples, "{name}");
    }
}

#[test]
fn an_alpha_band_is_no_part_of_the_cube_and_returns_to_its_place() {
    let folder = Folder::new();
    for name in ["alpha-last.tif", "alpha-second.tif"] {
        copy(name, &folder, name);
        let paths = [fixture(name), folder.path(name)];
        for header in paths.iter().map(|path| header_of(path, SampleType::I16)) {
            assert_hides_the_unobserved(&header);
            assert_eq!(header.metadata.wavelengths.unwrap(), WAVELENGTHS);
            assert_eq!((header.metadata.band_names, header.warnings), (None, vec![]));
        }
        let [old, new] = paths.map(|path| {
            let samples = TiffFile::open(&path).unwrap().read_image_bytes(0).unwrap();
            (samples, tag(&path, 0, TAG_EXTRA_SAMPLES))
        });
        assert!(new == old, "{name}");
    }
}

#[test]
fn a_mask_band_within_or_beside_the_file_is_written_as_gdal_does() {
    let folder = Folder::new();
    for name in ["inner-mask.tif", "outer-mask.tif"] {
        copy(name, &folder, name);
        for path in [fixture(name), folder.path(name)] {
            assert_hides_the_unobserved(&header_of(&path, SampleType::I16));
        }
        for code in [TAG_NEW_SUBFILE_TYPE, TAG_PHOTOMETRIC_INTERPRETATION, TAG_BITS_PER_SAMPLE] {
            assert_eq!(tag(&folder.path(name), 1, code), tag(&fixture("inner-mask.tif"), 1, code));
        }
    }
    assert_eq!(read(&fixture("chunky.tif")).0.hidden(SHAPE.window()).unwrap(), None);
}

#[test]
fn control_points_and_rpcs_are_kept_from_the_tags_or_from_files_beside() {
    let folder = Folder::new();
    for name in ["control.tif", "control-rpb.tif", "control-txt.tif"] {
        assert_eq!(copy(name, &folder, name), [""; 0]);
        let header = read(&folder.path(name)).0;
        assert_eq!((epsg(&header), header.metadata.transform), (Some(4326), None), "{name}");
        let [points, rpc] = [TIE_POINTS, RPC].map(|code| tag(&folder.path(name), 0, code).unwrap());
        assert_eq!(points, tag(&fixture("control.tif"), 0, TIE_POINTS).unwrap(), "{name}");
        assert_eq!(rpc[2..], Vec::from_iter((1..=90).map(f64::from)), "{name}");
    }
}

#[test]
fn another_format_names_what_it_loses() {
    let folder = Folder::new();
    assert_warns(&copy("alpha-last.tif", &folder, "a.img"), "alpha band");
    assert_warns(&copy("outer-mask.tif", &folder, "b.npy"), "mask band");
    assert_warns(&copy("control.tif", &folder, "c.mat"), "ground control points, RPCs");
}
