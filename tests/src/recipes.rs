//! Each command on the page of recipes runs as it stands there, and does what the page says.

use cubemend_cube::{Cube, Metadata, SampleType, Samples, Shape};

use crate::support::*;

const PAGE: &str = include_str!("../../docs/recipes.md");
const SHAPE: Shape = Shape::new(40, 48, 30);

/// Runs the commands under `heading`, none of which may warn.
fn follow(heading: &str, folder: &Folder) {
    let section = PAGE.split("\n## ").find(|section| section.starts_with(heading)).unwrap();
    let section = section.replace("\\\n", " ").replace('\'', "");
    let commands: Vec<_> = section.lines().filter_map(|it| it.strip_prefix("cubemend ")).collect();
    assert!(!commands.is_empty());
    for args in commands {
        let output = folder.run(args);
        assert!(output.status == Some(0) && output.stderr.is_empty(), "{args}: {output:?}");
    }
}

fn along(first: f64, last: f64, unit: &str) -> Metadata {
    let centre = |band| first + (last - first) * band as f64 / (SHAPE.bands - 1) as f64;
    let wavelengths = Some((0..SHAPE.bands).map(centre).collect());
    Metadata { wavelengths, wavelength_units: Some(unit.into()), ..Metadata::default() }
}

fn is_spike(row: usize, col: usize, band: usize) -> bool {
    (row % 9, col % 12, band) == (4, 5, 11)
}

fn spiked(cube: &Cube) -> Cube {
    edited(cube, |row, col, band, value| value + f32::from(is_spike(row, col, band)))
}

#[test]
fn every_recipe_has_a_test() {
    let headings = PAGE.lines().filter_map(|line| line.strip_prefix("## "));
    let source = include_str!("recipes.rs");
    headings.for_each(|heading| assert_says(source, &format!("follow({heading:?}")));
}

#[test]
fn a_trial() {
    let folder = Folder::new();
    folder.write("scene.img", striped(Shape::new(300, 240, 5)).1, Metadata::default());
    follow("A trial on part of a scene", &folder);
    assert_eq!(folder.cube("trial.tif").shape(), Shape::new(100, 100, 5));
    assert!(folder.path("trial.html").exists());
}

#[test]
fn detection() {
    let (folder, given) = (Folder::new(), noisy(&scene(SHAPE)));
    folder.write("radiance.nc", spiked(&given), along(400.0, 2500.0, "nm"));
    follow("Before target or gas detection", &folder);
    assert!(rmse(&folder.cube("destriped.nc"), &given) < 0.2 * NOISE);
    assert_eq!(folder.cube("changes.nc").spectrum(4, 5)[11], 2.0);
}

#[test]
fn reflectance() {
    let folder = Folder::new();
    let scaled = |cube: &Cube| edited(cube, |_, _, _, value| 5000.0 * (value - 0.9));
    let given = Samples::from(scaled(&noisy(&scene(SHAPE)))).cast(SampleType::I16);
    folder.write("reflectance.tif", given, along(400.0, 2430.0, "nm"));
    follow("L2A reflectance", &folder);
    let (given, fixed) = (folder.cube("reflectance.tif"), folder.cube("fixed.tif"));
    let is_vapour = |_, _, band| [14, 15, 20, 21, 22].contains(&band);
    assert_eq!(rmse_where(&fixed, &given, is_vapour), 0.0);
    let is_negative = |cube: &Cube| without(cube, is_vapour).values().iter().any(|&it| it < 0.0);
    assert!(is_negative(&given) && !is_negative(&fixed));
    let truth = edited(&scaled(&scene(SHAPE)), |_, _, _, value| value.max(0.0));
    assert!(rmse_where(&fixed, &truth, |r, c, b| !is_vapour(r, c, b)) < 50.0);
}

#[test]
fn multispectral() {
    let (shape, folder) = (Shape { bands: 6, ..SHAPE }, Folder::new());
    let (clean, is_gap) = (scene(shape), |row: usize, col: usize, _| (row + col / 8) % 16 < 2);
    let given = edited(&noisy(&clean), |r, c, b, value| if is_gap(r, c, b) { 9.0 } else { value });
    folder.write("scene.tif", given.clone(), Metadata::default());
    let gaps = Cube::from_fn(Shape { bands: 1, ..shape }, |r, c, b| is_gap(r, c, b).into());
    folder.write("gaps.tif", gaps, Metadata::default());
    follow("A multispectral scene", &folder);
    let filled = folder.cube("filled.tif");
    assert_eq!(rmse_where(&filled, &given, |r, c, b| !is_gap(r, c, b)), 0.0);
    assert!(rmse_where(&filled, &clean, is_gap) < NOISE);
}

#[test]
fn raman() {
    let (folder, clean) = (Folder::new(), scene(SHAPE));
    folder.write("map.h5", spiked(&noisy(&clean)), along(0.0, 2900.0, "cm-1"));
    follow("A Raman or EELS map", &folder);
    let cleaned = folder.cube("cleaned.h5");
    assert!(rmse_where(&cleaned, &clean, is_spike) < 2.0 * NOISE);
    assert!(rmse_where(&cleaned, &clean, |_, _, band| band >= 2) < 0.5 * NOISE);
    assert_eq!(rmse_where(&cleaned, &folder.cube("map.h5"), |_, _, band| band < 2), 0.0);
}

#[test]
fn dates() {
    let folder = Folder::new();
    for (name, growth) in [("dates/may.tif", 1.0), ("dates/june.tif", 1.1)] {
        let given = noisy(&edited(&scene(SHAPE), |_, _, _, value| value * growth));
        folder.write(name, given, Metadata::default());
    }
    follow("A series of dates", &folder);
    assert_eq!(folder.json("fixed/may.json")["noise"], folder.json("fixed/june.json")["noise"]);
    assert!(rmse(&folder.cube("fixed/may.tif"), &scene(SHAPE)) < 0.5 * NOISE);
}
