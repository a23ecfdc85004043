//! A state whose records are whole, but say anything at all, is resumed or refused.

use cubemend_cube::Samples;
use cubemend_io::Source;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use super::*;
use crate::Options;
use crate::repair::Mosaic;

const SHAPE: Shape = Shape::new(70, 40, 2);

fn fingerprint() -> Value {
    json!({"digest": 1, "shape": [70, 40, 2], "type": "uint8"})
}

/// The records before the tiles, in any format.
fn preamble(format: u32) -> Vec<Value> {
    let identity = json!({"input": fingerprint(), "device": "CPU", "options": {}});
    let input = json!([1, SHAPE, "uint8", {"no_data": null}]);
    match format {
        1 => vec![
            json!({"release": "0.1.0", "the input": input, "the device": "CPU"}),
            json!({"tiling": {"step": [32, 32], "margin": 16}}),
        ],
        _ => vec![json!({
            "release": RELEASE, "identity": identity, "grid": {"rows": 32, "cols": 32, "margin": 16}
        })],
    }
}

/// Replaces some part of `value`.
fn scramble(value: &mut Value, rng: &mut StdRng) {
    let mut parts: Vec<_> = match value {
        Value::Array(items) => items.iter_mut().collect(),
        Value::Object(fields) => fields.values_mut().collect(),
        _ => Vec::new(),
    };
    if !parts.is_empty() && rng.random_bool(0.95) {
        let part = rng.random_range(0..parts.len());
        return scramble(parts[part], rng);
    }
    let odd = json!([0, 1, 8, 17, 40, 4096, 1u64 << 40, u64::MAX, -1, 0.5, null, "", "\n", [], {}]);
    *value = odd.as_array().unwrap().choose(rng).unwrap().clone();
}

/// Writes a state of six tiles of sevens, with a fault or two.
fn write_scrambled(path: &Path, rng: &mut StdRng) {
    let format = rng.random_range(1..=FORMAT);
    let mut journal = Journal::create(path, format).unwrap();
    for mut record in preamble(format) {
        if rng.random_bool(0.6) {
            scramble(&mut record, rng);
        }
        journal.append_json(&record).unwrap();
    }
    let tiles = Tiling::new(SHAPE, 0, 16).tiles().map(|tile| tile.kept.shape(2).samples());
    for size in Vec::from_iter(tiles).into_iter().cycle().take(rng.random_range(0..8)) {
        let size = if rng.random_bool(0.05) { rng.random_range(0..2 * size) } else { size };
        let mut history = json!([{"sparse": 1, "prior": 1, "change": 1}]);
        if rng.random_bool(0.05) {
            scramble(&mut history, rng);
        }
        journal.append(&vec![7; size]).unwrap();
        if format >= schema::FIRST_WITH_FLAGS {
            let sizes = [0, size / 2, size / 2, size / 2, size / 2, size / 2, size / 2, 0, 0, 3];
            journal.append(&vec![1; *sizes.choose(rng).unwrap()]).unwrap();
        }
        journal.append_json(&history).unwrap();
    }
    if rng.random_bool(0.1) {
        journal.append_json(&json!({"written": ["out"]})).unwrap();
    }
}

/// The scene that a resumed run would write, if all further tiles were sevens too.
fn resume(state: &StateFile) -> Result<Samples> {
    let identity = json!({"input": fingerprint(), "device": "CPU", "options": {}});
    let (identity, options) = (serde_json::from_value(identity).unwrap(), Options::new());
    let (tiling, stored) = state.reopen(&identity, &Run::new(&options))?.unwrap();
    let header = Header::new(SHAPE, SampleType::U8);
    let mut mosaic = Mosaic::new(header, tiling, Default::default(), Some(stored))?;
    for shape in tiling.tiles().skip(mosaic.histories().len()).map(|tile| tile.kept.shape(2)) {
        mosaic.push(Samples::new(shape, vec![7u8; shape.samples()]), &[], History::default())?;
    }
    assert_eq!(mosaic.histories().len(), tiling.tiles().count());
    mosaic.flags(SHAPE.window())?;
    Ok(mosaic.read(SHAPE.window())?)
}

#[test]
fn a_scrambled_state_gives_the_right_samples_or_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let state = StateFile::beside(&folder.path().join("out"), true, false);
    let (seeds, mut resumed) = (cubemend_testing::seeds(600), 0);
    for seed in 0..seeds {
        write_scrambled(state.path(), &mut StdRng::seed_from_u64(seed));
        match resume(&state) {
            Ok(samples) => {
                assert!(samples.bytes().iter().all(|&sample| sample == 7), "seed {seed}");
                resumed += 1;
            }
            Err(error) => {
                assert_eq!(error.kind(), ErrorKind::Resume, "seed {seed}: {error}");
                assert!(!error.to_string().contains(char::is_control), "seed {seed}: {error:?}");
            }
        }
    }
    assert!((seeds / 10..seeds / 2).contains(&resumed), "{resumed} were resumed");
}
