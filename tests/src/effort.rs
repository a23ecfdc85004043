//! `--effort`, and what overrides it.

use cubemend::{Effort, Method, Options, Preset};
use cubemend_cube::{Shape, Window};
use serde_json::Value;

use crate::support::*;

/// A corner of a real scene, with dead columns.
fn folder() -> Folder {
    let corner = indian_pines().crop(Window { row: 0, col: 0, rows: 32, cols: 32 });
    let few = cubemend_cube::Cube::from_fn(Shape::new(32, 32, 10), |row, col, band| {
        corner.spectrum(row, col)[20 * band + 10]
    });
    Folder::with(&without(&few, |_, col, _| col % 11 == 3))
}

fn inpaint(folder: &Folder, options: &str) -> (Output, Vec<u8>, Value) {
    let args = "inpaint in.npy -o out.npy --report out.json --force --device cpu";
    let output = folder.run(&format!("{args} {options}"));
    assert_eq!(output.status, Some(0), "{options}: {output:?}");
    (output, folder.bytes("out.npy"), folder.json("out.json"))
}

#[test]
fn an_effort_only_chooses_what_is_left_unset() {
    let folder = folder();
    let mut results = Vec::new();
    for (effort, spelled_out) in [
        ("--effort fast", "--method lrs-pnp --denoiser soft"),
        ("--effort fast --denoiser nl-bayes", "--method lrs-pnp"),
        ("--effort fast --method lrs-pnp-dip", "--denoiser soft"),
        ("--effort normal", ""),
    ] {
        let ((output, bytes, _), (_, same, _)) =
            (inpaint(&folder, effort), inpaint(&folder, spelled_out));
        assert!(bytes == same && !output.stderr.contains("no effect"), "{effort}: {output:?}");
        results.push(bytes);
    }
    assert!(results[0] != results[1] && results[0] != results[2]);

    let (output, _, report) = inpaint(&folder, "--effort fast");
    assert!(report["settings"]["effort"] == "fast" && report["done"]["network"].is_null());
    assert_says(&output.stdout, "lrs-pnp on CPU\n");
    let (output, bytes, _) = inpaint(&folder, "--effort best --method lrs-pnp");
    assert_says(&output.stderr, "--effort has no effect on lrs-pnp");
    assert!(bytes == results[1]);
    assert_eq!(folder.run("inpaint in.npy -o other.npy --effort most").status, Some(2));
}

#[test]
fn the_summary_says_what_the_network_earned() {
    let (output, _, report) =
        inpaint(&folder(), "--effort best --training-steps 4 --denoiser soft");
    let network = &report["done"]["network"];
    assert!(network["steps"] == 4 && network["used"] == true, "{network}");
    let earned = network["held_out_db"].as_f64().unwrap();
    assert_says(&output.stdout, &format!("earned {earned:.2} dB on held-out pixels, in 4 steps"));
}

#[test]
fn in_the_library_the_order_of_the_calls_does_not_matter() {
    let (fast, new) = (Effort::Fast, Options::new);
    let same = |a: Options, b: Options| assert_eq!(format!("{a:?}"), format!("{b:?}"));
    same(new().effort(fast), new().method(Method::LrsPnp).effort(fast));
    same(
        new().effort(fast).method(Method::LrsPnpDip),
        new().method(Method::LrsPnpDip).effort(fast),
    );
    same(new().effort(fast).preset(Preset::Paper), new().preset(Preset::Paper).effort(fast));
    same(new().effort(fast).effort(Effort::Normal), new());
}
