//! The cube that every fixture holds, and shorthands for reading and writing.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use cubemend_cube::{Cube, Metadata, SampleType, Samples, Shape, Window};
use cubemend_io::{
    Error, ErrorKind, Header, MemorySource, OpenOptions, Provenance, Result, Source, Target,
};

pub const SHAPE: Shape = Shape::new(17, 19, 4);
pub const WAVELENGTHS: [f64; 4] = [450.5, 550.0, 1400.0, 2100.25];
pub const UPRIGHT: [f64; 6] = [620_000.0, 30.0, 0.0, 4_060_000.0, 0.0, -30.0];

pub fn value(row: usize, col: usize, band: usize) -> f32 {
    (1000 * band + 20 * row + col + 1) as f32
}

pub fn samples(sample_type: SampleType) -> Samples {
    Samples::from(Cube::from_fn(SHAPE, value)).cast(sample_type)
}

pub fn source(metadata: Metadata) -> MemorySource {
    MemorySource::new(samples(SampleType::I16), metadata)
}

/// A file that `fixtures/make.py` saved with another library.
pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join("fixtures").join(name)
}

/// A file or store that `fixtures/make_trees.py` saved.
pub fn tree(name: &str) -> PathBuf {
    fixture("trees").join(name)
}

pub fn try_read(path: &Path, options: &OpenOptions) -> Result<(Header, Samples)> {
    let source = cubemend_io::open(path, options)?;
    Ok((source.header().clone(), source.read(source.header().shape.window())?))
}

#[track_caller]
pub fn read(path: &Path) -> (Header, Samples) {
    try_read(path, &OpenOptions::default()).unwrap()
}

/// The header of a file that must hold the usual cube.
#[track_caller]
pub fn header_of(path: &Path, sample_type: SampleType) -> Header {
    let (header, found) = read(path);
    assert!(found == samples(sample_type), "{} holds other samples: {header:?}", path.display());
    header
}

/// Writes `source` to a new file, and returns the warnings.
#[track_caller]
pub fn write(path: &Path, source: &dyn Source) -> Vec<String> {
    let target = Target::plan(path, source.header(), &[], false).unwrap();
    target.write(source).unwrap();
    target.warnings().to_vec()
}

/// Writes `samples` as a repair of the cube of `header` does, and returns the warnings.
#[track_caller]
pub fn repair(header: &Header, path: &Path, samples: Samples) -> Vec<String> {
    let mut header = header.clone();
    header.sample_type = samples.sample_type();
    let mut target = Target::plan(path, &header, &[], false).unwrap();
    let (software, options) = ("cubemend 9".into(), "seed=1".into());
    target.record(Provenance { software, options, interpolated_bands: vec![2] });
    target.write(&MemorySource::new(samples, header.metadata)).unwrap();
    target.warnings().to_vec()
}

/// A source that is cancelled at once.
pub struct Failing(pub Header);

impl Source for Failing {
    fn header(&self) -> &Header {
        &self.0
    }

    fn read(&self, _: Window) -> Result<Samples> {
        Err(Error::new("source", ErrorKind::Cancelled, "stopped"))
    }
}

#[track_caller]
pub fn assert_refused<T>(result: Result<T>, words: &str) {
    let Err(error) = result else { panic!("accepted, where '{words}' was expected") };
    assert!(error.to_string().contains(words), "'{words}' is not in: {error}");
}

#[track_caller]
pub fn assert_warns(warnings: &[String], words: &str) {
    assert!(warnings.iter().any(|line| line.contains(words)), "'{words}' is not in {warnings:?}");
}

#[track_caller]
pub fn assert_same_place(found: Option<[f64; 6]>, expected: [f64; 6]) {
    let is_near = |found: [f64; 6]| found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-7);
    assert!(found.is_some_and(is_near), "{found:?} is not {expected:?}");
}

/// [`UPRIGHT`], turned counter-clockwise.
pub fn rotated(degrees: f64) -> [f64; 6] {
    let (sin, cos) = degrees.to_radians().sin_cos();
    [620_000.0, 30.0 * cos, 30.0 * sin, 4_060_000.0, 30.0 * sin, -30.0 * cos]
}

pub fn epsg(header: &Header) -> Option<u32> {
    header.metadata.crs.as_ref()?.epsg
}

/// A temporary directory.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn put(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    /// Copies a store into it.
    pub fn copy(&self, store: &Path) -> PathBuf {
        let root = self.0.path().join(store.file_name().unwrap());
        for (name, bytes) in contents(store) {
            fs::create_dir_all(root.join(&name).parent().unwrap()).unwrap();
            fs::write(root.join(name), bytes).unwrap();
        }
        root
    }

    pub fn names(&self) -> Vec<String> {
        names_in(self.0.path())
    }
}

pub fn names_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name());
    let mut names: Vec<_> = entries.map(|name| name.into_string().unwrap()).collect();
    names.sort();
    names
}

/// The bytes of each file in a store, by its path from the `root`.
pub fn contents(root: &Path) -> BTreeMap<String, Vec<u8>> {
    let paths = walkdir::WalkDir::new(root).into_iter().map(|entry| entry.unwrap().into_path());
    let name = |path: &Path| path.strip_prefix(root).unwrap().to_str().unwrap().to_owned();
    paths.filter(|path| path.is_file()).map(|path| (name(&path), fs::read(path).unwrap())).collect()
}
