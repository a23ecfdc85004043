//! Repairs a cube from file to file.

use std::path::{Path, PathBuf};
use std::slice;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use cubemend_cube::{Samples, Window};
use cubemend_io::{
    Header, Mask, OpenOptions, Source, Target, check_output, write_atomically, write_new,
};
use cubemend_solver::Model;

use crate::provenance::provenance;
use crate::repair::{Changes, Outcome, SharedModel, StateFile, errors, repair};
use crate::run::Run;
use crate::scene::{FillMask, Input, Scene};
use crate::{Error, ErrorKind, Options, Report, Result, Stage, preview, slices};

/// The files of one repair, and how to read them.
#[derive(Clone, Debug)]
#[must_use]
pub struct Files {
    pub(crate) input: InputFiles,
    pub(crate) output: PathBuf,
    pub(crate) report: Option<PathBuf>,
    pub(crate) preview: Option<PathBuf>,
    pub(crate) save_mask: Option<PathBuf>,
    pub(crate) save_error: Option<PathBuf>,
    pub(crate) save_changes: Option<PathBuf>,
    pub(crate) force: bool,
    pub(crate) resume: bool,
}

/// A cube's file and its mask's.
#[derive(Clone, Debug, Default)]
pub(crate) struct InputFiles {
    pub cube: PathBuf,
    pub open: OpenOptions,
    pub mask: Option<PathBuf>,
    pub invert_mask: bool,
}

impl Files {
    /// Reads `input` in whatever format it has, and writes `output` in that of its extension.
    pub fn new(input: impl Into<PathBuf>, output: impl Into<PathBuf>) -> Self {
        Self {
            input: InputFiles { cube: input.into(), ..InputFiles::default() },
            output: output.into(),
            report: None,
            preview: None,
            save_mask: None,
            save_error: None,
            save_changes: None,
            force: false,
            resume: false,
        }
    }

    /// Fills where this cube or image is zero. It has one band, or as many as the input.
    pub fn mask(mut self, path: impl Into<PathBuf>) -> Self {
        self.input.mask = Some(path.into());
        self
    }

    /// Fills where the mask is not zero, instead.
    pub fn invert_mask(mut self, invert: bool) -> Self {
        self.input.invert_mask = invert;
        self
    }

    /// Stacks the bands of these further files after those of the input, as for Landsat, which has a
    /// file for each band. They must have its size and its place on the map.
    pub fn stack(mut self, paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        self.input.open.stack = paths.into_iter().map(Into::into).collect();
        self
    }

    /// Names the variable that holds the cube, in a format that has several.
    pub fn variable(mut self, name: impl Into<String>) -> Self {
        self.input.open.variable = Some(name.into());
        self
    }

    /// Says which axis of an array holds the bands, counted from 0.
    pub fn band_axis(mut self, axis: usize) -> Self {
        self.input.open.band_axis = Some(axis);
        self
    }

    /// Gives the rows and columns of a matrix that has all pixels on one axis.
    pub fn size(mut self, rows: usize, cols: usize) -> Self {
        self.input.open.size = Some((rows, cols));
        self
    }

    /// Also writes the [`Report`], as JSON.
    pub fn report(self, path: impl Into<PathBuf>) -> Self {
        Self { report: Some(path.into()), ..self }
    }

    /// Also shows the repair: as a page to inspect it in if `path` ends in `.html`, or as a picture
    /// if in `.png`.
    pub fn preview(self, path: impl Into<PathBuf>) -> Self {
        Self { preview: Some(path.into()), ..self }
    }

    /// Also writes a cube that is 1 where a sample was filled, and 0 elsewhere.
    pub fn save_mask(self, path: impl Into<PathBuf>) -> Self {
        Self { save_mask: Some(path.into()), ..self }
    }

    /// Also writes a `float32` cube with the standard error of each sample of the output, in the
    /// units of the stored values. It is NaN where nothing can be known.
    pub fn save_error(self, path: impl Into<PathBuf>) -> Self {
        Self { save_error: Some(path.into()), ..self }
    }

    /// Also writes a `uint8` cube with the flags of [`change`](crate::change) for each sample.
    pub fn save_changes(self, path: impl Into<PathBuf>) -> Self {
        Self { save_changes: Some(path.into()), ..self }
    }

    /// Replaces outputs that exist. An input is never replaced.
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Goes on from the finished tiles of an interrupted run, if there was one.
    pub fn resume(self, resume: bool) -> Self {
        Self { resume, ..self }
    }
}

impl InputFiles {
    pub fn open(&self, run: &Run) -> Result<Input> {
        let (source, mask) = self.open_files()?;
        Input::new(source, mask, &run.options.recipe).map_err(|error| error.named(&self.cube))
    }

    /// Each of the cubes in the file: one, unless it has further axes.
    pub fn slices(&self, run: &Run) -> Result<impl ExactSizeIterator<Item = Result<Input>>> {
        let (source, mask) = self.open_files()?;
        let count = source.header().layout.slices();
        Ok((0..count).map(move |index| {
            if count == 1 {
                return self.open(run);
            }
            let mask = mask.as_ref().map(|mask| mask.slice(index)).transpose()?;
            Input::new(source.slice(index)?, mask, &run.options.recipe)
        }))
    }

    fn open_files(&self) -> Result<(Box<dyn Source>, Option<Mask>)> {
        Ok(match &self.mask {
            None => (cubemend_io::open(&self.cube, &self.open)?, None),
            Some(mask) => cubemend_io::open_masked(&self.cube, &self.open, mask, self.invert_mask)
                .map(|(source, mask)| (source, Some(mask)))?,
        })
    }
}

/// Repairs a cube from file to file, in bounded memory and with its metadata kept.
///
/// An output takes its name only once it is whole. While a scene of several tiles is repaired, the
/// finished ones lie beside the output in a file that ends in `.cubemend-state`.
///
/// ```
/// use cubemend::{Files, Method, Options};
/// # let folder = tempfile::tempdir()?;
/// # let (input, output) = (folder.path().join("scene.hdr"), folder.path().join("fixed.tif"));
/// # let header = "ENVI\nsamples = 8\nlines = 8\nbands = 4\ndata type = 1\ninterleave = bsq\n";
/// # std::fs::write(&input, header)?;
/// # std::fs::write(input.with_extension("img"), (0..=255).collect::<Vec<u8>>())?;
///
/// let options = Options::new().method(Method::LrsPnp).no_data(100.0);
/// let report = cubemend::inpaint_file(&Files::new(input, &output), &options)?;
///
/// println!("{report}");
/// assert!(output.exists() && report.filled_samples() == 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As for [`inpaint`](crate::inpaint), and if a file cannot be read or written. Outputs are
/// checked before the work starts.
pub fn inpaint_file(files: &Files, options: &Options) -> Result<Report> {
    options.install(|| Job::plan(files, options)?.run(None))
}

/// A repair whose input is open and whose outputs have been checked.
pub(crate) struct Job<'a> {
    files: &'a Files,
    run: Run<'a>,
    start: Instant,
    input: Input,
    state: StateFile,
    outputs: Vec<PathBuf>,
    /// How many of the first `outputs` hold the repaired cube.
    cube_files: usize,
}

impl<'a> Job<'a> {
    /// Checks all but whether the outputs exist, which a batch wants to judge for itself.
    pub fn plan(files: &'a Files, options: &'a Options) -> Result<Self> {
        let (run, start) = (Run::new(options), Instant::now());
        let input = files.input.open(&run)?;
        let inputs = input.files();
        let mut header = input.header().clone();
        header.sample_type = options.recipe.output_type.for_input(header.sample_type);
        let mut outputs = Target::plan(&files.output, &header, &inputs, true)?.files().to_vec();
        let cube_files = outputs.len();
        if let Some(path) = &files.save_mask {
            let header = FillMask::header(input.header());
            outputs.extend_from_slice(Target::plan(path, &header, &inputs, true)?.files());
        }
        if let Some(path) = &files.save_error {
            Model::check_errors(&options.recipe.solver)?;
            let header = errors::header(input.header());
            outputs.extend_from_slice(Target::plan(path, &header, &inputs, true)?.files());
        }
        if let Some(path) = &files.save_changes {
            let header = Changes::header(input.header());
            outputs.extend_from_slice(Target::plan(path, &header, &inputs, true)?.files());
        }
        files.preview.as_deref().map_or(Ok(()), preview::check_name)?;
        let state = StateFile::beside(&outputs[0], files.resume, files.save_changes.is_some());
        check_output(state.path(), &inputs, true)?;
        for path in files.preview.iter().chain(&files.report) {
            check_output(path, &inputs, true)?;
            outputs.push(path.clone());
        }
        check_distinct(&outputs)?;
        Ok(Self { files, run, start, input, state, outputs, cube_files })
    }

    /// The files that will be written.
    pub fn outputs(&self) -> &[PathBuf] {
        &self.outputs
    }

    /// Whether an earlier run wrote them all.
    pub fn is_finished(&self) -> bool {
        self.outputs.iter().all(|path| path.exists()) && !self.state.path().exists()
    }

    /// Without a `shared` model, it fits its own.
    pub fn run(self, shared: Option<&SharedModel>) -> Result<Report> {
        let input = &self.files.input.cube;
        self.repair_and_write(shared).map_err(|error| error.about(input))
    }

    fn repair_and_write(self, shared: Option<&SharedModel>) -> Result<Report> {
        let Self { files, run, start, input, state, outputs, cube_files } = self;
        // A run that was cut off between two outputs has left the first behind.
        let leftovers = state.leftovers(&outputs, &outputs[..cube_files]);
        for path in &outputs {
            check_output(path, &[], files.force || leftovers.contains(&path))?;
            cubemend_io::check_replaceable(path)?;
        }
        input.warnings().for_each(|warning| run.warn(warning));
        // What another run writes meanwhile is not this one's to replace.
        let replace = files.force || !leftovers.is_empty();
        let write_text = if replace { write_atomically } else { write_new };
        if input.header().layout.slices() > 1 {
            let report = slices::repair_all(files, &input, shared, &run)?;
            let report = report.of_files(&files.input.cube, &outputs[0], shared);
            files
                .report
                .iter()
                .try_for_each(|path| write_text(path, report.to_json().as_bytes()))?;
            return Ok(report);
        }

        let scene = match shared {
            Some(shared) => shared.survey(&files.input.cube, 0, input, &run)?,
            None => Scene::survey(input, &run)?,
        };
        let header = scene.output_header(&run.options.recipe);
        let mut target = Target::plan(&files.output, &header, &[], replace)?;
        target.warnings().iter().for_each(|warning| run.warn(warning));
        files.save_error.as_ref().map_or(Ok(()), |_| errors::check(&scene))?;
        let mut outcome = repair(&scene, Some(&state), shared, &run)?;
        target.record(provenance(&scene, &outcome, &run.options.recipe));

        let save = |path: &Path, source: &dyn Source| -> Result<_> {
            let target = Target::plan(path, source.header(), &[], replace)?;
            write(&target, &[source], &run).map(|()| target.files().to_vec())
        };
        let mut errors = None;
        if let Some(path) = &files.save_error {
            let errors = errors.insert(errors::estimate(&scene, &outcome, Some(path), &run)?);
            outcome.mosaic.note_written(&save(path, errors)?)?;
        }
        write(&target, &[&outcome.mosaic], &run)?;
        if let Some(path) = &files.save_mask {
            outcome.mosaic.note_written(&save(path, &FillMask::new(&scene))?)?;
        }
        if let Some(path) = &files.save_changes {
            let changes = Changes::new(&scene, &outcome.mosaic);
            let written = save(path, &changes.expect("a state without flags was refused"))?;
            outcome.mosaic.note_written(&written)?;
        }
        let report = |outcome: &Outcome| {
            let report = Report::new(&scene, outcome, &run, start.elapsed());
            report.of_files(&files.input.cube, &outputs[0], shared)
        };
        if let Some(path) = &files.preview {
            preview::write(path, &scene, &outcome, errors, || report(&outcome), &run)?;
            outcome.mosaic.note_written(slice::from_ref(path))?;
        }
        let report = report(&outcome);
        if let Some(path) = &files.report {
            write_text(path, report.to_json().as_bytes())?;
            outcome.mosaic.note_written(slice::from_ref(path))?;
        }
        drop(outcome);
        state.remove()?;
        Ok(report)
    }
}

pub(crate) fn check_distinct(outputs: &[PathBuf]) -> Result<()> {
    // The files need not exist yet, but their directories do.
    let identity = |path: &Path| {
        let folder = std::path::absolute(path).ok()?.parent()?.canonicalize().ok()?;
        Some(folder.join(path.file_name()?))
    };
    for (index, path) in outputs.iter().enumerate() {
        if outputs[..index].iter().any(|earlier| identity(earlier) == identity(path)) {
            return Err(Error::new(ErrorKind::Input, "two outputs have this name").about(path));
        }
    }
    Ok(())
}

/// Writes the `slices`, with progress and a chance to cancel for each window that `target` pulls.
pub(crate) fn write(target: &Target, slices: &[&dyn Source], run: &Run) -> Result<()> {
    struct Watched<'a> {
        source: &'a dyn Source,
        target: &'a Target,
        run: &'a Run<'a>,
        /// How many have been pulled, of how many in all slices.
        pixels: &'a AtomicUsize,
        total: usize,
    }
    impl Source for Watched<'_> {
        fn header(&self) -> &Header {
            self.source.header()
        }

        fn read(&self, window: Window) -> cubemend_io::Result<Samples> {
            self.proceed()?;
            self.pixels.fetch_add(window.rows * window.cols, Ordering::Relaxed);
            self.source.read(window)
        }

        fn proceed(&self) -> cubemend_io::Result<()> {
            let done = self.pixels.load(Ordering::Relaxed);
            let fraction = done as f32 / self.total as f32;
            let (path, kind) = (&self.target.files()[0], cubemend_io::ErrorKind::Cancelled);
            let advanced = self.run.advance(Stage::Write, fraction);
            advanced.map_err(|cause| cubemend_io::Error::new(path, kind, cause))
        }
    }
    let (pixels, total) = (&AtomicUsize::new(0), slices.len() * slices[0].header().shape.pixels());
    let watched: Vec<_> =
        slices.iter().map(|&source| Watched { source, target, run, pixels, total }).collect();
    Ok(target.write_slices(&Vec::from_iter(watched.iter().map(|slice| slice as &dyn Source)))?)
}
