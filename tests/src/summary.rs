//! The summary, the hints and the warnings say what is so.

use cubemend_cube::{Cube, Metadata, Shape};

use crate::support::*;

#[test]
fn the_help_opens_with_all_that_the_default_does() {
    let folder = Folder::new();
    for args in ["--help", "inpaint -h", "inpaint --help"] {
        let help = folder.succeed(args).to_lowercase();
        let opening = help.split_once("usage:").unwrap().0;
        ["fill", "stripes", "spikes", "noise"].iter().for_each(|word| assert_says(opening, word));
    }
}

#[test]
fn a_method_is_named_only_if_it_ran() {
    let folder = Folder::with(&noisy(&scene(Shape::new(24, 24, 6))));
    for method in ["lrs-pnp", "lrs-pnp-dip"] {
        let args = "inpaint in.npy -o out.npy --report out.json --force --device cpu";
        let summary = folder.succeed(&format!("{args} --method {method}"));
        let report = folder.json("out.json");
        // There are no holes for a network to learn from.
        assert!(report["settings"]["method"] == method && report["done"]["method"] == "lrs-pnp");
        assert!(report["done"]["trained_network"] == false && !summary.contains("lrs-pnp-dip"));
    }
    let args = "inpaint in.npy -o dip.npy --report dip.json --device cpu --method dip";
    assert_says(&folder.succeed(&format!("{args} --training-steps 2")), "dip on CPU\n");
    assert_eq!(folder.json("dip.json")["done"]["trained_network"], true);
}

#[test]
fn empty_pixels_are_called_dead_only_where_counts_are_not_sparse() {
    let shape = Shape::new(30, 30, 40);
    let folder = Folder::with(&hits(&Cube::from_fn(shape, |_, _, _| 0.04)));
    for args in [quick("in.npy -o out.npy"), "info in.npy".into()] {
        let text = folder.succeed(&args);
        assert!(!text.contains("--detect"), "{text}");
    }
    let detected = folder.run(&quick("in.npy -o detected.npy --detect"));
    assert_says(&detected.stderr, "the counts are sparse");

    let dead = |row, col, _, value| if (row, col) == (9, 9) { 0.0 } else { value };
    let folder = Folder::with(&edited(&noisy(&scene(shape)), dead));
    assert_says(&folder.inpaint("in.npy -o out.npy"), "--detect would also repair 1 dead");
}

#[test]
fn spectra_along_another_axis_than_the_bands_get_a_warning_that_names_it() {
    let (cube, folder) = (indian_pines(), Folder::new());
    let at = |row: usize, col: usize, band: usize| cube.spectrum(row, col)[band];
    let cases = [
        (Cube::from_fn(Shape::new(70, 60, 50), |r, c, b| at(r, c, 4 * b)), None),
        (Cube::from_fn(Shape::new(70, 60, 1), |r, c, _| at(r, c, 40)), None),
        (Cube::from_fn(Shape::new(50, 70, 60), |b, r, c| at(r, c, 4 * b)), Some(0)),
        (Cube::from_fn(Shape::new(70, 50, 60), |r, b, c| at(r, c, 4 * b)), Some(1)),
        (Cube::from_fn(Shape::new(60, 200, 1), |c, b, _| at(30, c, b)), Some(1)),
        (Cube::from_fn(Shape::new(200, 60, 1), |b, c, _| at(30, c, b)), Some(0)),
    ];
    for (array, axis) in cases {
        let shape = array.shape();
        folder.write("in.npy", array, Metadata::default());
        let warnings = folder.run("info in.npy").stderr;
        let Some(axis) = axis else {
            assert_eq!(warnings, "", "{shape}");
            continue;
        };
        assert_says(&warnings, &format!("--band-axis {axis}"));
        assert_eq!(folder.run(&format!("info in.npy --band-axis {axis}")).stderr, "", "{shape}");
    }
}

#[test]
fn a_table_of_spectra_loses_its_spikes_once_its_band_axis_is_named() {
    let (cube, folder) = (indian_pines(), Folder::new());
    let table = Cube::from_fn(Shape::new(600, 100, 1), |pixel, band, _| {
        cube.spectrum(pixel / 60, pixel % 60)[2 * band]
    });
    let is_spike = |pixel: usize, band: usize, _| pixel % 20 == 7 && band == pixel % 97;
    let spiked = edited(&table, |p, b, _, value| value + 9000.0 * f32::from(is_spike(p, b, 0)));
    let values = spiked.values().iter().flat_map(|value| value.to_le_bytes());
    let header = "{'descr': '<f4', 'fortran_order': False, 'shape': (600, 100), }";
    let start = [b"\x93NUMPY\x01\x00\x76\x00", format!("{header:117}\n").as_bytes()].concat();
    std::fs::write(folder.path("in.npy"), [start, values.collect()].concat()).unwrap();

    assert_says(&folder.run(&quick("in.npy -o image.npy")).stderr, "--band-axis 1 if each row is");
    folder.inpaint("in.npy -o out.npy --band-axis 1");
    assert!(rmse_where(&folder.cube("out.npy"), &table, is_spike) < 500.0);
}
