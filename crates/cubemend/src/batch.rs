//! Repairs many files with the same options.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::path::PathBuf;

use crate::file::Job;
use crate::repair::SharedModel;
use crate::run::Run;
use crate::{Error, ErrorKind, Files, Options, Report, Result};

/// Repairs a batch of files, one for each step of the iterator that it returns.
///
/// A step gives `None` if an earlier run has written all of its outputs, unless they are
/// [forced](Files::force). One that fails does not stop the rest. With [`Options::one_model`], a
/// single model is first fitted on crops of all the inputs.
///
/// ```no_run
/// use cubemend::{Files, Options};
///
/// let batch = ["may.tif", "june.tif"].map(|name| Files::new(name, format!("fixed/{name}")));
/// for outcome in cubemend::inpaint_files(&batch, &Options::new().one_model(true))? {
///     if let Some(report) = outcome? {
///         println!("{report}");
///     }
/// }
/// # Ok::<(), cubemend::Error>(())
/// ```
///
/// # Errors
/// If an option is out of range, or if one model is wanted and cannot be fitted, as when the inputs
/// have different bands. Each step can fail as [`inpaint_file`](crate::inpaint_file) does.
pub fn inpaint_files<'a>(
    batch: &'a [Files],
    options: &'a Options,
) -> Result<impl Iterator<Item = Result<Option<Report>>> + 'a> {
    let batch = Batch::new(batch, options);
    let model = options.install(|| batch.fit_one_model())?;
    Ok(batch.items.iter().map(move |files| {
        let run = || batch.plan(files)?.map(|job| job.run(model.as_ref())).transpose();
        options.install(run).map_err(|error| match error.kind() {
            // These are no fault of the input.
            ErrorKind::Cancelled | ErrorKind::Device => error,
            _ => error.named(&files.input.cube),
        })
    }))
}

struct Batch<'a> {
    items: &'a [Files],
    options: &'a Options,
    /// Every cube and mask, by its canonical path.
    inputs: HashSet<PathBuf>,
    by_output: HashMap<OsString, Vec<&'a Files>>,
}

impl<'a> Batch<'a> {
    fn new(items: &'a [Files], options: &'a Options) -> Self {
        let inputs = items.iter().flat_map(|it| it.input.mask.iter().chain([&it.input.cube]));
        let inputs = inputs.filter_map(|path| path.canonicalize().ok()).collect();
        let mut by_output = HashMap::<_, Vec<_>>::new();
        items.iter().for_each(|files| by_output.entry(output_key(files)).or_default().push(files));
        Self { items, options, inputs, by_output }
    }

    /// Finished inputs take part too, so that a batch that goes on has the model that it began with.
    fn fit_one_model(&self) -> Result<Option<SharedModel>> {
        let is_due = |files| matches!(self.plan(files), Ok(Some(_)));
        if !self.options.recipe.one_model || !self.items.iter().any(is_due) {
            return Ok(None);
        }
        let quiet = Options { on_warning: None, ..self.options.clone() };
        let run = Run::new(&quiet);
        // Counted in a pass of its own, since a batch may have more files than can be open at once.
        let slices = |files: &'a Files| files.input.slices(&run).ok();
        let count = self.items.iter().filter_map(slices).map(|slices| slices.len()).sum();
        let inputs = self.items.iter().flat_map(|files| {
            let numbered = slices(files).into_iter().flatten().enumerate();
            numbered.map(|(slice, input)| (files.input.cube.as_path(), slice, input))
        });
        SharedModel::fit(inputs, count, &run)
    }

    /// `None` if an earlier run has finished it.
    fn plan(&self, files: &'a Files) -> Result<Option<Job<'a>>> {
        let refuse = |cause: String| Err(Error::new(ErrorKind::Input, cause));
        // Neither of two cubes of one name is repaired, or one would pass for the other.
        let mut namesakes = self.by_output[&output_key(files)].iter();
        if let Some(rival) = namesakes.find(|other| !std::ptr::eq(**other, files)) {
            let (rival, output) = (rival.input.cube.display(), files.output.display());
            return refuse(format!("this and {rival} would both be written to {output}"));
        }
        let job = Job::plan(files, self.options)?;
        let is_input =
            |path: &&PathBuf| path.canonicalize().is_ok_and(|p| self.inputs.contains(&p));
        if let Some(output) = job.outputs().iter().find(is_input) {
            return refuse(format!("its output would overwrite the input {}", output.display()));
        }
        Ok((files.force || !job.is_finished()).then_some(job))
    }
}

/// The same for outputs that are one file where the file system ignores case.
pub(crate) fn output_key(files: &Files) -> OsString {
    files.output.as_os_str().to_ascii_lowercase()
}
