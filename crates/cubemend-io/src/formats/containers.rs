//! HDF5, netCDF and Zarr: which of them stores a tree, and how much of the input an output keeps.

use std::path::Path;

use super::tree::{self, Contents, Flavour, Outline, Revision, Tree};
use super::{classic, hdf5, zarr};
use crate::array::{Array, Wanted};
use crate::error::{Fallible, listing};
use crate::guard::guarded;
use crate::plan::OutputPlan;
use crate::{Format, Header, Source};

pub fn open(path: &Path, format: Format, wanted: Wanted) -> Fallible<Array> {
    Ok(tree::find(open_tree(path, format)?, wanted)?.1)
}

fn open_tree(path: &Path, format: Format) -> Fallible<Tree> {
    match format {
        Format::ClassicNetCdf => classic::open(path),
        Format::Zarr => zarr::open(path),
        _ => hdf5::open(path),
    }
}

/// How an output comes about.
enum Way<'a> {
    /// The input at this path is copied, and the copy gets the new samples.
    Copy(&'a Path, Revision<'a>),
    /// Each group, variable and attribute of the input is written anew.
    Transcript(Revision<'a>),
    /// Only the cube and its metadata are written.
    New,
}

impl<'a> Way<'a> {
    fn to(path: &Path, header: &'a Header) -> Self {
        let (Some(input), Some(format @ (Format::Hdf5 | Format::ClassicNetCdf | Format::Zarr))) =
            (header.files.first(), header.format)
        else {
            return Self::New;
        };
        let revision = guarded(|| Ok(Revision::of(open_tree(input, format)?, input, header)));
        let Ok(Some(revision)) = revision else { return Self::New };
        let is_named = revision.has_named_dimensions();
        let is_own_format = match (format, flavour(path)) {
            // Plain HDF5 does not become netCDF by a change of name.
            (Format::Hdf5, Flavour::NetCdf) => is_named || flavour(input) == Flavour::NetCdf,
            (Format::Hdf5, Flavour::Hdf5)
            | (Format::ClassicNetCdf, Flavour::NetCdf)
            | (Format::Zarr, Flavour::Zarr) => true,
            _ => false,
        };
        if is_own_format && revision.fits_in_place() {
            Self::Copy(input, revision)
        } else if is_own_format || is_named {
            Self::Transcript(revision)
        } else {
            Self::New
        }
    }
}

fn flavour(path: &Path) -> Flavour {
    match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
        Some("nc" | "nc4") => Flavour::NetCdf,
        Some("zarr") => Flavour::Zarr,
        _ => Flavour::Hdf5,
    }
}

pub fn plan(path: &Path, header: &Header) -> OutputPlan {
    let mut plan = OutputPlan { keeps_other_variables: true, ..OutputPlan::new(path) };
    match Way::to(path, header) {
        Way::Copy(..) => {}
        Way::Transcript(revision) => {
            if header.format == Some(Format::ClassicNetCdf) && flavour(path) == Flavour::NetCdf {
                plan.warnings
                    .push("with another sample type, this is netCDF-4, not classic".into());
            }
            let lost = revision.transcript().foreign;
            if !lost.is_empty() {
                plan.warnings
                    .push(format!("this cannot be copied, and is lost: {}", listing(lost)));
            }
        }
        Way::New => {
            plan.keeps_other_variables = false;
            // Between two formats, every output says so.
            if header.format == Format::of_extension(path) && !header.native_parts.is_empty() {
                plan.warnings
                    .push(format!("this is not copied: {}", listing(&header.native_parts)));
            }
            flavour(path).warn(header, &mut plan);
        }
    }
    plan
}

/// Fills `pending`, the file or directory that is to become `path`.
pub fn write(path: &Path, pending: &Path, header: &Header, source: &dyn Source) -> Fallible<()> {
    let create = |outline: &Outline, contents: &dyn Contents| match flavour(path) {
        Flavour::Zarr => {
            let version = header.files.first().and_then(|input| zarr::Version::of(input));
            // Version 2 is the one that all readers know.
            zarr::create(pending, version.unwrap_or(zarr::Version::Two), outline, contents)
        }
        _ => hdf5::create(pending, &[], outline, contents),
    };
    match Way::to(path, header) {
        Way::Copy(input, revision) => {
            let amend = match header.format {
                Some(Format::ClassicNetCdf) => classic::amend,
                Some(Format::Zarr) => zarr::amend,
                _ => hdf5::amend,
            };
            amend(input, pending, &revision.changes(), &revision.contents(source))
        }
        Way::Transcript(revision) => create(&revision.transcript(), &revision.contents(source)),
        Way::New => tree::describe(header, flavour(path)).write(header, source, create),
    }
}
