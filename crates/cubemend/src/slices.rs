//! Repairs an array that has further axes, such as time. Each slice is a cube of its own.

use std::path::{Path, PathBuf};
use std::time::Instant;

use cubemend_cube::{Samples, Window};
use cubemend_io::{Header, OpenOptions, Provenance, Source, Target};

use crate::file::{Files, write};
use crate::provenance::provenance;
use crate::repair::{Changes, SharedModel, StateFile, errors, nothing_observed, repair};
use crate::run::Run;
use crate::scene::{FillMask, Input, Scene};
use crate::{Error, Report, Result, preview};

/// The outputs of a run, whose slices wait in a `folder` until the last is done.
struct Series<'a> {
    files: &'a Files,
    run: &'a Run<'a>,
    folder: &'a Path,
    cube: Output<'a>,
    errors: Option<Output<'a>>,
    mask: Option<Output<'a>>,
    changes: Option<Output<'a>>,
    provenance: Option<Provenance>,
    /// `None` for a slice that held nothing.
    reports: Vec<Option<Report>>,
}

struct Output<'a> {
    path: &'a Path,
    header: Header,
    slices: Vec<Waiting>,
}

/// Writes all outputs but the report, which it gives. `input` is the first slice.
pub(crate) fn repair_all(
    files: &Files,
    input: &Input,
    shared: Option<&SharedModel>,
    run: &Run,
) -> Result<Report> {
    let beside = files.output.parent().unwrap_or(Path::new(""));
    let folder = tempfile::Builder::new().prefix(".cubemend-").suffix(".part").tempdir_in(beside);
    let folder = folder.map_err(|error| Error::io(&files.output, error))?;
    let (start, header) = (Instant::now(), input.header());
    let output = |path, header| Output { path, header, slices: Vec::new() };
    let mut series = Series {
        files,
        run,
        folder: folder.path(),
        cube: output(&files.output, header.clone()),
        errors: files.save_error.as_deref().map(|path| output(path, errors::header(header))),
        mask: files.save_mask.as_deref().map(|path| output(path, FillMask::header(header))),
        changes: files.save_changes.as_deref().map(|path| output(path, Changes::header(header))),
        provenance: None,
        reports: Vec::new(),
    };
    for (index, slice) in files.input.slices(run)?.enumerate() {
        series.add(index, slice?, shared)?;
    }

    let Series { cube, errors, mask, changes, provenance, reports, .. } = series;
    cube.write(Some(provenance.ok_or_else(nothing_observed)?), files.force, run)?;
    for output in [errors, mask, changes].into_iter().flatten() {
        output.write(None, files.force, run)?;
    }
    Report::of_slices(reports, header.further_axes(), run, start.elapsed())
        .ok_or_else(nothing_observed)
}

impl Series<'_> {
    fn add(&mut self, index: usize, slice: Input, shared: Option<&SharedModel>) -> Result<()> {
        let (files, run, folder, start) = (self.files, self.run, self.folder, Instant::now());
        let scene = match shared {
            Some(shared) => shared.survey(&files.input.cube, index, slice, run)?,
            None => Scene::survey(slice, run)?,
        };
        // A slice that leaves samples unfilled may be the first to declare a no-data value.
        let header = scene.output_header(&run.options.recipe);
        if index == 0 || header.metadata.no_data.is_some() {
            self.cube.header = header;
        }
        let place = |name: &str| folder.join(format!("{name}-{index}.npy"));
        if !scene.has_observations() {
            run.warn(format!("slice {} holds nothing, and stays as it is", index + 1));
            self.cube.keep(&Untouched(&scene), place("cube"), run)?;
            for (output, value) in
                [(&mut self.errors, f64::NAN), (&mut self.mask, 0.0), (&mut self.changes, 0.0)]
            {
                output.iter_mut().for_each(|output| output.add(Content::Constant(value)));
            }
            self.reports.push(None);
            return Ok(());
        }

        self.errors.as_ref().map_or(Ok(()), |_| errors::check(&scene))?;
        let state = StateFile::beside(&place("cube"), false, self.changes.is_some());
        let outcome = repair(&scene, Some(&state), shared, run)?;
        self.cube.keep(&outcome.mosaic, place("cube"), run)?;
        let mut estimated = None;
        if let Some(output) = &mut self.errors {
            let errors =
                estimated.insert(errors::estimate(&scene, &outcome, Some(output.path), run)?);
            output.keep(errors, place("errors"), run)?;
        }
        if let Some(output) = &mut self.mask {
            output.keep(&FillMask::new(&scene), place("mask"), run)?;
        }
        if let Some(output) = &mut self.changes {
            let changes = Changes::new(&scene, &outcome.mosaic).expect("no tile was resumed");
            output.keep(&changes, place("changes"), run)?;
        }

        let report = Report::new(&scene, &outcome, run, start.elapsed());
        if let Some(path) = files.preview.as_ref().filter(|_| self.provenance.is_none()) {
            preview::write(path, &scene, &outcome, estimated, || report.clone(), run)?;
        }
        self.reports.push(Some(report));
        let own = provenance(&scene, &outcome, &run.options.recipe);
        let bands = &mut self.provenance.get_or_insert(own.clone()).interpolated_bands;
        bands.extend(own.interpolated_bands);
        bands.sort_unstable();
        bands.dedup();
        drop(outcome);
        state.remove()
    }
}

impl Output<'_> {
    fn add(&mut self, content: Content) {
        let header = Header::new(self.header.shape, self.header.sample_type);
        self.slices.push(Waiting { header, content });
    }

    /// Adds a slice, which waits in the file `place`.
    fn keep(&mut self, source: &dyn Source, place: PathBuf, run: &Run) -> Result<()> {
        let header = Header::new(self.header.shape, self.header.sample_type);
        write(&Target::plan(&place, &header, &[], true)?, &[source], run)?;
        self.add(Content::File(place));
        Ok(())
    }

    fn write(self, provenance: Option<Provenance>, force: bool, run: &Run) -> Result<()> {
        let mut target = Target::plan(self.path, &self.header, &[], force)?;
        if let Some(provenance) = provenance {
            target.warnings().iter().for_each(|warning| run.warn(warning));
            target.record(provenance);
        }
        write(&target, &Vec::from_iter(self.slices.iter().map(|slice| slice as &dyn Source)), run)
    }
}

/// A finished slice.
struct Waiting {
    header: Header,
    content: Content,
}

enum Content {
    /// It is opened for each read, since there may be more slices than a process has open files.
    File(PathBuf),
    Constant(f64),
}

impl Source for Waiting {
    fn header(&self) -> &Header {
        &self.header
    }

    fn read(&self, window: Window) -> cubemend_io::Result<Samples> {
        match &self.content {
            Content::File(path) => cubemend_io::open(path, &OpenOptions::default())?.read(window),
            Content::Constant(value) => {
                let mut samples =
                    Samples::zeros(window.shape(self.header.shape.bands), self.header.sample_type);
                samples.fill(*value);
                Ok(samples)
            }
        }
    }
}

/// A scene as it is stored.
struct Untouched<'a>(&'a Scene);

impl Source for Untouched<'_> {
    fn header(&self) -> &Header {
        self.0.header()
    }

    fn read(&self, window: Window) -> cubemend_io::Result<Samples> {
        Ok(self.0.read(window)?.samples)
    }
}
