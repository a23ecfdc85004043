//! Repairs a cube in memory.

use std::time::Instant;

use cubemend_cube::{Metadata, NoData, Samples, Shape};
use cubemend_io::{Mask, MemorySource, Source, limits};
use cubemend_solver::Model;

use crate::repair::{Changes, errors, repair};
use crate::run::Run;
use crate::scene::{Input, Scene};
use crate::{Error, ErrorKind, Options, OutputType, Report, Result, Sample};

/// A damaged cube in memory. NaN and the infinities are missing.
#[derive(Clone, Debug)]
#[must_use]
pub struct Cube<T> {
    shape: Shape,
    values: Vec<T>,
    observed: Option<Vec<bool>>,
    wavelengths: Option<Vec<f64>>,
}

impl<T: Sample> Cube<T> {
    /// A cube of `rows` × `cols` × `bands`. The values run spectrum after spectrum and row after
    /// row, as in a NumPy array of that shape.
    pub fn new([rows, cols, bands]: [usize; 3], values: Vec<T>) -> Self {
        Self { shape: Shape::new(rows, cols, bands), values, observed: None, wavelengths: None }
    }

    /// Says for each pixel, or for each sample, whether it is observed. The others are filled.
    pub fn mask(self, observed: Vec<bool>) -> Self {
        Self { observed: Some(observed), ..self }
    }

    /// Gives the centre of each band, in any unit, to interpolate empty bands along.
    pub fn wavelengths(self, wavelengths: Vec<f64>) -> Self {
        Self { wavelengths: Some(wavelengths), ..self }
    }

    pub(crate) fn into_input(self, options: &Options) -> Result<Input> {
        let Self { shape, values, observed, wavelengths } = self;
        let Shape { rows, cols, bands } = shape;
        let refuse = |cause: String| Err(Error::new(ErrorKind::Input, cause));
        if rows.checked_mul(cols).and_then(|n| n.checked_mul(bands)) != Some(values.len()) {
            return refuse(format!("{} values do not make a {shape} cube", values.len()));
        } else if values.is_empty() {
            return refuse(format!("the cube is empty ({shape})"));
        } else if bands > limits::BANDS {
            return refuse(format!(
                "the cube is {shape}, and the limit is {} bands",
                limits::BANDS
            ));
        } else if let Some(list) = wavelengths.as_ref().filter(|list| list.len() != bands) {
            return refuse(format!("there are {} wavelengths for {bands} bands", list.len()));
        }
        let mask = observed.map(|observed| mask(observed, shape)).transpose()?;
        let metadata = Metadata { wavelengths, ..Metadata::default() };
        let source = MemorySource::new(Samples::new(shape, values), metadata);
        Input::new(Box::new(source), mask, &options.recipe)
    }
}

fn mask(observed: Vec<bool>, cube: Shape) -> Result<Mask> {
    let (count, shapes) = (observed.len(), [cube, Shape { bands: 1, ..cube }]);
    let Some(shape) = shapes.into_iter().find(|shape| shape.samples() == count) else {
        let cause =
            format!("the mask has {count} entries: not one for each pixel or sample of {cube}");
        return Err(Error::new(ErrorKind::Input, cause));
    };
    let marks = Samples::new(shape, observed.into_iter().map(u8::from).collect());
    Ok(Mask::new(Box::new(MemorySource::new(marks, Metadata::default())), cube, false)?)
}

/// A repaired cube.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Repaired<T> {
    /// The samples, in the input's order: rounded, clamped, and never onto a no-data
    /// value. Those in a no-data border around the swath stay as they were. With
    /// [`Options::window`], they are only the window's.
    pub values: Vec<T>,
    /// If [`Options::errors`] asks for it, the standard error of each of `values`. It is NaN where
    /// nothing can be known: in that border, and in bands that hold nothing.
    pub errors: Option<Vec<f32>>,
    /// If [`Options::changes`] asks for it, the flags of [`change`](crate::change) for each of
    /// `values`.
    pub changes: Option<Vec<u8>>,
    /// What was found and done.
    pub report: Report,
}

/// Repairs a cube in memory. The [crate's page](crate) has an example.
///
/// # Errors
/// If the cube's parts do not fit together, nothing in it is observed, an option is out of range,
/// the device cannot be opened, or the repair diverges or is cancelled.
pub fn inpaint<T: Sample>(cube: Cube<T>, options: &Options) -> Result<Repaired<T>> {
    if options.recipe.output_type.for_input(T::TYPE) != T::TYPE {
        let cause = "inpaint keeps the type of the samples; inpaint_as gives another";
        return Err(Error::new(ErrorKind::Options, cause));
    }
    inpaint_as(cube, options)
}

/// As [`inpaint`], with a result in `f32` or `f64` whatever the cube's type, and so without
/// rounding. `U` takes the place of [`Options::output_type`].
///
/// ```
/// use cubemend::{Cube, Method, Options, Repaired};
///
/// let counts = Cube::new([8, 8, 4], (0..256).map(|at| at % 3).collect::<Vec<u16>>());
/// let options = Options::new().method(Method::LrsPnp);
/// let rates: Repaired<f32> = cubemend::inpaint_as(counts, &options)?;
/// assert!(rates.values.iter().any(|rate| rate.fract() != 0.0));
/// # Ok::<(), cubemend::Error>(())
/// ```
///
/// # Errors
/// As for [`inpaint`], and if `U` is another integer than the cube's, lacks the range for its
/// values, or cannot hold them exactly though they are to be [kept](Options::keep_observed).
pub fn inpaint_as<U: Sample, T: Sample>(cube: Cube<T>, options: &Options) -> Result<Repaired<U>> {
    let gives_it = |choice: &&OutputType| choice.for_input(T::TYPE) == U::TYPE;
    let Some(&output_type) = OutputType::ALL.iter().find(gives_it) else {
        let cause = format!("the result can be {} or a float, but not {}", T::TYPE, U::TYPE);
        return Err(Error::new(ErrorKind::Options, cause));
    };
    let (samples, errors, changes, report) =
        inpaint_samples(cube, &options.clone().output_type(output_type))?;
    let values = samples.as_slice().expect("the type was chosen so").to_vec();
    Ok(Repaired { values, errors, changes, report })
}

/// The fields of a [`Repaired`] whose type is not known until it runs.
type Untyped = (Samples, Option<Vec<f32>>, Option<Vec<u8>>, Report);

/// As [`inpaint`], in the type that the options choose. This is public for the Python wheel.
pub fn inpaint_samples<T: Sample>(cube: Cube<T>, options: &Options) -> Result<Untyped> {
    options.install(|| {
        let (run, start) = (Run::new(options), Instant::now());
        let scene = Scene::survey(cube.into_input(options)?, &run)?;
        if options.errors {
            Model::check_errors(&options.recipe.solver)?;
            errors::check(&scene)?;
        }
        let (outcome, all) = (repair(&scene, None, None, &run)?, scene.header().shape.window());
        let errors = options.errors.then(|| -> Result<_> {
            let errors = errors::estimate(&scene, &outcome, None, &run)?.read(all)?;
            Ok(errors.to_cube(&NoData::default()).into_values())
        });
        let errors = errors.transpose()?;
        let changes = Changes::new(&scene, &outcome.mosaic).filter(|_| options.changes);
        let changes = changes.map(|it| it.read(all)).transpose()?.map(|it| it.bytes().to_vec());
        let report = Report::new(&scene, &outcome, &run, start.elapsed());
        drop(scene);
        Ok((outcome.into_samples()?, errors, changes, report))
    })
}
