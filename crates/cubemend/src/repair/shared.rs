//! One model for all the scenes of a batch.

use std::path::{Path, PathBuf};

use cubemend_cube::{Observation, Shape};
use cubemend_solver::Model;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::engine::Engine;
use super::{fit_to_crops, nothing_observed};
use crate::run::Run;
use crate::scene::{Input, Scene, Standard, line_sums, memory};
use crate::{Error, ErrorKind, Result, Stage};

/// In a batch too large for a whole crop of each scene, crops shrink down to this side.
const SMALLEST_SIDE: usize = 16;

/// A model that was fitted on crops of several scenes.
///
/// To the solver they are parts of one scene, laid along its diagonal. So they share the spectra, the
/// noise and the network, but no row or column, and each has stripes of its own.
pub(crate) struct SharedModel {
    model: Model,
    standard: Standard,
    members: Vec<Member>,
    /// A hash of all the scenes, in their order.
    digest: u64,
    /// What the fit warned of, which holds for each scene.
    warnings: Vec<String>,
}

struct Member {
    path: PathBuf,
    /// Its number among the cubes of a file that has further axes, and else 0.
    slice: usize,
    origin: [usize; 2],
    /// Whether the crops were all of it.
    is_seen_whole: bool,
}

impl SharedModel {
    /// Fits on `count` `inputs`, each with its path and the number of its slice. One that cannot be
    /// read takes no part, and will fail by itself when its turn comes.
    pub fn fit<'a>(
        inputs: impl Iterator<Item = (&'a Path, usize, Result<Input>)>,
        count: usize,
        run: &Run,
    ) -> Result<Option<Self>> {
        let (mut crops, mut members) = (Vec::new(), Vec::<Member>::new());
        let (mut first, mut origin, mut digest) = (None::<(Standard, Scene)>, [0, 0], 0);
        for (path, slice, input) in inputs {
            let Ok(mut input) = input else { continue };
            if let Some((standard, _)) = &first {
                input.adopt(standard).map_err(|cause| unlike(path, &members[0].path, &cause))?;
            }
            // Its warnings are given when it is repaired.
            let scene = match Scene::survey_part(input, &Run::new(run.options)) {
                Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
                Ok(scene) if scene.has_observations() => scene.placed_at(origin),
                _ => continue,
            };
            let shape = scene.header().shape;
            let own = crops_of(&scene, count, run)?;
            let is_seen_whole = own.iter().any(|crop| crop.cube.shape().pixels() == shape.pixels());
            crops.extend(own);
            members.push(Member { path: path.into(), slice, origin, is_seen_whole });
            // A gap, so that no line of one scene is taken for the neighbour of a line of the next.
            origin = [origin[0] + shape.rows, origin[1] + shape.cols]
                .map(|end| (end + 1).next_multiple_of(Model::CROP_SIDE));
            digest = xxh3_64_with_seed(&scene.digest().to_le_bytes(), digest);
            first.get_or_insert_with(|| (scene.standard(), scene));
        }
        let Some((standard, first)) = first else { return Ok(None) };
        let pixels = crops.iter().map(|crop| crop.cube.shape().pixels()).sum();
        let mut engine = Engine::for_scene(Shape::new(1, pixels, first.bands().len()), run)?;
        run.advance(Stage::Fit, 0.0)?;
        let model = fit_to_crops(&crops, &first, &mut engine, run)?;
        Ok(Some(Self { model, standard, members, digest, warnings: run.warnings() }))
    }

    /// Surveys a `slice` of the `input` at `path` as the fit saw it.
    pub fn survey(&self, path: &Path, slice: usize, mut input: Input, run: &Run) -> Result<Scene> {
        let first = &self.members[0].path;
        input.adopt(&self.standard).map_err(|cause| unlike(path, first, &cause))?;
        let scene = Scene::survey(input, run)?;
        self.warnings.iter().filter(|_| slice == 0).for_each(|warning| run.warn(warning));
        let member = self.members.iter().find(|it| it.path == path && it.slice == slice);
        match member {
            Some(member) => Ok(scene.placed_at(member.origin)),
            None if !scene.has_observations() => Ok(scene),
            None => {
                Err(Error::new(ErrorKind::Input, "it could not be read when the model was fitted"))
            }
        }
    }

    /// The model, with the stripes of `scene`.
    pub(super) fn for_scene(&self, scene: &Scene, run: &Run) -> Result<Model> {
        if !scene.has_observations() {
            return Err(nothing_observed());
        }
        let mut model = self.model.clone();
        let is_seen_whole = |it: &Member| it.origin == scene.origin() && it.is_seen_whole;
        if model.seeks_stripes() && !self.members.iter().any(is_seen_whole) {
            model.refit_stripes(&line_sums(scene, scene.header().shape, &model, run)?);
        }
        Ok(model)
    }

    /// The inputs that it was fitted on.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.members.chunk_by(|one, next| one.path == next.path).map(|it| it[0].path.as_path())
    }

    pub(super) fn digest(&self) -> u64 {
        self.digest
    }
}

/// The share of the sample that one of `count` scenes gives: at least one crop, as large as the
/// memory allows.
fn crops_of(scene: &Scene, count: usize, run: &Run) -> Result<Vec<Observation>> {
    let (shape, limit) = (scene.header().shape, run.options.recipe.memory);
    let fits = |&side: &usize| Model::bytes_to_fit(count * side * side, shape.bands) <= limit / 2;
    let side = (SMALLEST_SIDE..=Model::CROP_SIDE).rev().step_by(8).find(fits);
    let side = side.unwrap_or(SMALLEST_SIDE);
    let pixels =
        (memory::sample_pixels(shape, limit, &run.options.recipe.solver) / count).max(side * side);
    let read = |window| Ok(scene.read(window)?.observation);
    scene.sample_windows(pixels, side).into_iter().map(read).collect()
}

fn unlike(path: &Path, first: &Path, difference: &str) -> Error {
    let first = first.display();
    let cause =
        format!("--one-model needs like inputs, but this and {first} differ in {difference}");
    Error::new(ErrorKind::Input, cause).named(path)
}
