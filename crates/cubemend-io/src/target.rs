//! An output, checked before the work starts and written after it.

use std::path::{Path, PathBuf};

use cubemend_cube::NoData;

use crate::error::{Fallible, listing, one_line};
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
}

impl Target {
    /// Checks that the cube of `header` can be written to `path`, in the format of its extension.
    ///
    /// Neither the header's own files nor `other_inputs` are ever overwritten. Any other file is
    /// only if `force`.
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
        Ok(Self { format, header, plan })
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
        assert_eq!(source.header().shape, self.header.shape, "another cube was planned");
        let write = || {
            if self.format == Format::Zarr {
                let store = PendingStore::create(&self.files()[0])?;
                containers::write(&self.files()[0], &store.path(), &self.header, source)?;
                return store.commit();
            }
            let files = self.files().iter().map(|file| PendingFile::create(file));
            let mut files = files.collect::<Result<Vec<_>>>()?;
            self.format.write(&self.files()[0], &mut files, &self.header, source)?;
            Fallible::Ok(commit(files)?)
        };
        write().map_err(|cause| cause.at(&self.files()[0]))
    }
}
