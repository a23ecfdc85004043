//! One model for a batch.

use std::fs;

use cubemend::{Cancel, DeviceChoice, ErrorKind, Files, Method, Options, Stage};
use cubemend_cube::{Cube, Metadata, Shape, Window};
use serde_json::json;

use crate::support::*;

const SHAPE: Shape = Shape::new(70, 150, 24);
const ARGS: &str = "west.npy east.npy --one-model --out-dir";

/// Two crops that share the columns from 50 to 100. The east has a material that the west lacks, and
/// grows noisier, so each would by itself get another model.
fn overlapping() -> (Folder, Cube) {
    let clean = scene(SHAPE);
    let given = edited(&noisy(&clean), |row, col, band, value| {
        let louder = value - clean.spectrum(row, col)[band];
        let material = 0.2 * (row as f32 / 4.0).sin() * (band as f32 / 2.0).sin();
        value + f32::from(col >= 100) * (louder + material)
    });
    let folder = Folder::new();
    for (name, cols) in [("west.npy", 0..100), ("east.npy", 50..150)] {
        folder.write(name, given.crop(Window::spanning(0..70, cols)), Metadata::default());
    }
    (folder, given)
}

#[test]
fn overlapping_crops_agree_far_better() {
    let (folder, _) = overlapping();
    let disagreement = |name: &str| {
        let [west, east] = [("west", 66..84), ("east", 16..34)].map(|(side, cols)| {
            folder.cube(&format!("{name}/{side}.npy")).crop(Window::spanning(0..70, cols))
        });
        rmse(&west, &east)
    };
    folder.inpaint("west.npy east.npy --out-dir apart");
    let summary = folder.inpaint(&format!("{ARGS} alike --report alike/{{name}}.json"));
    assert_says(&summary, "one for 2 inputs");
    let (apart, alike) = (disagreement("apart"), disagreement("alike"));
    assert!(alike < 0.7 * apart && alike < 0.1 * NOISE, "{alike} with one model, {apart} with two");
    let [west, east] = ["west", "east"].map(|name| folder.json(&format!("alike/{name}.json")));
    assert_eq!(west["noise"], east["noise"]);
    assert_eq!(west["done"]["model_inputs"], json!(["west.npy", "east.npy"]));
}

#[test]
fn each_input_keeps_its_own_stripes_and_scale_factor() {
    let (folder, clean) = (Folder::new(), scene(Shape::new(140, 130, 24)));
    let inputs = [("a", 1.0, 2), ("b", 0.01, 5)];
    for (name, gain, first) in inputs {
        let stored = edited(&noisy(&clean), |_, col, band, value| {
            (value + 5.0 * NOISE * f32::from(band == 4 && col % 7 == first)) / gain
        });
        let gains = Some(vec![gain.into(); 24]);
        folder.write(&format!("{name}.img"), stored, Metadata { gains, ..Metadata::default() });
    }
    folder.inpaint("a.img b.img --one-model --out-dir out");
    for (name, gain, _) in inputs {
        let out = edited(&folder.cube(&format!("out/{name}.img")), |_, _, _, value| value * gain);
        assert!(rmse(&out, &clean) < 0.4 * NOISE, "{name}");
        assert!(rmse_where(&out, &clean, |_, _, band| band == 4) < 0.5 * NOISE, "{name}");
    }
}

#[test]
fn an_interrupted_batch_goes_on_with_the_same_model_and_no_other() {
    let (folder, given) = overlapping();
    folder.inpaint(&format!("{ARGS} straight --memory 1M"));
    fs::create_dir(folder.path("out")).unwrap();
    let (cancel, first) = (Cancel::new(), folder.path("out/west.npy"));
    let options = Options::new().method(Method::LrsPnp).device(DeviceChoice::Cpu).memory(1 << 20);
    let options = options.one_model(true).cancel(cancel.clone()).on_progress(move |now| {
        if first.exists() && now.stage == Stage::Repair && now.fraction > 0.5 {
            cancel.cancel();
        }
    });
    let files = |name| Files::new(folder.path(name), folder.path("out").join(name));
    let batch = ["west.npy", "east.npy"].map(files);
    let outcomes = cubemend::inpaint_files(&batch, &options).unwrap();
    let kinds: Vec<_> = outcomes.map(|outcome| outcome.err().map(|error| error.kind())).collect();
    assert_eq!(kinds, [None, Some(ErrorKind::Cancelled)]);

    folder.write("more.npy", given, Metadata::default());
    let other = folder.run(&quick(&format!("more.npy {ARGS} out --memory 1M --resume")));
    assert_says(&other.stderr, "the inputs of the batch changed");
    let summary = folder.inpaint(&format!("{ARGS} out --memory 1M --resume"));
    assert_says(&summary, "of them resumed");
    assert_says(&summary, "1 repaired, 1 skipped");
    assert!(folder.bytes("out/east.npy") == folder.bytes("straight/east.npy"));
}

#[test]
fn unlike_inputs_are_refused_but_a_bad_file_fails_alone() {
    let folder = Folder::with(&striped(Shape::new(14, 16, 5)).1);
    folder.write("six.npy", scene(Shape::new(14, 16, 6)), Metadata::default());
    let output = folder.run(&quick("in.npy six.npy --one-model --out-dir out"));
    assert_says(&output.stderr, "six.npy: --one-model needs like inputs");
    assert!(output.status == Some(1) && !folder.path("out/in.npy").exists());

    fs::write(folder.path("bad.npy"), "not a cube").unwrap();
    let output = folder.run(&quick("bad.npy in.npy --one-model --out-dir out"));
    assert_says(&output.stderr, "1 repaired, 0 skipped, 1 failed");
}
