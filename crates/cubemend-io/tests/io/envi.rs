//! ENVI headers as people save them, beside samples that are laid out here by hand.

use std::io::Write;

use cubemend_cube::{Crs, Metadata, SampleType};
use cubemend_io::{Header, OpenOptions, Result};
use flate2::write::GzEncoder;

use crate::support::*;

const CLEAN: &str = "ENVI
description = {Field 7, 21 °C, gain = 2}
samples = 19
lines = 17
bands = 4
data type = 2
interleave = bil
byte order = 0
data ignore value = -9999
map info = {UTM, 1, 1, 620000, 4060000, 30, 30, 10, North, WGS-84}
wavelength = {450.5, 550, 1400, 2100.25}
bbl = {1, 1, 0, 1}
sensor type = Toy
";

/// The usual cube, with rows (0), columns (1) and bands (2) from the slowest to the fastest.
fn data<const N: usize>(order: [usize; 3], spell: impl Fn(f32) -> [u8; N]) -> Vec<u8> {
    let mut places: Vec<_> = (0..SHAPE.samples()).map(|n| [n / 76, n / 4 % 19, n % 4]).collect();
    places.sort_by_key(|place| order.map(|axis| place[axis]));
    places.into_iter().flat_map(|[row, col, band]| spell(value(row, col, band))).collect()
}

fn bil() -> Vec<u8> {
    data([0, 2, 1], |value| (value as i16).to_le_bytes())
}

/// Reads the pair of files, whose samples must be the usual ones unless they are refused.
fn open(header: impl AsRef<[u8]>, data: &[u8]) -> Result<Header> {
    let folder = Folder::new();
    folder.put("a.img", data);
    let (header, found) = try_read(&folder.put("a.hdr", header), &OpenOptions::default())?;
    assert!(found == samples(header.sample_type), "other samples were read");
    Ok(header)
}

fn edited(from: &str, to: &str) -> String {
    assert!(CLEAN.contains(from), "'{from}' is not in the header");
    CLEAN.replace(from, to)
}

fn clean() -> Metadata {
    open(CLEAN, &bil()).unwrap().metadata
}

#[test]
fn a_clean_header_is_understood() {
    let header = open(CLEAN, &bil()).unwrap();
    assert_eq!((epsg(&header), header.warnings.len()), (Some(32610), 0));
    let metadata = header.metadata;
    assert_eq!(metadata.description.unwrap(), "Field 7, 21 °C, gain = 2");
    assert_eq!((metadata.transform, metadata.no_data), (Some(UPRIGHT), Some(-9999.0)));
    assert_eq!(metadata.wavelengths.unwrap(), WAVELENGTHS);
    assert_eq!(metadata.good_bands.unwrap(), [true, true, false, true]);
    assert_eq!(metadata.extra["sensor type"], "Toy");
}

#[test]
fn every_interleave_type_and_byte_order_is_read() {
    for (name, order) in [("bsq", [2, 0, 1]), ("bil", [0, 2, 1]), ("bip", [0, 1, 2])] {
        macro_rules! check {
            ($($code:literal $type:ty),*) => {$(
                let text = edited("= bil", &format!("= {name}"));
                let text = text.replace("type = 2", &format!("type = {}", $code));
                let header = open(&text, &data(order, |v| (v as $type).to_le_bytes())).unwrap();
                assert_eq!(header.sample_type, <$type as cubemend_cube::Sample>::TYPE);
                let text = text.replace("order = 0", "order = 1");
                open(&text, &data(order, |v| (v as $type).to_be_bytes())).unwrap();
            )*};
        }
        check!(1 u8, 2 i16, 3 i32, 4 f32, 5 f64, 12 u16, 13 u32, 14 i64, 15 u64);
    }
}

#[test]
fn offsets_frames_and_gzip_are_seen_through() {
    let padded = [vec![7; 517], bil()].concat();
    open(format!("{CLEAN}header offset = 517"), &padded).unwrap();
    let framed =
        bil().chunks(2 * 76).flat_map(|line| [&[7; 3], line, &[7; 5]].concat()).collect::<Vec<_>>();
    open(format!("{CLEAN}major frame offsets = {{3, 5}}"), &framed).unwrap();
    let mut gzip = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(&padded).unwrap();
    let text = format!("{CLEAN}header offset = 517\nfile compression = 1");
    open(text, &gzip.finish().unwrap()).unwrap();
}

#[test]
fn any_encoding_gives_the_same_result() {
    let marked = format!("\u{feff}{CLEAN}");
    let encodings: [Vec<u8>; 6] = [
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        CLEAN.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
        CLEAN.chars().map(|c| c as u8).collect(),
    ];
    for bytes in encodings {
        assert_eq!(open(bytes, &bil()).unwrap().metadata, clean());
    }
}

#[test]
fn habits_of_typing_give_the_same_result() {
    let edits = [
        ("\n", "\r\n"),
        ("\n", "\r"),
        ("\n", "  \n\n\t"),
        ("ENVI\n", ""),
        ("Toy\n", "Toy\x1a"),
        ("samples = 19", "SAMPLES=19 ; across"),
        ("samples = 19", "samples = 19 # across"),
        ("samples = 19", "samples = 19 # across; checked"),
        ("lines = 17", "; lines = 3\n# bands = 1\nfwhm =\nband names = {}\nLines\u{a0}=\t17.0"),
        ("bands = 4", "bands = 4\nbands = 4"),
        ("data type", "Data_Type"),
        ("= bil", "= \"BIL\""),
        ("= bil", "= bil  # checked"),
        ("{1, 1, 0, 1}", "\"{1, 1, 0, 1}\""),
        ("-9999", "-9.99900000e+003"),
        ("-9999", "\u{2212}9999"),
        ("-9999", "{-9999, -9999, -9999, -9999}"),
        ("{1, 1, 0, 1}", "{1.0, 1.0, 0.0, 1.0,}"),
        ("{450.5, 550, 1400, 2100.25}", "\n{\n450.5\n,550\n; water\n,1400\n,2100.25\n}"),
        ("450.5, 550,", "450.5, ; blue\n550, # green\n"),
    ];
    for (from, to) in edits {
        let header = open(edited(from, to), &bil()).unwrap();
        assert_eq!((header.metadata, header.warnings), (clean(), vec![]), "{to:?}");
    }
}

#[test]
fn what_is_assumed_or_dropped_is_said() {
    let edits = [
        ("byte order = 0", "", "little-endian"),
        ("450.5,", "450,5,", "5 wavelengths for 4 bands"),
        ("450.5", "blue", "'blue', which is no number"),
        (", WGS-84", "", "NAD27"),
        ("sensor type =", "sensor type", "no '=': 13"),
    ];
    for (from, to, words) in edits {
        assert_warns(&open(edited(from, to), &bil()).unwrap().warnings, words);
    }
    assert_warns(&open(CLEAN, &[bil(), bil()].concat()).unwrap().warnings, "longer");
}

#[test]
fn what_is_ambiguous_is_refused_with_its_cause() {
    let edits = [
        ("samples", "smples", "no 'samples'"),
        ("= 19", "= 1,900", "'samples' must be a whole number"),
        ("= 17", "= 18", "calls for 2736 bytes"),
        ("= 17", "= 4000000000", "limits"),
        ("= 17", "= 0", "empty"),
        ("= 17", "= 17\nlines = 16", "line 5: 'lines' is given twice"),
        ("type = 2", "type = 6", "complex"),
        ("interleave = bil", "", "no 'interleave'"),
        ("order = 0", "order = 2", "0 or 1"),
        ("-9999", "-9999,5", "must be one number"),
        ("30, 30", "30,5, 30,5", "decimal commas"),
        ("0, 1}", "0, 1", "never closed"),
        ("sensor type = Toy", "file type = ENVI Spectral Library", "spectral library"),
        ("samples = ", "ncols ", "ESRI"),
    ];
    for (from, to, words) in edits {
        assert_refused(open(edited(from, to), &bil()), words);
    }
    let endless = CLEAN.to_owned() + &" ".repeat(cubemend_io::limits::HEADER_BYTES as usize);
    assert_refused(open(endless, &bil()), "longer than the limit");
}

#[test]
fn either_file_may_be_named() {
    let pairs =
        [("a", "a.hdr"), ("a.bil", "a.bil.hdr"), ("A.RAW", "A.HDR"), ("é 1.2.cube", "é 1.2.hdr")];
    for (data, header) in pairs {
        let folder = Folder::new();
        folder.put("a.png", "a quick look");
        let files = [folder.put(data, bil()), folder.put(header, CLEAN)];
        for path in &files {
            assert_eq!(header_of(path, SampleType::I16).files, files);
        }
    }
}

#[test]
fn a_header_with_no_data_file_or_two_is_refused() {
    let folder = Folder::new();
    let header = folder.put("a.hdr", CLEAN);
    assert_refused(try_read(&header, &OpenOptions::default()), "no data file");
    for name in ["a.img", "a.bil"] {
        folder.put(name, bil());
    }
    assert_refused(try_read(&header, &OpenOptions::default()), "name the data file");
}

#[test]
fn a_rotation_is_read_as_gdal_wrote_it() {
    let header = header_of(&fixture("rotated.hdr"), SampleType::I16);
    assert_same_place(header.metadata.transform, rotated(42.0));
    assert_eq!(epsg(&header), Some(32610));
}

#[test]
fn map_info_names_the_projection_for_readers_that_ignore_the_wkt() {
    let cases = [
        (32733, "33, South, WGS-84, units=Meters}"),
        (26910, "10, North, North America 1983, units=Meters}"),
        (4326, "WGS-84, units=Degrees}"),
    ];
    for (epsg, words) in cases {
        let (folder, crs) = (Folder::new(), Some(Crs { epsg: Some(epsg), ..Crs::default() }));
        write(
            &folder.path("a.img"),
            &source(Metadata { crs, transform: Some(UPRIGHT), ..Metadata::default() }),
        );
        let text = std::fs::read_to_string(folder.path("a.hdr")).unwrap();
        assert!(text.contains(words), "{text}");
    }
}
