//! `degrade`, `compare`, and the methods that they help to judge.

use cubemend::Method;
use cubemend_compute::Device;
use cubemend_cube::{Correlation, Cube, Damage, DeadLines, Impulses, Spikes, Stripes};
use cubemend_cube::{Metadata, NoData, SampleType, Samples, Shape};
use serde_json::Value;

use crate::support::*;

const SHAPE: Shape = Shape::new(24, 30, 6);

fn compare(folder: &Folder, args: &str) -> Value {
    serde_json::from_str(&folder.succeed(&format!("compare --json {args}"))).unwrap()
}

#[track_caller]
fn assert_near(figure: &Value, expected: f64, tolerance: f64) {
    assert!((figure.as_f64().unwrap() - expected).abs() < tolerance, "{figure} is not {expected}");
}

#[test]
fn a_cube_is_damaged_repaired_and_scored() {
    let folder = Folder::with(&scene(SHAPE));
    let summary = folder.succeed("degrade in.npy -o bad.tif --noise 0.02 --columns 10% --fill 0");
    assert_says(&summary, "432 samples (10%), with 72 whole pixels");
    folder.inpaint("bad.tif --mask bad-mask.tif -o good.img");

    let scores = compare(&folder, "in.npy good.img --mask bad-mask.tif --peak 2");
    let (mask, good) = (folder.cube("bad-mask.tif"), folder.cube("good.img"));
    let is_hole = |row, col, band: usize| mask.spectrum(row, col)[band] == 0.0;
    let errors = [rmse(&good, &scene(SHAPE)), rmse_where(&good, &scene(SHAPE), is_hole)];
    for (region, error) in ["cube", "holes"].into_iter().zip(errors) {
        assert_near(&scores[region]["psnr"], 20.0 * f64::from(2.0 / error).log10(), 1e-3);
    }
    assert_eq!(scores["holes"]["samples"], 432);
    let noise = rmse_where(&folder.cube("bad.tif"), &scene(SHAPE), |r, c, b| !is_hole(r, c, b));
    assert!((noise - 0.02).abs() < 0.001 && errors[0] < noise / 2.0, "{noise}, {errors:?}");
}

#[test]
fn damage_depends_on_the_seed_and_not_on_the_format() {
    let folder = Folder::with(&scene(SHAPE));
    let run = |name: &str, seed: u64| {
        let damage = "--noise 1%..5% --samples 0.1 --blocks 0.1 --fill -1";
        folder.succeed(&format!("degrade in.npy -o {name} {damage} --seed {seed}"));
        folder.cube(name)
    };
    let first = run("a.npy", 3);
    assert!(first == run("b.mat", 3) && first == run("c.img", 3) && first != run("d.npy", 4));
}

#[test]
fn each_option_of_a_fault_reaches_the_damage_in_shares_of_the_peak() {
    let clean =
        edited(&scene(SHAPE), |row, _, _, value| if row == 0 { 100.0 } else { 50.0 * value });
    let folder = Folder::with(&clean);
    let summary = folder.succeed(
        "degrade in.npy -o bad.npy --seed 5 --noise 1%..2% --band-correlation 0.5 \
         --pixel-correlation 0.2 --photons 400 --stripes 30% --stripe-gain 4% --stripe-offset 3 \
         --stripe-angle -20 --stripe-length 0.6 --same-stripes --spikes 0.1 --spike-height 10..40 \
         --spike-width 3 --clip 90% --impulses 15% --dead-lines 7% --faulty-bands 0.5",
    );
    let bands = 0.5;
    let damage = Damage {
        noise: [1.0, 2.0],
        correlation: Correlation { bands: 0.5, pixels: 0.2 },
        photon: Some(0.25),
        stripes: Some(Stripes {
            lines: 0.3,
            bands,
            gain: 0.04,
            offset: 3.0,
            angle: -20.0,
            length: 0.6,
            same_in_bands: true,
        }),
        spikes: Some(Spikes { pixels: 0.1, height: [10.0, 40.0], width: 3 }),
        ceiling: Some(90.0),
        impulses: Some(Impulses { samples: 0.15, bands, values: [0.0, 100.0] }),
        dead_lines: Some(DeadLines { columns: 0.07, bands }),
        ..Damage::default()
    };
    assert!(rmse(&folder.cube("bad.npy"), &damage.apply(&clean, 5)) < 1e-4);
    assert_says(&summary, "removed nothing");
    for idle in [
        "--stripes 0.1",
        "--stripe-gain 0.1",
        "--faulty-bands 0.5",
        "--noise 1 --band-correlation 0.8",
    ] {
        assert_eq!(
            folder.run(&format!("degrade in.npy -o idle.npy {idle}")).status,
            Some(2),
            "{idle}"
        );
    }
}

#[test]
fn integers_become_floats_and_what_was_missing_stays_missing() {
    let counts =
        edited(&scene(SHAPE), |row, _, _, v| if row == 0 { -9.0 } else { (1e3 * v).round() });
    let wavelengths = Some(vec![400.0, 450.0, 500.0, 550.0, 600.0, 650.0]);
    let metadata = Metadata { no_data: Some(-9.0), wavelengths, ..Metadata::default() };
    let folder = Folder::new();
    folder.write("in.img", Samples::from(counts).cast(SampleType::I16), metadata.clone());
    folder.succeed("degrade in.hdr -o out.img --bands 0.5 --mask-output holes.npy");

    let (header, samples) = folder.read("out.img");
    assert_eq!(header.sample_type, SampleType::F32);
    assert_eq!(header.metadata.wavelengths, metadata.wavelengths);
    assert!(samples.to_cube(&NoData::default()).spectrum(0, 7).iter().all(|v| v.is_nan()));

    let scores = compare(&folder, "in.img out.img --mask holes.npy");
    assert_eq!(scores["cube"]["samples"], 23 * 30 * 6);
    assert_eq!([&scores["holes"]["samples"], &scores["unfilled_samples"]], [23 * 30 * 3; 2]);
    assert_eq!(scores["cube"]["mpsnr"], "inf");
}

#[test]
fn the_paper_scale_is_labelled() {
    let folder = Folder::with(&edited(&scene(SHAPE), |_, _, _, value| value / 2.0));
    let offset = edited(&folder.cube("in.npy"), |_, _, _, value| value + 0.01);
    folder.write("off.npy", offset, Metadata::default());
    assert_says(&folder.succeed("compare in.npy off.npy"), "40.000 dB");
    let text = folder.succeed("compare in.npy off.npy --paper-scale");
    assert!(text.contains("44.065") && text.contains("paper's") && !text.contains("dB"), "{text}");
}

#[test]
fn bad_requests_are_refused_and_leave_nothing() {
    let folder = Folder::with(&scene(SHAPE));
    folder.write("small.npy", scene(Shape::new(5, 7, 6)), Metadata::default());
    for (args, status, words) in [
        ("degrade in.npy -o out.npy", 2, "--noise"),
        ("degrade in.npy -o out.npy --pixels 25", 2, "25%"),
        ("degrade in.npy -o out.npy --noise 1..5%", 2, "1%..10%"),
        ("degrade in.npy -o in.npy --rows 0.1 --force", 1, "overwrite the input"),
        ("degrade in.npy -o out.npy --rows 0.1 --mask-output small.npy", 1, "--force"),
        ("degrade in.npy -o out.npy --rows 0.1 --mask-output out.npy", 1, "two outputs"),
        ("compare in.npy small.npy", 1, "small.npy: the cube is 5×7×6"),
        ("compare in.npy in.npy --peak 0", 2, "above 0"),
        ("inpaint in.npy -o out.npy --method fasthyin --mask holes.npy", 1, "FastHyIn cannot"),
    ] {
        let holes = edited(&scene(SHAPE), |row, col, _, _| f32::from((row, col) != (9, 9)));
        folder.write("holes.npy", holes, Metadata::default());
        let output = folder.run(args);
        assert_eq!(output.status, Some(status), "{args}: {output:?}");
        assert_says(&output.stderr, words);
        assert_eq!(folder.names(), ["holes.npy", "in.npy", "small.npy"]);
    }
}

/// The arguments that choose each method that works on all bands. A network takes so many `steps`.
fn published_methods(steps: usize) -> impl Iterator<Item = (Method, String)> {
    Method::ALL.iter().map(move |&method| {
        let steps =
            if method.has_network() { format!("--training-steps {steps}") } else { String::new() };
        (method, format!("--method {method} --preset paper {steps}"))
    })
}

#[test]
fn every_published_method_takes_any_size() {
    for [rows, cols, bands] in [[5, 5, 3], [1, 40, 10], [9, 7, 1]] {
        let clean = scene(Shape::new(rows, cols, bands));
        let is_lost = |row, col, band| bands > 1 && (row + col + band) % 7 == 3;
        let folder = Folder::with(&without(&noisy(&clean), is_lost));
        for (method, args) in published_methods(2) {
            folder.succeed(&format!(
                "inpaint in.npy -o out.npy --force --device cpu --rank 1 {args}"
            ));
            // That the networks learn is the next test's matter.
            let error = rmse(&folder.cube("out.npy"), &clean);
            assert!(
                error < 0.1 || method.has_network() && error.is_finite(),
                "{method}, {}: {error}",
                clean.shape()
            );
        }
    }
}

#[test]
fn the_published_networks_learn_the_cube() {
    let clean =
        Cube::from_fn(Shape::new(6, 6, 4), |row, _, band| (1 + row + 4 * band) as f32 / 20.0);
    let folder = Folder::with(&noisy(&clean));
    let flat = rmse(&edited(&clean, |_, _, _, _| 0.475), &clean);
    for (_, args) in published_methods(30).filter(|(method, _)| method.has_network()) {
        let args = format!("inpaint in.npy -o out.npy --force --device cpu {args}");
        // Without the sparse step, only its network can move the paper's method from the samples.
        let once = if args.contains("lrs") {
            "--iterations 1 --ablate sparse --gamma 1e-6 --mu 1"
        } else {
            ""
        };
        let [trained, untrained] = ["0.01", "1e-9"].map(|rate| {
            folder.succeed(&format!("{args} {once} --learning-rate {rate}"));
            rmse(&folder.cube("out.npy"), &clean)
        });
        assert!(
            trained < 0.5 * flat.min(untrained),
            "{args}: {trained}, against {flat} and {untrained}"
        );
    }
}

#[test]
fn an_option_that_the_method_does_not_use_gets_a_warning() {
    let folder = Folder::with(&noisy(&scene(Shape::new(9, 10, 6))));
    let output = folder.run(
        "inpaint in.npy -o out.npy --device cpu --method lrtv --denoiser bm3d --patch 4 --mu 0.1",
    );
    assert_eq!(
        (output.status, output.stderr.matches("has no effect on lrtv").count()),
        (Some(0), 2),
        "{output:?}"
    );
    assert!(
        output.stderr.contains("--denoiser") && output.stderr.contains("--patch"),
        "{output:?}"
    );
}

#[test]
fn every_published_method_agrees_on_the_gpu() {
    let Some(_) = cubemend_testing::gpu_or_skip(Device::open(cubemend_compute::DeviceChoice::Gpu))
    else {
        return;
    };
    let clean = scene(Shape::new(9, 10, 6));
    let folder = Folder::with(&without(&noisy(&clean), |row, col, band| (row + col) % 7 == band));
    // One step compares the networks' outputs; more would amplify rounding. The solver's own tests
    // check the gradients on a GPU.
    for (_, method) in published_methods(1) {
        let [cpu, gpu] = ["cpu", "gpu"].map(|device| {
            let options = format!("--force --iterations 2 --patch 6 --device {device} {method}");
            assert_eq!(
                folder
                    .run(&format!("inpaint in.npy -o out.npy {options}"))
                    .stderr
                    .find("going on with"),
                None
            );
            folder.cube("out.npy")
        });
        assert!(rmse(&cpu, &gpu) < 0.25 * NOISE, "{method}: {}", rmse(&cpu, &gpu));
    }
}
