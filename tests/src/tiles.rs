//! Scenes of many tiles.

use cubemend_cube::{Cube, Shape};

use crate::support::*;

const SHAPE: Shape = Shape::new(130, 150, 8);

/// Repairs `damaged` whole, and in the smallest tiles.
fn whole_and_tiled(damaged: &Cube, args: &str) -> [Cube; 2] {
    let folder = Folder::with(damaged);
    folder.inpaint(&format!("in.npy -o whole.npy --report whole.json {args}"));
    folder.inpaint(&format!("in.npy -o tiled.npy --report tiled.json --memory 1M {args}"));
    assert!(
        folder.json("whole.json")["tiles"] == 1
            && folder.json("tiled.json")["tiles"].as_u64() > Some(8)
    );
    assert_eq!(folder.names(), ["in.npy", "tiled.json", "tiled.npy", "whole.json", "whole.npy"]);
    [folder.cube("whole.npy"), folder.cube("tiled.npy")]
}

#[test]
fn even_the_smallest_tiles_cost_little() {
    let (clean, damaged) = striped(SHAPE);
    // Singular values are a whole tile's, so only their step can tell how small that is.
    for (args, decibels) in [("--ablate prior", 0.03), ("", 0.2)] {
        let [whole, tiled] = whole_and_tiled(&damaged, args).map(|cube| rmse(&cube, &clean));
        assert!(
            whole < 0.3 * NOISE && 20.0 * (tiled / whole).log10() < decibels,
            "{args}: {whole}, {tiled}"
        );
    }
}

#[test]
fn tiles_that_are_solved_side_by_side_give_the_same_bytes() {
    // This limit has room for two tiles at once, but not for the whole scene.
    let folder = Folder::with(&striped(Shape::new(230, 240, 8)).1);
    let [one, three] = [1, 3].map(|threads| {
        let args = format!("--memory 135M --denoiser soft --threads {threads} --report a.json");
        folder.inpaint(&format!("in.npy -o out.npy --force {args}"));
        folder.cube("out.npy")
    });
    assert!(folder.json("a.json")["tiles"].as_u64() > Some(3) && one == three);
}

#[test]
fn observed_samples_are_kept_where_tiles_overlap() {
    let damaged = striped(SHAPE).1;
    let [_, tiled] = whole_and_tiled(&damaged, "--keep-observed");
    assert!(
        tiled
            .values()
            .iter()
            .zip(damaged.values())
            .all(|(new, old)| new == old || (old.is_nan() && new.is_finite()))
    );
}

#[test]
fn a_hole_wider_than_a_tile_is_filled_without_seams() {
    // A slope, so that the truth in the hole can be known from its rim.
    let clean = Cube::from_fn(SHAPE, |row, col, band| (row + col * (1 + band % 3)) as f32 / 300.0);
    let in_hole = |row, col, _| (20..112).contains(&row) && (22..130).contains(&col);
    let [whole, tiled] = whole_and_tiled(&without(&noisy(&clean), in_hole), "");
    let errors = [&whole, &tiled].map(|cube| rmse_where(cube, &clean, in_hole));
    assert!(errors[1] < errors[0] + NOISE, "{errors:?}");
    for (row, col) in SHAPE.window().positions().filter(|&(row, col)| in_hole(row, col, 0)) {
        let at = |row, col| tiled.spectrum(row, col)[2];
        let step =
            (at(row, col) - at(row - 1, col)).abs().max((at(row, col) - at(row, col - 1)).abs());
        assert!(step < 0.04, "a step of {step} at {row}, {col}");
    }
}
