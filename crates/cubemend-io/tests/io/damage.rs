//! A damaged file is read or refused in one line: it causes no panic and no huge allocation.

use std::alloc::{GlobalAlloc, Layout, System};
use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use cubemend_cube::{Samples, Window};
use cubemend_io::{OpenOptions, Result, Target, limits};
use cubemend_testing::seeds;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, IteratorRandom};
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::*;

/// The damaged copies that are made of each file.
const SEEDS: u64 = 40;

/// The system's allocator, which notes the largest request.
struct Watched(AtomicUsize);

#[global_allocator]
static ALLOCATOR: Watched = Watched(AtomicUsize::new(0));

#[allow(unsafe_code)]
// SAFETY: every call goes to the system's allocator as it is.
unsafe impl GlobalAlloc for Watched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.0.fetch_max(layout.size(), Ordering::Relaxed);
        // SAFETY: the caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the pointer came from the system's allocator.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// Opens `path`, reads its last row, and plans each kind of output for what it says.
pub fn exercise(path: &Path, context: &str) -> Result<Samples> {
    let attempt = || {
        let source = cubemend_io::open(path, &OpenOptions::default())?;
        let shape = source.header().shape;
        let samples = source.read(Window { row: shape.rows - 1, rows: 1, ..shape.window() })?;
        let other = if source.header().layout.slices() > 1 { "out.fits" } else { "out.img" };
        for name in [other, "out.tif"] {
            Target::plan(&path.with_file_name(name), source.header(), &[], false)?;
        }
        Result::Ok(samples)
    };
    let result: Result<_> = attempt();
    let largest = ALLOCATOR.0.load(Ordering::Relaxed) as u64;
    assert!(largest <= 2 * limits::FREELY_UNPACKED_BYTES, "{context} took {largest} bytes");
    result.inspect_err(|error| {
        assert_eq!(error.path().parent(), path.parent(), "{context}: {error}");
        assert!(!error.to_string().contains(char::is_control), "{context}: {error:?}");
    })
}

/// Each fixture that can be read, in a folder of its own with the files that belong to it.
fn readable() -> impl Iterator<Item = (Folder, String, Vec<u8>)> {
    let paths =
        |folder| names_in(&fixture(folder)).into_iter().map(move |name| fixture(folder).join(name));
    paths("").chain(paths("trees")).filter(|path| path.is_file()).filter_map(|path| {
        let name = path.file_name()?.to_str()?.to_owned();
        let (files, folder) = (try_read(&path, &Default::default()).ok()?.0.files, Folder::new());
        for file in files {
            fs::copy(&file, folder.path(file.file_name()?.to_str()?)).unwrap();
        }
        let bytes = fs::read(folder.path(&name)).unwrap();
        Some((folder, name, bytes))
    })
}

fn spoil(rng: &mut StdRng, bytes: &mut [u8]) {
    for _ in 0..rng.random_range(1..4) {
        // Structure tends to come first, and lengths are the likeliest to do harm.
        let at = (rng.random::<f64>().powi(2) * bytes.len() as f64) as usize;
        let byte = *[0, 1, 0x7f, 0xff, rng.random()].choose(rng).unwrap();
        bytes[at..].iter_mut().take(rng.random_range(1..=4)).for_each(|old| *old = byte);
    }
}

#[test]
fn changed_bytes_are_survived() {
    let mut refusals = 0;
    for (folder, name, sound) in readable() {
        for seed in 0..seeds(SEEDS) {
            let (rng, mut bytes) = (&mut StdRng::seed_from_u64(seed), sound.clone());
            spoil(rng, &mut bytes);
            let result = exercise(&folder.put(&name, bytes), &format!("{name}, seed {seed}"));
            refusals += u64::from(result.is_err());
        }
    }
    assert!(refusals > 5 * SEEDS, "only {refusals} files were damaged where it matters");
}

#[test]
fn a_file_that_is_cut_short_never_gives_other_samples() {
    for (folder, name, sound) in readable() {
        let expected = exercise(&folder.path(&name), &name).unwrap();
        let rng = &mut StdRng::seed_from_u64(0);
        for length in (0..SEEDS / 2).map(|_| rng.random_range(0..sound.len())) {
            let context = format!("{name}, cut to {length}");
            if let Ok(found) = exercise(&folder.put(&name, &sound[..length]), &context) {
                assert!(found == expected, "{context}");
            }
        }
    }
}

#[test]
fn a_damaged_classic_netcdf_file_that_is_read_can_be_written_too() {
    let (folder, mut written) = (Folder::new(), 0);
    for seed in 0..seeds(5 * SEEDS) {
        let rng = &mut StdRng::seed_from_u64(seed);
        let mut bytes =
            fs::read(tree(["cdf-1.nc", "cdf-2.nc", "cdf-5.nc"].choose(rng).unwrap())).unwrap();
        spoil(rng, &mut bytes[..1200]);
        let Ok((header, samples)) = try_read(&folder.put("a.nc", bytes), &Default::default())
        else {
            continue;
        };
        repair(&header, &folder.path("b.nc"), samples.clone());
        assert!(read(&folder.path("b.nc")).1 == samples, "seed {seed}");
        fs::remove_file(folder.path("b.nc")).unwrap();
        written += 1;
    }
    assert!(written > SEEDS, "only {written} files were read");
}

/// Puts something else in the place of one value in `document`.
fn scramble(rng: &mut StdRng, document: &mut Value) {
    let inner: Vec<_> = match document {
        Value::Array(items) => items.iter_mut().collect(),
        Value::Object(entries) => entries.values_mut().collect(),
        _ => Vec::new(),
    };
    if let Some(inner) = inner.into_iter().choose(rng).filter(|_| rng.random_bool(0.9)) {
        return scramble(rng, inner);
    }
    let values =
        json!([0, 1, 3, -1, 1e99, 1 << 20, 1u64 << 39, u64::MAX, null, [], [2], {}, "", "é"]);
    let words =
        json!(["<f2", ">u8", "|O", "<U9", "|S0", "F", "start", "big", "lz4", "0xff", "string"]);
    *document =
        [values, words].choose(rng).unwrap().as_array().unwrap().choose(rng).unwrap().clone();
}

#[test]
fn damaged_zarr_stores_are_survived() {
    for name in ["two.zarr", "three.zarr", "sharded.zarr", "lone.zarr"] {
        let (folder, sound) = (Folder::new(), contents(&tree(name)));
        let (store, mut refusals) = (folder.copy(&tree(name)), 0);
        for seed in 0..seeds(5 * SEEDS) {
            let rng = &mut StdRng::seed_from_u64(seed);
            let is_telling =
                |file: &&String| !["x/", "y/", "height/"].iter().any(|it| file.starts_with(it));
            let file = sound.keys().filter(is_telling).choose(rng).unwrap();
            let mut bytes = sound[file].clone();
            match serde_json::from_slice(&bytes) {
                Ok(mut document) => {
                    scramble(rng, &mut document);
                    bytes = document.to_string().into();
                }
                Err(_) => spoil(rng, &mut bytes),
            }
            fs::write(store.join(file), bytes).unwrap();
            if let Err(error) = exercise(&store, &format!("{name}, seed {seed}")) {
                assert!(
                    !error.to_string().contains("cannot be decoded"),
                    "{name}, seed {seed} panics"
                );
                refusals += 1;
            }
            fs::write(store.join(file), &sound[file]).unwrap();
        }
        assert!(refusals > SEEDS / 4, "only {refusals} copies of {name} were refused");
    }
}
