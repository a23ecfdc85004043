//! The search for a scene's undeclared defects.

use std::collections::BTreeSet;

use cubemend_compute::Device;
use cubemend_cube::defects::{Lines, Spots};
use cubemend_cube::{Observation, Shape, Window};
use cubemend_solver::{Ablation, Method, Model, Settings};

use super::defects::{Defects, Pixels};
use super::pass::{WINDOW_SAMPLES, pass};
use super::survey::Survey;
use super::units::Units;
use super::{Scene, complete_stripes};
use crate::run::Run;
use crate::{Result, Stage};

/// The defects that a survey shows without another pass.
pub(super) fn surveyed(survey: &Survey, lines: Lines) -> Defects {
    // If every pixel is flat, that is what the scene is like.
    let flat_pixels = Some(survey.flat_pixels).filter(|&n| n < survey.observed_pixels());
    Defects {
        flat_pixels: flat_pixels.unwrap_or(0),
        lines,
        pixels: BTreeSet::new(),
        samples: Vec::new(),
    }
}

/// The faulty pixels and samples of `scene`, which lacks its faulty lines already.
///
/// Samples are held against the sensor model. If that seeks no outliers, they are held against their
/// neighbours, as whole pixels always are.
pub(super) fn spots(scene: &Scene, run: &Run) -> Result<(Pixels, Vec<Vec<u32>>)> {
    let (input, model) = (&scene.input, sensor_model(scene, run)?);
    let (shape, bands, units) = (input.header().shape, input.bands.len(), Units::of(input));
    let examine = |block: Window| {
        let window = block.grown(1, shape.window());
        let mut cube = input.read(window)?.cube;
        let mut spots = Spots::find(&cube, block.within(window));
        if let Some(model) = &model {
            units.level(&mut cube);
            let tile = Observation { origin: Some([window.row, window.col]), ..cube.into() };
            let places = model.outliers(tile).into_iter();
            let places =
                places.map(|at| (at / bands / window.cols, at / bands % window.cols, at % bands));
            let is_new = |&(row, col, _): &(usize, usize, usize)| {
                block.within(window).index_of(row, col).is_some()
                    && spots.pixels.binary_search(&(row, col)).is_err()
            };
            spots.samples = places.filter(is_new).collect();
        }
        Ok((window, spots))
    };
    let (mut pixels, mut samples) = (BTreeSet::new(), vec![Vec::new(); shape.rows]);
    pass(&blocks(shape), (run, Stage::Detect), examine, |_, (origin, spots)| {
        let Window { row: top, col: left, .. } = origin;
        pixels.extend(spots.pixels.iter().map(|&(row, col)| (top + row, left + col)));
        for (row, col, band) in spots.samples {
            samples[top + row].push(((left + col) * bands + band) as u32);
        }
    })?;
    Ok((pixels, samples))
}

fn sensor_model(scene: &Scene, run: &Run) -> Result<Option<Model>> {
    // On the CPU, what counts as missing does not depend on the device of the repair.
    let (crops, device) = (scene.crops(run)?, Device::cpu());
    // It repairs nothing, so the cheapest method will do.
    let (method, ablation) = (Method::LrsPnp, Some(Ablation::Sparse));
    let settings = Settings {
        method,
        ablation,
        ignore: run.options.recipe.solver.ignore,
        ..Settings::default()
    };
    let positions: Vec<f64> = (0..scene.input.bands.len()).map(|band| band as f64).collect();
    let monitor = run.monitor(Stage::Detect, 0, 1);
    let mut model = match Model::fit(&crops, &positions, &settings, &device, &monitor) {
        Err(cubemend_solver::Error::NothingObserved) => return Ok(None),
        fitted => fitted?,
    };
    drop(crops);
    if !model.seeks_outliers() {
        return Ok(None);
    }
    // Stripes that no crop meets would hide the spikes among them.
    complete_stripes(scene, &mut model, run)?;
    Ok(Some(model))
}

/// Blocks of about equal size, since each is the measure of what is usual in it.
fn blocks(shape: Shape) -> Vec<Window> {
    let side = (WINDOW_SAMPLES / shape.bands).isqrt().clamp(32, 256);
    let even = |length: usize| length.div_ceil(length.div_ceil(side));
    shape.window().blocks(even(shape.rows), even(shape.cols)).collect()
}
