//! Whatever is written is read back, through any chain of formats.

use cubemend_cube::{Crs, Metadata, SampleType, Samples, Shape, Window};
use cubemend_io::{Axis, MemorySource, OpenOptions, Source};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, RngExt, SeedableRng};

use crate::support::*;

const WITH_METADATA: [&str; 9] = ["bsq", "bil", "bip", "tif", "npz", "mat", "h5", "nc", "zarr"];

/// Any bits at all, so NaNs with payloads too.
fn random_samples(rng: &mut StdRng) -> Samples {
    let mut length = || *[1, 2, 3, 5, 5, 31, 34].choose(rng).unwrap();
    let shape = Shape::new(length(), length(), length());
    let mut samples = Samples::zeros(shape, *SampleType::ALL.choose(rng).unwrap());
    rng.fill_bytes(samples.bytes_mut());
    samples
}

fn random_window(rng: &mut StdRng, shape: Shape) -> Window {
    let (row, col) = (rng.random_range(0..shape.rows), rng.random_range(0..shape.cols));
    let (rows, cols) = (shape.rows - row, shape.cols - col);
    Window { row, col, rows: rng.random_range(1..=rows), cols: rng.random_range(1..=cols) }
}

fn random_text(rng: &mut StdRng, pieces: &[&str]) -> String {
    let inner: String = (0..rng.random_range(0..6)).map(|_| *pieces.choose(rng).unwrap()).collect();
    format!("a{inner}z")
}

/// Text that means something in XML or JSON, but that ENVI can hold.
const AWKWARD: [&str; 12] = ["<", ">", "&", "&amp;", "\"", "'", "\\", "=", "é", "波", "🌍", "x y"];

fn random_metadata(rng: &mut StdRng, bands: usize) -> Metadata {
    fn maybe<T>(rng: &mut StdRng, make: impl FnOnce(&mut StdRng) -> T) -> Option<T> {
        rng.random_bool(0.7).then(|| make(rng))
    }
    let number = |rng: &mut StdRng| rng.random::<f64>() * 10f64.powi(rng.random_range(-9..9));
    let list = |rng: &mut StdRng| (0..bands).map(|_| number(rng)).collect();
    let text = |rng: &mut StdRng| random_text(rng, &AWKWARD);
    let south_up = [-3.5, 0.25, 0.0, 40.0, 0.0, 0.5];
    let sheared = [1.0, 2.0, 0.5, 3.0, 0.1, -2.0];
    Metadata {
        description: maybe(rng, text),
        crs: maybe(rng, |rng| Crs {
            epsg: [4326, 32610, 32733, 27700, 3035].choose(rng).copied(),
            ..Crs::default()
        }),
        transform: maybe(rng, |rng| {
            *[UPRIGHT, south_up, sheared, rotated(rng.random_range(-179.0..179.0))]
                .choose(rng)
                .unwrap()
        }),
        wavelengths: maybe(rng, list),
        wavelength_units: maybe(rng, |_| "µm".into()),
        fwhm: maybe(rng, list),
        band_names: maybe(rng, |rng| (0..bands).map(|_| text(rng)).collect()),
        good_bands: maybe(rng, |rng| (0..bands).map(|_| rng.random()).collect()),
        gains: maybe(rng, list),
        offsets: maybe(rng, list),
        reflectance_scale: maybe(rng, number),
        no_data: maybe(rng, |rng| *[0.0, 99.0, -9999.0].choose(rng).unwrap()),
        extra: (0..rng.random_range(0..3)).map(|n| (format!("key {n}"), text(rng))).collect(),
    }
}

#[test]
fn samples_come_back_bit_for_bit_in_any_window() {
    for seed in 0..100 {
        let (rng, folder) = (&mut StdRng::seed_from_u64(seed), Folder::new());
        let mut expected = random_samples(rng);
        let mut source: Box<dyn Source> =
            Box::new(MemorySource::new(expected.clone(), Metadata::default()));
        for step in 0..3 {
            let extension = *[&WITH_METADATA[..], &["npy"]].concat().choose(rng).unwrap();
            let path = folder.path(&format!("{step}.{extension}"));
            let warnings = write(&path, &*source);
            if extension.starts_with('b') && expected.sample_type() == SampleType::I8 {
                assert_warns(&warnings, "no int8");
                expected = expected.cast(SampleType::I16);
            }
            // These repeat the axes of their input, and have no names for them.
            let bands = source.header().layout.axes().iter().position(|&axis| axis == Axis::Bands);
            let band_axis = bands.filter(|_| ["npy", "npz", "mat"].contains(&extension));
            source =
                cubemend_io::open(&path, &OpenOptions { band_axis, ..Default::default() }).unwrap();
            assert_eq!(source.header().shape, expected.shape(), "seed {seed}, {extension}");
            for window in [expected.shape().window(), random_window(rng, expected.shape())] {
                let is_same = source.read(window).unwrap() == expected.crop(window);
                assert!(is_same, "seed {seed}, {extension}, {window:?}");
            }
        }
    }
}

#[test]
fn metadata_survives_any_chain_of_formats() {
    for seed in 0..100 {
        let (rng, folder) = (&mut StdRng::seed_from_u64(seed), Folder::new());
        let samples = random_samples(rng);
        let expected = random_metadata(rng, samples.shape().bands);
        let mut source: Box<dyn Source> = Box::new(MemorySource::new(samples, expected.clone()));
        for step in 0..3 {
            let path = folder.path(&format!("{step}.{}", WITH_METADATA.choose(rng).unwrap()));
            write(&path, &*source);
            source = cubemend_io::open(&path, &OpenOptions::default()).unwrap();
            let (header, context) = (source.header(), format!("seed {seed}, {}", path.display()));
            assert_eq!(epsg(header), expected.crs.as_ref().and_then(|crs| crs.epsg), "{context}");
            let mut found = Metadata { crs: expected.crs.clone(), ..header.metadata.clone() };
            if let Some(transform) = expected.transform {
                assert_same_place(found.transform.replace(transform), transform);
            }
            assert_eq!((found, &header.warnings), (expected.clone(), &vec![]), "{context}");
        }
    }
}

#[test]
fn text_never_becomes_part_of_the_syntax() {
    let hostile = ["}", "{", "\n", "\r", ",", ";", "\0", "\nlines = 1\n", "</Item>", "\u{85}", "="];
    for seed in 0..40 {
        let (rng, folder) = (&mut StdRng::seed_from_u64(seed), Folder::new());
        let mut text = || random_text(rng, &hostile);
        let keys = [text(), "Header_Offset".into(), "_FillValue".into(), "fwhm".into()];
        let metadata = Metadata {
            description: Some(text()),
            wavelength_units: Some(text()),
            band_names: Some((0..SHAPE.bands).map(|_| text()).collect()),
            extra: keys.into_iter().map(|key| (key, text())).collect(),
            ..Metadata::default()
        };
        for name in ["a.img", "b.tif", "c.mat", "d.h5", "e.nc", "f.zarr"] {
            write(&folder.path(name), &source(metadata.clone()));
            let header = header_of(&folder.path(name), SampleType::I16);
            assert_eq!(header.warnings, [""; 0], "seed {seed}");
            assert_eq!((header.metadata.no_data, header.metadata.fwhm), (None, None));
            assert_eq!(header.metadata.band_names.map(|names| names.len()), Some(SHAPE.bands));
        }
    }
}

#[test]
fn a_cube_of_several_strips_is_read_back() {
    let (folder, shape) = (Folder::new(), Shape::new(150, 130, 120));
    let samples = Samples::new(shape, (0..shape.samples() as u64).collect());
    let source = MemorySource::new(samples.clone(), Metadata::default());
    let window = Window { row: 1, col: 3, rows: 148, cols: 120 };
    for name in ["a.bsq", "b.tif", "c.mat", "d.nc", "e.zarr"] {
        write(&folder.path(name), &source);
        let back = cubemend_io::open(&folder.path(name), &OpenOptions::default()).unwrap();
        assert!(back.read(window).unwrap() == samples.crop(window), "{name}");
    }
}
