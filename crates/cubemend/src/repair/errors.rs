//! The standard error of each sample of the output.
//!
//! It follows from the scene and the model, and not from the repaired values. So it is made in a pass
//! of its own, which a resumed run can add, and no state holds it.

use std::path::Path;

use cubemend_cube::{Cube, NoData, SampleType, Samples, Window};
use cubemend_io::Header;

use super::Outcome;
use super::engine::Engine;
use super::mosaic::Mosaic;
use super::plan;
use super::state::{History, StoredTiles};
use crate::run::Run;
use crate::scene::{Piece, Scene};
use crate::{Error, ErrorKind, Result, Stage};

/// The variance that rounding to an integer adds.
const ROUNDING: f64 = 1.0 / 12.0;

/// The header of the errors of `cube`. They are differences, so its gains hold but not its offsets.
pub(crate) fn header(cube: &Header) -> Header {
    let mut header = cube.alike(SampleType::F32);
    header.metadata = cube.metadata.clone();
    let metadata = &mut header.metadata;
    (metadata.offsets, metadata.no_data) = (None, Some(f64::NAN));
    metadata.description = Some("The standard error of each repaired sample".into());
    metadata.extra.clear();
    header
}

/// Refuses a scene whose errors no `f32` could hold.
pub(crate) fn check(scene: &Scene) -> Result<()> {
    let cause = "its values are too large or too small for their errors to be float32";
    let fits = (1e-30..1e30).contains(&scene.units().scale());
    if fits { Ok(()) } else { Err(Error::new(ErrorKind::Input, cause)) }
}

/// The errors of `outcome`. With several tiles they wait on disk, if there is a file to be `beside`.
pub(crate) fn estimate(
    scene: &Scene,
    outcome: &Outcome,
    beside: Option<&Path>,
    run: &Run,
) -> Result<Mosaic> {
    let model = &outcome.model;
    let tiling = plan::for_errors(scene, model, outcome.tiling, run);
    let mut engine = Engine::on(outcome.device.clone(), run);
    let crops = scene.crops(run)?;
    let monitor = run.monitor(Stage::Errors, 0, 2);
    let calibration =
        engine.persist(None, |device, _| Ok(model.calibrate(&crops, device, &monitor)?))?;
    drop(crops);

    let store = |path: &Path| {
        let in_full = std::path::absolute(path).map_err(|error| Error::io(path, error))?;
        StoredTiles::temporary(in_full.parent().unwrap_or(&in_full))
    };
    let stored = beside.filter(|_| !tiling.is_single()).map(store).transpose()?;
    let mut mosaic = Mosaic::new(header(scene.header()), tiling, NoData::default(), stored)?;
    let (keep_observed, count) = (run.options.recipe.keep_observed, tiling.tiles().count());
    for (index, tile) in tiling.tiles().enumerate() {
        run.advance(Stage::Errors, 0.5 + 0.5 * index as f32 / count as f32)?;
        let piece = scene.read(tile.window)?;
        let errors = engine.persist(None, |device, _| {
            Ok(model.errors(&calibration, piece.observation.clone(), keep_observed, device)?)
        })?;
        mosaic.push(
            as_stored(scene, &piece, &errors, tile.kept, keep_observed),
            &[],
            History::default(),
        )?;
    }
    Ok(mosaic)
}

/// The `errors` of `part` of a piece, in stored units. What the repair leaves alone has none.
fn as_stored(
    scene: &Scene,
    piece: &Piece,
    errors: &Cube,
    part: Window,
    keep_observed: bool,
) -> Samples {
    let (shape, bands) = (part.shape(scene.header().shape.bands), scene.bands());
    let rounding = if scene.output().sample_type.is_float() { 0.0 } else { ROUNDING };
    let mut stored = Cube::new(shape, vec![f32::NAN; shape.samples()]);
    for ((row, col), spectrum) in part.positions().zip(stored.spectra_mut()) {
        let pixel = piece.window.index_of(row, col).expect("the part is inside");
        for (index, &band) in bands.iter().enumerate() {
            let at = pixel * bands.len() + index;
            let is_left = piece.observation.cube.values()[at].is_nan() && !piece.holes[at];
            if !is_left {
                let is_rounded = piece.holes[at] || !keep_observed;
                let error = scene.units().stored_size(index, errors.values()[at]);
                spectrum[band] =
                    (error * error + if is_rounded { rounding } else { 0.0 }).sqrt() as f32;
            }
        }
    }
    stored.into()
}
