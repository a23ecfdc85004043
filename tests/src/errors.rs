//! The standard error of each sample.

use cubemend::{DeviceChoice, Method, Options};
use cubemend_compute::Device;
use cubemend_cube::{Cube, Damage, Metadata, SampleType, Samples, Shape, Spikes};

use crate::support::*;

const SHAPE: Shape = Shape::new(72, 80, 16);

/// Smooth on the left, and ever more finely patterned to the right.
fn uneven() -> Cube {
    edited(&scene(SHAPE), |row, col, band, value| {
        let (y, x) = (row as f32, col as f32);
        let texture = (0.9 * y + (0.37 * x).sin() * 5.0).sin() * (0.05 * y * y + 1.3 * x).cos();
        value + 0.3 * (x / 80.0).powi(3) * texture * (1.0 + (band as f32 / 5.0).sin())
    })
}

/// The true error and the standard error of each sample that `counts(row, col, band)`.
fn pairs(
    folder: &Folder,
    clean: &Cube,
    counts: impl Fn(usize, usize, usize) -> bool,
) -> Vec<[f32; 2]> {
    let (repaired, errors, shape) =
        (folder.cube("out.npy"), folder.cube("error.npy"), clean.shape());
    let samples =
        shape.window().positions().flat_map(|(r, c)| (0..shape.bands).map(move |b| (r, c, b)));
    let pair = |(r, c, b): (usize, usize, usize)| {
        [repaired.spectrum(r, c)[b] - clean.spectrum(r, c)[b], errors.spectrum(r, c)[b]]
    };
    samples.filter(|&(r, c, b)| counts(r, c, b)).map(pair).collect()
}

/// The share that lies within the bound that nine in ten should.
fn coverage(pairs: &[[f32; 2]]) -> f32 {
    pairs.iter().filter(|[error, standard]| error.abs() <= 1.645 * standard).count() as f32
        / pairs.len() as f32
}

fn rms(pairs: &[[f32; 2]], which: usize) -> f32 {
    (pairs.iter().map(|pair| pair[which].powi(2)).sum::<f32>() / pairs.len() as f32).sqrt()
}

#[test]
fn it_covers_the_true_errors_and_knows_where_they_are_large() {
    let (clean, is_lost) = (uneven(), |_, col, _| col % 11 == 3);
    let folder = Folder::with(&without(&noisy(&clean), is_lost));
    for args in ["", "--memory 1M"] {
        folder.inpaint(&format!("in.npy -o out.npy --save-error error.npy --force {args}"));
        assert_eq!(folder.names(), ["error.npy", "in.npy", "out.npy"]);
        let mut holes = pairs(&folder, &clean, is_lost);
        let observed = pairs(&folder, &clean, |row, col, band| !is_lost(row, col, band));
        for pairs in [&holes, &observed] {
            let (share, ratio) = (coverage(pairs), rms(pairs, 1) / rms(pairs, 0));
            assert!(share > 0.82 && (0.7..1.8).contains(&ratio), "{args}: {share}, {ratio}");
        }
        holes.sort_by(|a, b| a[1].total_cmp(&b[1]));
        let fifth = holes.len() / 5;
        assert!(rms(&holes[4 * fifth..], 0) > 3.0 * rms(&holes[..fifth], 0));
    }
}

#[test]
fn a_band_that_is_extrapolated_to_other_ground_is_doubted() {
    // In one band the materials do not mix linearly, which shows only where the scene is bright.
    let clean = edited(&scene(SHAPE), |row, _, band, value| {
        let slope = 1.0 - row as f32 / 72.0;
        value + slope + if band == 5 { 1.5 * slope * slope } else { 0.0 }
    });
    let is_lost = |row, _, band| row < 40 && band == 5;
    let folder = Folder::with(&without(&noisy(&clean), is_lost));
    folder.inpaint("in.npy -o out.npy --save-error error.npy --report report.json");
    let summary = folder.json("report.json")["fill_error"]["rmse"].as_f64().unwrap() as f32;
    let [far, near] = [0, 35].map(|top| {
        rms(&pairs(&folder, &clean, |row, _, band| (top..top + 5).contains(&row) && band == 5), 1)
    });
    // A hole amid its samples would be filled to well within the noise.
    assert!(summary > 2.0 * NOISE && far > 2.0 * near && near > NOISE, "{summary}, {far}, {near}");
}

#[test]
fn the_middle_of_a_wide_hole_is_as_doubtful_as_the_scene_is_varied() {
    let is_lost = |row, col, _| (14..58).contains(&row) && (18..62).contains(&col);
    let (clean, is_deep) =
        (scene(SHAPE), |row: usize, col: usize, _| row.abs_diff(36) < 5 && col.abs_diff(40) < 5);
    let folder = Folder::with(&without(&noisy(&clean), is_lost));
    folder.inpaint("in.npy -o out.npy --save-error error.npy");
    // The errors in one hole go together, so their share is far from a sure nine in ten.
    let (size, share) =
        (rms(&pairs(&folder, &clean, is_deep), 1), coverage(&pairs(&folder, &clean, is_lost)));
    assert!((0.08..0.2).contains(&size) && share > 0.7, "{size}, {share}");
}

#[test]
fn it_follows_photon_noise_and_owns_up_to_spikes_that_are_kept() {
    let clean = edited(&scene(SHAPE), |row, _, _, value| value * (20.0 + 12.0 * row as f32));
    let spikes = Some(Spikes { pixels: 0.02, height: [2000.0, 4000.0], width: 1 });
    let folder =
        Folder::with(&Damage { photon: Some(1.0), spikes, ..Damage::default() }.apply(&clean, 1));
    for args in ["--ignore stripes", "--ignore stripes --keep-observed"] {
        folder.inpaint(&format!("in.npy -o out.npy --save-error error.npy --force {args}"));
        // The bright rows have over three times the noise of the dark ones.
        let [dark, bright] = [0..8, 64..72].map(|rows| {
            let pairs = pairs(&folder, &clean, |row, _, _| rows.contains(&row));
            rms(&pairs, 1) / rms(&pairs, 0)
        });
        assert!(
            (0.7..2.0).contains(&bright) && (0.6..1.7).contains(&(dark / bright)),
            "{args}: {dark}, {bright}"
        );
    }
}

#[test]
fn it_is_in_stored_units_and_nan_where_nothing_is_known() {
    let is_lost = |row, col, band| row < 10 || col == 30 || band == 7;
    let counts = edited(&without(&noisy(&scene(SHAPE)), is_lost), |_, _, band, value| {
        if value.is_nan() { -9.0 } else { value * if band == 2 { 500.0 } else { 1000.0 } }
    });
    let gains = Some((0..16).map(|band| if band == 2 { 2.0 } else { 1.0 }).collect());
    let good_bands = Some((0..16).map(|band| band != 9).collect());
    let offsets = Some(vec![3.0; 16]);
    let metadata =
        Metadata { no_data: Some(-9.0), gains, offsets, good_bands, ..Metadata::default() };
    let folder = Folder::new();
    folder.write("in.img", Samples::from(counts).cast(SampleType::I16), metadata.clone());
    folder.inpaint("in.img -o out.img --save-error error.img --keep-observed");
    let (header, errors) = (folder.read("error.img").0, folder.cube("error.img"));
    assert_eq!((header.metadata.gains, header.metadata.offsets), (metadata.gains, None));
    for (row, col) in SHAPE.window().positions().filter(|&(row, col)| col != 30 || row > 12) {
        for (band, error) in errors.spectrum(row, col).iter().enumerate() {
            assert_eq!(error.is_nan(), row < 10 || band == 7 || band == 9, "{row}, {col}, {band}");
        }
    }
    // What is kept has all its noise.
    let kept = errors.spectrum(40, 40);
    assert!((kept[0] / 20.0 - 1.0).abs() < 0.1 && (kept[2] / 10.0 - 1.0).abs() < 0.1, "{kept:?}");
}

#[test]
fn cubes_of_any_size_have_errors_in_memory_as_in_a_file() {
    for size @ [rows, cols, bands] in [[30, 33, 7], [5, 5, 3], [1, 40, 10], [30, 30, 1], [1, 1, 4]]
    {
        let damaged = without(&noisy(&scene(Shape::new(rows, cols, bands))), |row, col, _| {
            (row + col) % 7 == 3
        });
        let folder = Folder::new();
        folder.write("in.img", damaged.clone(), Metadata::default());
        folder.inpaint("in.img -o out.img --save-error error.img");
        let options = Options::new().method(Method::LrsPnp).device(DeviceChoice::Cpu);
        let repair = |options| {
            cubemend::inpaint(cubemend::Cube::new(size, damaged.values().to_vec()), &options)
                .unwrap()
        };
        let (with, plain) = (repair(options.clone().errors(true)), repair(options));
        assert!(plain.errors.is_none() && plain.values == with.values);
        let errors = with.errors.unwrap();
        assert!(
            errors == folder.cube("error.img").values() && errors.iter().all(|&error| error > 0.0),
            "{size:?}"
        );
    }
}

#[test]
fn a_method_that_has_no_estimate_is_refused_before_it_starts() {
    let folder = Folder::with(&striped(SHAPE).1);
    let output = folder.run("inpaint in.npy -o out.npy --save-error error.npy --method dip");
    assert_says(&output.stderr, "estimate their errors");
    assert!(output.status == Some(2) && folder.names() == ["in.npy"]);
}

#[test]
fn the_errors_on_the_gpu_are_those_on_the_cpu() {
    let Some(_) = cubemend_testing::gpu_or_skip(Device::open(DeviceChoice::Gpu)) else { return };
    let is_lost = |row, col, band| col == 7 || (row < 9 && band == 3);
    let folder = Folder::with(&without(&noisy(&scene(Shape::new(16, 18, 6))), is_lost));
    let [cpu, gpu] = ["cpu", "gpu"].map(|device| {
        let args =
            "in.npy -o out.npy --force --method lrs-pnp --iterations 1 --save-error error.npy";
        folder.succeed(&format!("inpaint {args} --device {device}"));
        folder.cube("error.npy")
    });
    assert!(rmse(&cpu, &gpu) < 0.02 * NOISE, "{}", rmse(&cpu, &gpu));
}
