//! What a run writes and prints besides the samples.

use cubemend_cube::{Crs, Cube, Metadata, Shape};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use crate::support::*;

const SHAPE: Shape = Shape::new(30, 40, 12);

#[test]
fn metadata_comes_out_as_it_went_in() {
    let metadata = Metadata {
        crs: Some(Crs { epsg: Some(32610), ..Crs::default() }),
        transform: Some([620_000.0, 4.0, 0.0, 4_060_000.0, 0.0, -4.0]),
        wavelengths: Some((0..12).map(|band| 400.0 + 50.0 * f64::from(band)).collect()),
        ..Metadata::default()
    };
    let folder = Folder::new();
    folder.write("in.tif", striped(SHAPE).1, metadata.clone());
    folder.inpaint("in.tif -o out.img --save-mask filled.tif");
    assert_eq!(folder.names(), ["filled.tif", "in.tif", "out.hdr", "out.img"]);
    let [out, mask] = ["out.img", "filled.tif"].map(|name| folder.read(name).0.metadata);
    assert_eq!(out.wavelengths, metadata.wavelengths);
    for written in [out, mask] {
        assert_eq!(
            (written.crs.unwrap().epsg, written.transform),
            (Some(32610), metadata.transform)
        );
    }
}

#[test]
fn the_report_has_every_setting_and_what_was_found() {
    let folder = Folder::with(&striped(SHAPE).1);
    folder.inpaint("in.npy -o out.npy --report found.json");
    let found = folder.json("found.json");
    assert_eq!(
        (&found["version"], &found["device"], &found["tiles"]),
        (&json!(1), &json!("CPU"), &json!(1))
    );
    assert_eq!(found["missing"]["holes"], 4 * 30 * 12);
    let noise = found["noise"].as_array().unwrap();
    assert!(
        noise.len() == 12
            && noise.iter().all(|n| (n.as_f64().unwrap() / f64::from(NOISE) - 1.0).abs() < 0.25)
    );
    assert!(found["fill_error"]["rmse"].as_f64().unwrap() < NOISE.into());

    let settings = json!({
        "seed": 9, "denoiser": "soft", "dictionary": "dct", "gamma": 2.0, "sparse_weight": 0.5,
        "low_rank_weight": 0.25, "mu": 1.5, "rho": 1.125, "learning_rate": 0.125, "noise": 0.03125,
        "iterations": 2, "training_steps": 7, "patch": 6, "rank": 3, "preset": "default",
    });
    let settings = settings.as_object().unwrap();
    let flags =
        settings.iter().map(|(name, value)| format!(" --{} {value}", name.replace('_', "-")));
    folder.inpaint(&format!(
        "in.npy -o set.npy --report set.json{}",
        flags.collect::<String>().replace('"', "")
    ));
    let set = folder.json("set.json");
    settings.iter().for_each(|(name, value)| assert_eq!(&set["settings"][name], value, "{name}"));
    assert_eq!((&set["rank"], &set["noise"][0]), (&json!(3), &json!(0.03125)));
    assert!((1..=2).contains(&set["residuals"][0].as_array().unwrap().len()));
}

#[test]
fn the_preview_shows_the_holes_before_and_not_after() {
    let folder = Folder::with(&striped(SHAPE).1);
    folder.inpaint("in.npy -o out.npy --preview look.png");
    let picture = image::open(folder.path("look.png")).unwrap().into_rgb8();
    let third = picture.width() / 3;
    let share = |panel: u32, colour: [u8; 3]| {
        let line = (panel * third..(panel + 1) * third).map(|x| picture.get_pixel(x, 50).0);
        line.filter(|&pixel| pixel == colour).count() as f32 / third as f32
    };
    // Four of the forty columns are dead.
    assert!((0.08..0.11).contains(&share(0, [0; 3])) && share(2, [0; 3]) == 0.0);
    assert!((0.08..0.11).contains(&(share(1, [255; 3]) - share(2, [255; 3]))));
}

#[test]
fn a_preview_can_be_drawn_of_any_cube() {
    for [rows, cols, bands] in [[1, 1, 1], [1, 900, 2], [900, 2, 1], [3, 3, 500]] {
        let folder = Folder::new();
        let cube = edited(&scene(Shape::new(rows, cols, bands)), |_, _, _, _| 7.0);
        folder.write("in.img", cube, Metadata::default());
        folder.inpaint("in.img -o out.img --preview look.png");
        assert!(image::open(folder.path("look.png")).is_ok());
    }
}

#[test]
fn a_quiet_run_prints_nothing() {
    let output = Folder::with(&striped(SHAPE).1).run(&quick("in.npy -o out.npy --quiet"));
    assert_eq!((output.status, output.stdout + &output.stderr), (Some(0), String::new()));
}

#[test]
fn tuning_stays_out_of_the_short_help() {
    cubemend::cli::command().debug_assert();
    let [short, long] = ["inpaint -h", "inpaint --help"].map(|args| Folder::new().succeed(args));
    assert!(short.contains("--mask") && !short.contains("--gamma"));
    assert!(long.contains("--gamma") && !long.contains("--ablate"));
}

/// `tests/inspector` looks at the page itself.
#[test]
fn the_inspector_keeps_its_size_even_if_nothing_deflates() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    for [rows, cols, bands] in [[150, 170, 20], [330, 300, 1], [1, 40_000, 4]] {
        let wild = |_, _, _| (rng.random::<f32>() - 0.5) * 2f32.powi(rng.random_range(-15..15));
        let folder = Folder::with(&Cube::from_fn(Shape::new(rows, cols, bands), wild));
        folder.inpaint("in.npy -o out.npy --denoiser soft --memory 16M --preview look.html");
        let size = folder.bytes("look.html").len();
        assert!((1 << 18..=1 << 20).contains(&size), "{size}");
    }
}
