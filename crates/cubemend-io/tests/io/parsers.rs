//! The parsers that are cubemend's own, on input that is damaged where they look.
//!
//! `CUBEMEND_FUZZ=100` tries a hundred times as many seeds.

use std::fs;
use std::io::Write;
use std::path::Path;

use cubemend_cube::{Crs, Metadata, Samples};
use cubemend_io::{Header, MemorySource, Source, Target};
use cubemend_testing::seeds;
use flate2::Compression;
use flate2::write::ZlibEncoder;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::damage::exercise;
use crate::support::*;

const NUMBERS: [&str; 12] = [
    "0",
    "1",
    "-1",
    "61",
    "180",
    "0.5",
    "1e99",
    "1e308",
    "nan",
    "inf",
    "65535",
    "18446744073709551615",
];
const MARKS: [&str; 16] =
    ["{", "}", "[", "]", "]]", ",", "=", ";", "\"", "\n", "\n;", " ", "é", "İ", "\u{2028}", "\0"];
/// What a header may have, besides that of the fixture.
const KEYS: &str = "major frame offsets = {0, 0}\nfile compression = 0\nbbl = {1, 0, 1, 1}\n\
    wavelength = {1, 2,\n3, 4}\nwavelength units = nm\nfwhm = {1, 1, 1, 1}\nsensor type = {a, b}\n\
    reflectance scale factor = 2\naffine transform = {1, 2, 3, 4, 5, 6}\nhistory = {one\ntwo}\n";

/// Whether `path` is read. A refusal must give a cause, which a panic that was caught does not.
fn is_read(path: &Path, context: &str) -> bool {
    let refusal = exercise(path, context).err().map(|error| error.to_string());
    assert!(refusal.iter().all(|it| !it.contains("cannot be decoded")), "{context}: {refusal:?}");
    refusal.is_none()
}

/// `text` with a few of its words or marks replaced, dropped or repeated.
fn scrambled(text: &str, rng: &mut StdRng) -> String {
    let is_mark = |c: char| !c.is_alphanumeric() && c != '.' && c != '_';
    let split = |word: &'_ str| {
        word.len() - word.chars().next_back().filter(|&c| is_mark(c)).map_or(0, char::len_utf8)
    };
    let pairs = text.split_inclusive(is_mark).map(|word| word.split_at(split(word)));
    let mut words: Vec<_> = pairs.flat_map(<[&str; 2]>::from).filter(|it| !it.is_empty()).collect();
    for _ in 0..rng.random_range(1..5) {
        let at = rng.random_range(0..words.len());
        let span = at..(at + rng.random_range(1..12)).min(words.len() - 1).max(at);
        match rng.random_range(0..6) {
            _ if words[at].parse::<f64>().is_ok() => words[at] = NUMBERS.choose(rng).unwrap(),
            0 => drop(words.drain(span)),
            1 => drop(words.splice(at..at, words[span].to_vec())),
            2 => words[at] = words.choose(rng).unwrap(),
            _ => words.insert(at, MARKS.choose(rng).unwrap()),
        }
    }
    words.concat()
}

/// Writes a cube with `header`, and reads the header back.
fn rewritten(header: &Header, path: &Path) -> (Header, Vec<String>) {
    let target = Target::plan(path, header, &[], true).unwrap();
    let zeros = Samples::zeros(header.shape, header.sample_type);
    target.write(&MemorySource::new(zeros, Metadata::default())).unwrap();
    (read(path).0, target.warnings().to_vec())
}

#[test]
fn a_scrambled_envi_header_is_refused_or_can_be_written_again() {
    let (folder, count) = (Folder::new(), seeds(300));
    let sound = fs::read_to_string(fixture("rotated.hdr")).unwrap() + KEYS;
    fs::copy(fixture("rotated.img"), folder.path("a.img")).unwrap();
    let mut accepted = 0;
    for seed in 0..count {
        let text = scrambled(&sound, &mut StdRng::seed_from_u64(seed));
        let (path, context) = (folder.put("a.hdr", &text), format!("seed {seed}:\n{text}"));
        if is_read(&path, &context) {
            accepted += 1;
            let header = read(&path).0;
            let (again, warnings) = rewritten(&header, &folder.path("b.img"));
            // As text, in which NaN equals itself.
            let essence = |Header { shape, metadata: it, .. }: &Header| {
                format!("{:?}", (shape, &it.wavelengths, &it.good_bands, it.no_data, &it.gains))
            };
            assert_eq!(essence(&again), essence(&header), "{context}");
            let is_same = again.metadata.extra == header.metadata.extra;
            assert!(is_same || !warnings.is_empty(), "{context}\n{:?}", again.metadata.extra);
        }
    }
    assert!((count / 10..count * 9 / 10).contains(&accepted), "{accepted} were accepted");
}

#[test]
fn scrambled_wkt_is_written_and_never_names_a_system_that_it_does_not_describe() {
    let header = fs::read_to_string(fixture("rotated.hdr")).unwrap();
    let esri =
        header.split_once("coordinate system string = {").unwrap().1.split('}').next().unwrap();
    let standard = read(&fixture("chunky.tif")).0.metadata.crs.unwrap().wkt.unwrap();
    let (folder, count, mut named) = (Folder::new(), seeds(100), 0);
    for seed in 0..count {
        let rng = &mut StdRng::seed_from_u64(seed);
        let wkt = scrambled([esri, &standard][seed as usize % 2], rng);
        let crs = Some(Crs { wkt: Some(wkt.clone()), ..Crs::default() });
        let source = source(Metadata { crs, transform: Some(UPRIGHT), ..Metadata::default() });
        let path = folder.path(["a.img", "a.tif"].choose(rng).unwrap());
        if epsg(&rewritten(source.header(), &path).0) == Some(32610) {
            named += 1;
            let bare = wkt.replace(|c: char| c.is_whitespace() || c.is_control(), "");
            let is_described = ["-123", "500000", "0.9996"].iter().all(|it| bare.contains(it));
            assert!(is_described || bare.contains("32610"), "seed {seed}: {wkt}");
        }
    }
    assert!((count / 10..count * 9 / 10).contains(&named), "{named} were named");
}

fn element(kind: u32, bytes: &[u8]) -> Vec<u8> {
    let mut element = [&kind.to_le_bytes(), &(bytes.len() as u32).to_le_bytes(), bytes].concat();
    element.resize(element.len().next_multiple_of(8), 0);
    element
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// An array of a MAT file, of whose parts the `rest` follow its name.
fn matrix(name: &str, class: u32, dims: &[u32], rest: &[u8]) -> Vec<u8> {
    let head =
        [element(6, &words(&[class, 0])), element(5, &words(dims)), element(1, name.as_bytes())];
    element(14, &[&head.concat(), rest].concat())
}

fn structure(name: &str, field: &str, members: &[Vec<u8>]) -> Vec<u8> {
    let names = format!("{field}\0").repeat(members.len());
    let head = [element(5, &words(&[field.len() as u32 + 1])), element(1, names.as_bytes())];
    matrix(name, 2, &[1, 1], &[head.concat(), members.concat()].concat())
}

fn compressed(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    let packed = encoder.finish().unwrap();
    [words(&[15, packed.len() as u32]), packed].concat()
}

fn mat_file(elements: &[Vec<u8>]) -> Vec<u8> {
    [format!("{:124}\0\x01IM", "MATLAB").into_bytes(), elements.concat()].concat()
}

fn small_cube(name: &str) -> Vec<u8> {
    matrix(name, 6, &[2, 3, 2], &element(2, &[7; 12]))
}

#[test]
fn a_mat_file_with_scrambled_tags_is_read_or_refused() {
    let (folder, count, mut accepted) = (Folder::new(), seeds(1500), 0);
    let list = matrix("", 7, &[1, 2], &element(7, &words(&[1, 2])));
    let sound = [
        structure("s", "scene", &[small_cube("")]),
        structure("t", "inner", &[structure("", "wl", &[list])]),
        matrix("band_names", 4, &[2, 2], &element(16, "aébc".as_bytes())),
        matrix("description", 4, &[1, 2], &element(4, &[0, 0xd8, 65, 0])),
        matrix("nRow", 6, &[1, 1], &words(&[0x0001_0002, 2])),
    ];
    for seed in 0..count {
        let (rng, mut elements) = (&mut StdRng::seed_from_u64(seed), sound.to_vec());
        for _ in 0..rng.random_range(1..4) {
            let words = elements[rng.random_range(0..sound.len())].as_chunks_mut().0;
            let at = rng.random_range(0..words.len());
            let (old, small) = (u32::from_le_bytes(words[at]), rng.random_range(0..20));
            let new = [small, small << 16 | 2, old ^ 1 << rng.random_range(0..32), !small, 1 << 31];
            words[at] = new.choose(rng).unwrap().to_le_bytes();
        }
        // A checksum would stop the damage before the tags are read, so it comes after.
        if rng.random() {
            elements = elements.iter().map(|element| compressed(element)).collect();
        }
        accepted +=
            u64::from(is_read(&folder.put("a.mat", mat_file(&elements)), &format!("seed {seed}")));
    }
    assert!((count / 10..count * 9 / 10).contains(&accepted), "{accepted} were accepted");
}

#[test]
fn a_small_mat_file_cannot_claim_much_time_or_memory() {
    let folder = Folder::new();
    let open = |element: Vec<u8>| {
        let path = folder.put("a.mat", mat_file(&[small_cube("cube"), compressed(&element)]));
        try_read(&path, &Default::default()).map(|(header, _)| header)
    };
    assert_refused(open(matrix("axes", 9, &[1; 5000], &element(2, &[7]))), "damaged");
    assert_refused(open(structure(&"s".repeat(1 << 20), "a", &[])), "damaged");
    assert_refused(open(structure("s", "a", &vec![element(14, &[]); 100_000])), "100000 variables");
    let list = matrix("", 6, &[1, 1 << 21], &element(2, &vec![0; 1 << 21]));
    assert_warns(
        &open(structure("s", "wl", &vec![list; 4])).unwrap().warnings,
        "too much metadata",
    );
}

#[test]
fn scrambled_text_beside_a_tiff_is_read_or_ignored() {
    let folder = Folder::new();
    let path = folder.put("a.tif", fs::read(fixture("pages.tif")).unwrap());
    let files = [
        ("a.tif.aux.xml", "control-rpb.tif.aux.xml"),
        ("a.tif.aux.xml", "bare.tif.aux.xml"),
        ("a.RPB", "control-rpb.RPB"),
        ("a_RPC.TXT", "control-txt_RPC.TXT"),
    ];
    for (name, sound) in
        files.map(|(name, from)| (name, fs::read_to_string(fixture(from)).unwrap()))
    {
        for seed in 0..seeds(100) {
            folder.put(name, scrambled(&sound, &mut StdRng::seed_from_u64(seed)));
            assert!(is_read(&path, &format!("{name}, seed {seed}")), "{name}, seed {seed}");
        }
        fs::remove_file(folder.path(name)).unwrap();
    }
}
