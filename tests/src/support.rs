//! Scenes to repair, and a folder to run the command in.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use cubemend_cube::{Cube, Metadata, NoData, Samples, Shape};
use cubemend_io::{Header, MemorySource, OpenOptions, Source, Target};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use serde_json::Value;
use tempfile::TempDir;

/// The standard deviation of the noise in [`noisy`]. The scene itself varies by about 0.1.
pub const NOISE: f32 = 0.02;

/// Three materials in smooth patterns, with values near 1.
pub fn scene(shape: Shape) -> Cube {
    Cube::from_fn(shape, |row, col, band| {
        let (y, x, wave) = (row as f32, col as f32, band as f32 / shape.bands as f32);
        let first = (y / 9.0).sin() * (x / 13.0).cos() * (1.0 + wave);
        let second = ((x + 0.5 * y) / 11.0).sin() * (3.0 * wave).cos();
        1.0 + 0.2 * wave + 0.12 * first + 0.1 * second
    })
}

/// The demo's real scene, without the damage.
pub fn indian_pines() -> Cube {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../assets/demo-clean.hdr");
    let source = cubemend_io::open(&path, &OpenOptions::default()).unwrap();
    source.read(source.header().shape.window()).unwrap().to_cube(&NoData::default())
}

pub fn noisy(clean: &Cube) -> Cube {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    edited(clean, |_, _, _, value| value + NOISE * rng.sample::<f32, _>(StandardNormal))
}

/// 1 with the chance that `chances` gives for each sample, and else 0.
pub fn hits(chances: &Cube) -> Cube {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    edited(chances, |_, _, _, chance| f32::from(rng.random::<f32>() < chance))
}

/// `cube` with `edit(row, col, band, value)` for each value.
pub fn edited(cube: &Cube, mut edit: impl FnMut(usize, usize, usize, f32) -> f32) -> Cube {
    Cube::from_fn(cube.shape(), |row, col, band| {
        edit(row, col, band, cube.spectrum(row, col)[band])
    })
}

/// `cube` with NaN wherever `is_lost(row, col, band)`.
pub fn without(cube: &Cube, is_lost: impl Fn(usize, usize, usize) -> bool) -> Cube {
    edited(cube, |row, col, band, value| if is_lost(row, col, band) { f32::NAN } else { value })
}

/// The clean scene, and a noisy one in which every eleventh column is dead.
pub fn striped(shape: Shape) -> (Cube, Cube) {
    let clean = scene(shape);
    let damaged = without(&noisy(&clean), |_, col, _| col % 11 == 3);
    (clean, damaged)
}

/// The root-mean-square difference over the samples that `counts(row, col, band)`. One NaN among
/// them, or no sample at all, makes it NaN, which fails every comparison.
pub fn rmse_where(a: &Cube, b: &Cube, counts: impl Fn(usize, usize, usize) -> bool) -> f32 {
    assert_eq!(a.shape(), b.shape());
    let (mut sum, mut count) = (0.0, 0.0);
    for (row, col) in a.shape().window().positions() {
        for band in (0..a.shape().bands).filter(|&band| counts(row, col, band)) {
            sum += f64::from(a.spectrum(row, col)[band] - b.spectrum(row, col)[band]).powi(2);
            count += 1.0;
        }
    }
    (sum / count).sqrt() as f32
}

pub fn rmse(a: &Cube, b: &Cube) -> f32 {
    rmse_where(a, b, |_, _, _| true)
}

/// A temporary folder, which the command runs in.
pub struct Folder(TempDir);

/// What a run of the command left on its streams.
#[derive(Debug)]
pub struct Output {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A folder that holds `cube` as `in.npy`.
    pub fn with(cube: &Cube) -> Self {
        let folder = Self::new();
        folder.write("in.npy", cube.clone(), Metadata::default());
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// The names of all that is in it, hidden files too.
    pub fn names(&self) -> Vec<String> {
        let name = |entry: std::io::Result<fs::DirEntry>| {
            entry.unwrap().file_name().into_string().unwrap()
        };
        let mut names: Vec<_> = fs::read_dir(&self.0).unwrap().map(name).collect();
        names.sort();
        names
    }

    pub fn write(&self, name: &str, samples: impl Into<Samples>, metadata: Metadata) {
        let (path, source) = (self.path(name), MemorySource::new(samples.into(), metadata));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        Target::plan(&path, source.header(), &[], true).unwrap().write(&source).unwrap();
    }

    /// Gives the TIFF file `name` a mask band that hides the pixels for which `is_hidden(row, col)`.
    pub fn hide(&self, name: &str, is_hidden: impl Fn(usize, usize) -> bool) {
        let shape = Shape { bands: 1, ..self.read(name).0.shape };
        let shown = Cube::from_fn(shape, |row, col, _| (!is_hidden(row, col)).into());
        self.write("shown.tif", shown, Metadata::default());
        fs::rename(self.path("shown.tif"), self.path(&format!("{name}.msk"))).unwrap();
    }

    pub fn read(&self, name: &str) -> (Header, Samples) {
        let source = cubemend_io::open(&self.path(name), &OpenOptions::default()).unwrap();
        (source.header().clone(), source.read(source.header().shape.window()).unwrap())
    }

    pub fn cube(&self, name: &str) -> Cube {
        self.read(name).1.to_cube(&NoData::default())
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.bytes(name)).unwrap()
    }

    /// The command with these arguments, which are split at spaces.
    pub fn command(&self, args: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_cubemend-under-test"));
        command.current_dir(&self.0).args(args.split_whitespace());
        command
    }

    pub fn run(&self, args: &str) -> Output {
        let output = self.command(args).output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
        Output { status: output.status.code(), stdout, stderr }
    }

    /// Runs a command that must succeed, and returns its standard output.
    #[track_caller]
    pub fn succeed(&self, args: &str) -> String {
        let output = self.run(args);
        assert_eq!(output.status, Some(0), "{args}: {output:?}");
        output.stdout
    }

    /// Runs `inpaint` with the faster method on the CPU, and returns its summary.
    #[track_caller]
    pub fn inpaint(&self, args: &str) -> String {
        self.succeed(&quick(args))
    }
}

/// The arguments of an `inpaint` with the faster method, on the CPU.
pub fn quick(args: &str) -> String {
    format!("inpaint --method lrs-pnp --device cpu {args}")
}

#[track_caller]
pub fn assert_says(text: &str, words: &str) {
    assert!(text.contains(words), "{words:?} is not in:\n{text}");
}
