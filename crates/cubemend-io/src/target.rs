//! An output, checked before the work starts and written after it.

use std::path::{Path, PathBuf};

use cubemend_cube::NoData;

use crate::error::{listing, one_line, refuse};
use crate::formats::containers;
use crate::output::{PendingFile, PendingStore, commit};
use crate::plan::OutputPlan;
use crate::{Format, Header, Provenance, Result, Source, check_output, crs};

/// A cube's future files.
#[derive(Debug)]
pub struct Target {
    format: Format,
    header: Header,
    plan: OutputPlan,
    force: bool,
}

impl Target {
    /// Checks that the cube of `header` can be written to `path`, in the format of its extension.
    ///
    /// Neither the header's own files nor `other_inputs` are ever overwritten. Any other file is
    /// only if `force`, also if it appears between the plan and the writing.
    pub fn plan(
        path: &Path,
        header: &Header,
        other_inputs: &[PathBuf],
        force: bool,
    ) -> Result<Self> {
        let mut header = header.clone();
        header.layout = header.layout.fitting(header.shape);
        header.metadata.crs.iter_mut().for_each(crs::complete);
        if !header.sample_type.is_float() {
            // Other programs match an integer exactly, so it must not stay rounded in print.
            let exact = |value| NoData::stored(value, header.sample_type).unwrap_or(value);
            header.metadata.no_data = header.metadata.no_data.map(exact);
        }
        let inputs = [&header.files, other_inputs].concat();
        let (format, mut plan) =
            Format::plan(path, &header, &inputs).map_err(|cause| cause.at(path))?;
        // An input in the way is the graver news, and no reason to suggest --force.
        for force in [true, force] {
            plan.files.iter().try_for_each(|file| check_output(file, &inputs, force))?;
        }
        if !header.other_variables.is_empty() && !plan.keeps_other_variables {
            let others = listing(&header.other_variables);
            plan.warnings.push(format!("the input's other variables are not copied: {others}"));
        }
        if !header.native_parts.is_empty()
            && header.format != Some(format)
            && !plan.keeps_other_variables
        {
            let parts = listing(&header.native_parts);
            plan.warnings.push(format!("{format} has no room for this, which is lost: {parts}"));
        }
        for extension in ["aux.xml", "ovr", "msk"] {
            let stale = plan.files[0].with_added_extension(extension);
            if stale.is_file() {
                let stale = stale.display();
                plan.warnings
                    .push(format!("delete {stale}, or GDAL will apply it to the new cube"));
            }
        }
        for warning in &mut plan.warnings {
            *warning = one_line(format!("{}: {warning}", path.display()));
        }
        Ok(Self { format, header, plan, force })
    }

    /// Has the output record `provenance`, if its format has room.
    pub fn record(&mut self, provenance: Provenance) {
        self.header.provenance = Some(provenance);
    }

    /// Every file that will be written, the one with the samples first.
    pub fn files(&self) -> &[PathBuf] {
        &self.plan.files
    }

    /// What the format cannot hold, one line each.
    pub fn warnings(&self) -> &[String] {
        &self.plan.warnings
    }

    /// Writes the samples of `source` with the planned header. Each sample is pulled once, in
    /// strips of whole rows or whole columns. After an error, nothing is left behind, unless
    /// all was written and only the name could not be had.
    ///
    /// # Panics
    /// If `source` has another shape than the planned one.
    pub fn write(&self, source: &dyn Source) -> Result<()> {
        self.write_slices(&[source])
    }

    /// As [`Self::write`], with a source for each slice along the planned header's further axes.
    pub fn write_slices(&self, slices: &[&dyn Source]) -> Result<()> {
        let (path, header) = (&self.files()[0], &self.header);
        assert!(
            slices.iter().all(|it| it.header().shape == header.shape),
            "another cube was planned"
        );
        let write = || {
            if slices.len() != header.layout.slices() {
                refuse!("the input has a further axis, and this takes one cube");
            } else if self.format == Format::Zarr {
                let store = PendingStore::create(path)?;
                containers::write(path, &store.path(), header, slices)?;
                return store.commit(self.force);
            }
            let files = self.files().iter().map(|file| PendingFile::create(file));
            let mut files = files.collect::<Result<Vec<_>>>()?;
            self.format.write(path, &mut files, header, slices)?;
            Ok(commit(files, self.force)?)
        };
        write().map_err(|cause| cause.at(path))
    }
}
