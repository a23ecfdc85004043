//! The repair itself.

use cubemend_compute::Device;
use cubemend_cube::{Metadata, NoData, SampleType, Samples, Shape};

use crate::support::*;

const SHAPE: Shape = Shape::new(37, 53, 7);

#[test]
fn cubes_of_any_size_are_filled_and_denoised() {
    for [rows, cols, bands] in [[37, 53, 7], [5, 5, 3], [1, 40, 10], [40, 1, 10], [30, 30, 1]] {
        let clean = scene(Shape::new(rows, cols, bands));
        let is_lost = |row, col, _| (row + col) % 7 == 3;
        let folder = Folder::new();
        folder.write("in.img", without(&noisy(&clean), is_lost), Metadata::default());
        for method in ["lrs-pnp", "lrs-pnp-dip --training-steps 5"] {
            folder.succeed(&format!(
                "inpaint in.img -o out.img --force --device cpu --method {method}"
            ));
            let repaired = folder.cube("out.img");
            let (holes, all) = (rmse_where(&repaired, &clean, is_lost), rmse(&repaired, &clean));
            assert!(
                holes < 1.5 * NOISE && all < 1.1 * NOISE,
                "{method}, {}: {holes}, {all}",
                clean.shape()
            );
        }
    }
}

#[test]
fn the_scale_of_the_values_does_not_matter() {
    let (clean, damaged) = striped(SHAPE);
    let folder = Folder::new();
    for scale in [1e-200, 1e-7, 1.0, 3e4, 1e35, 1e200] {
        let values = damaged.values().iter().map(|&value| f64::from(value) * scale).collect();
        folder.write("in.npy", Samples::new(SHAPE, values), Metadata::default());
        folder.inpaint("in.npy -o out.npy --force --report report.json");
        let report = folder.json("report.json");
        let levels = [&report["noise"][0], &report["fill_error"]["rmse"]];
        let [noise, error] = levels.map(|level| (level.as_f64().unwrap() / scale) as f32 / NOISE);
        assert!(
            (noise - 1.0).abs() < 0.2 && (0.01..1.5).contains(&error),
            "at {scale:e}: {levels:?}"
        );
        let repaired = folder.read("out.npy").1.to_cube_with(&NoData::default(), |v| v / scale);
        assert!(rmse(&repaired, &clean) < 0.4 * NOISE, "at {scale:e}: {}", rmse(&repaired, &clean));
    }
}

#[test]
fn the_same_seed_gives_the_same_bytes_on_any_threads() {
    let folder = Folder::with(&striped(SHAPE).1);
    let run = |args: &str| {
        folder.succeed(&format!(
            "inpaint in.npy -o out.npy --force --device cpu --training-steps 20 {args}"
        ));
        folder.bytes("out.npy")
    };
    let first = run("--seed 7");
    assert!(first == run("--seed 7 --threads 1") && first == run("--seed 7 --threads 3"));
    assert!(first != run("--seed 8"));
}

#[test]
fn observed_samples_can_be_kept_bit_for_bit() {
    // No `f32` and no `f64` holds these.
    let stored =
        |value: f32| if value.is_nan() { -1 } else { (f64::from(value) * 1e17) as i64 | 1 };
    let values: Vec<_> = striped(SHAPE).1.values().iter().map(|&value| stored(value)).collect();
    let folder = Folder::new();
    folder.write("in.npy", Samples::new(SHAPE, values.clone()), Metadata::default());
    folder.inpaint("in.npy -o out.npy --nodata -1 --keep-observed");
    let (_, repaired) = folder.read("out.npy");
    for (&before, &after) in values.iter().zip(repaired.as_slice::<i64>().unwrap()) {
        assert!(if before == -1 { after > 5 * 10i64.pow(16) } else { after == before });
    }
}

#[test]
fn integers_never_land_on_the_no_data_value() {
    // The scene passes through the no-data value, and is clipped at the top.
    let counts = edited(&noisy(&scene(SHAPE)), |_, _, _, value| 500.0 * (value - 0.8));
    let folder = Folder::new();
    let metadata = Metadata { no_data: Some(150.0), ..Metadata::default() };
    folder.write("in.img", Samples::from(counts.clone()).cast(SampleType::U8), metadata);
    folder.inpaint("in.hdr -o out.tif");
    let (header, repaired) = folder.read("out.tif");
    assert_eq!(header.metadata.no_data, Some(150.0));
    let values = repaired.as_slice::<u8>().unwrap();
    assert!(values.contains(&149) && values.contains(&151) && !values.contains(&150));
    assert!(values.iter().zip(counts.values()).all(|(&new, &old)| old < 255.0 || new > 200));
}

#[test]
fn bands_with_gains_of_their_own_are_interpolated_in_physical_units() {
    let (shape, gain) = (Shape::new(20, 20, 12), |band: usize| [1.0, 4.0, 0.5][band % 3]);
    let stored = edited(&scene(shape), |_, _, band, value| value / gain(band));
    let gains = Some((0..shape.bands).map(|band| gain(band).into()).collect());
    let folder = Folder::new();
    folder.write(
        "in.img",
        without(&stored, |_, _, band| band == 4),
        Metadata { gains, ..Metadata::default() },
    );
    folder.inpaint("in.img -o out.img");
    assert!(rmse_where(&folder.cube("out.img"), &stored, |_, _, band| band == 4) < 0.002);
}

#[test]
fn the_gpu_agrees_with_the_cpu() {
    let Some(gpu) =
        cubemend_testing::gpu_or_skip(Device::open(cubemend_compute::DeviceChoice::Gpu))
    else {
        return;
    };
    let folder = Folder::with(&striped(SHAPE).1);
    assert_says(&folder.succeed("devices"), &format!("gpu:0  {gpu}"));
    let table = folder.succeed("devices --check");
    assert_says(&table, "| a whole repair |");
    assert!(table.matches("| ok |").count() > cubemend_compute::exercises::ALL.len(), "{table}");
    let summary = folder.succeed("inpaint in.npy -o gpu.npy --method lrs-pnp --device gpu:0");
    assert_says(&summary, &gpu.to_string());
    assert_says(&folder.inpaint("in.npy -o cpu.npy"), "on CPU");
    assert!(rmse(&folder.cube("gpu.npy"), &folder.cube("cpu.npy")) < 0.05 * NOISE);
}

#[test]
fn the_demo_is_repaired_as_well_as_its_report_expects() {
    let folder = Folder::new();
    for name in ["demo.hdr", "demo.img", "demo-clean.hdr", "demo-clean.img"] {
        let assets = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("assets");
        std::fs::copy(assets.join(name), folder.path(name)).unwrap();
    }
    folder.inpaint("demo.hdr -o out.img --report report.json");
    let [damaged, clean, repaired] =
        ["demo.img", "demo-clean.img", "out.img"].map(|name| folder.cube(name));
    let error =
        rmse_where(&repaired, &clean, |row, col, band| damaged.spectrum(row, col)[band] == 0.0);
    let expected = folder.json("report.json")["fill_error"]["rmse"].as_f64().unwrap() as f32;
    assert!(error < 250.0 && (1.0 / 1.5..1.5).contains(&(error / expected)), "{error}, {expected}");
}

/// Real textures make a denoiser far less linear than a synthetic scene does.
#[test]
fn the_loop_converges_on_the_demo() {
    let (folder, assets) = (Folder::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/../assets"));
    for name in ["demo.hdr", "demo.img"] {
        std::fs::copy(format!("{assets}/{name}"), folder.path(name)).unwrap();
    }
    folder.inpaint("demo.hdr -o out.img --iterations 40 --report report.json");
    let history = &folder.json("report.json")["residuals"][0];
    assert!(history.as_array().unwrap().len() < 40, "{history}");
}
