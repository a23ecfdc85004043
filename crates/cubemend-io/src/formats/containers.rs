//! HDF5, netCDF, Zarr and FITS: which of them stores a tree, and how much of the input an output keeps.

use std::path::{Path, PathBuf};

use super::tree::{self, Contents, EMD, Flavour, HYPERSPY, OME_ZARR, Outline, Revision, Tree};
use super::{classic, fits, hdf5, zarr};
use crate::array::{Array, Wanted};
use crate::error::{Fallible, listing, refuse};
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
        Format::Fits => fits::open(path),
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
        let (
            Some(input),
            Some(format @ (Format::Hdf5 | Format::ClassicNetCdf | Format::Zarr | Format::Fits)),
        ) = (header.files.first(), header.format)
        else {
            return Self::New;
        };
        let revision = guarded(|| Ok(Revision::of(open_tree(input, format)?, input, header)));
        let Ok(Some(revision)) = revision else { return Self::New };
        let is_whole = header.part_of.is_none();
        if [Some(format), Format::of_extension(path)].contains(&Some(Format::Fits)) {
            let is_own_format = Format::of_extension(path) == Some(format) && is_whole;
            return if is_own_format { Self::Copy(input, revision) } else { Self::New };
        }
        let is_named = revision.has_named_dimensions();
        let is_own_format = match (format, flavour(path)) {
            // Plain HDF5 does not become netCDF by a change of name.
            (Format::Hdf5, Flavour::NetCdf) => is_named || flavour(input) == Flavour::NetCdf,
            (Format::Hdf5, Flavour::Hdf5)
            | (Format::ClassicNetCdf, Flavour::NetCdf)
            | (Format::Zarr, Flavour::Zarr) => true,
            _ => false,
        };
        // An array of Zarr can be replaced by one of any type.
        if is_own_format && (revision.fits_in_place() || (format == Format::Zarr && is_whole)) {
            Self::Copy(input, revision)
        } else if is_own_format || (is_named && !revision.depends_on_format()) {
            Self::Transcript(revision)
        } else {
            Self::New
        }
    }
}

fn flavour(path: &Path) -> Flavour {
    match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
        Some("nc" | "nc4") => Flavour::NetCdf,
        Some("zarr" | "zspy") => Flavour::Zarr,
        _ => Flavour::Hdf5,
    }
}

/// The extensions that promise a convention, which only a copy of the input can follow.
const CONVENTIONS: [(&str, &str, Format); 3] = [
    ("hspy", HYPERSPY, Format::Hdf5),
    ("zspy", HYPERSPY, Format::Zarr),
    ("emd", EMD, Format::Hdf5),
];

pub fn plan(path: &Path, header: &Header) -> Fallible<OutputPlan> {
    let mut plan = OutputPlan { keeps_other_variables: true, ..OutputPlan::new(path) };
    let way = Way::to(path, header);
    for (extension, product, format) in CONVENTIONS {
        let is_copy = (header.product, header.format) == (Some(product), Some(format))
            && !matches!(way, Way::New);
        if !is_copy && path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension)) {
            refuse!("a .{extension} file is written only from a whole one; choose .h5 or .zarr");
        }
    }
    let is_ome = header.product == Some(OME_ZARR) && matches!(way, Way::Copy(..));
    if !is_ome && path.to_string_lossy().trim_end_matches('/').ends_with(".ome.zarr") {
        plan.warnings.push("this is a Zarr store as xarray writes it, and no OME-Zarr".into());
    }
    match way {
        Way::Copy(_, revision) if revision.has_overviews() => {
            plan.warnings.push("the smaller levels of the pyramid are copied, not repaired".into());
        }
        Way::Copy(..) => {}
        Way::Transcript(revision) => {
            if header.format == Some(Format::ClassicNetCdf) && flavour(path) == Flavour::NetCdf {
                plan.warnings
                    .push("with another sample type, this is netCDF-4, not classic".into());
            }
            let outline = revision.transcript();
            let printed = if header.format == Some(Format::Zarr) {
                zarr::printed(&outline)
            } else {
                Vec::new()
            };
            if !printed.is_empty() {
                plan.warnings
                    .push(format!("these attributes become JSON text: {}", listing(printed)));
            }
            let lost = outline.foreign;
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
            match Format::of_extension(path) {
                Some(Format::Fits) => fits::warn(header, &mut plan),
                _ => flavour(path).warn(header, &mut plan),
            }
        }
    }
    Ok(plan)
}

/// Fills `pending`, the file or directory that is to become `path`.
pub fn write(path: &Path, pending: &Path, header: &Header, slices: &[&dyn Source]) -> Fallible<()> {
    let input = header.files.first().map(PathBuf::as_path);
    let create = |model, outline: &Outline, contents: &dyn Contents| match flavour(path) {
        Flavour::Zarr => {
            let version = input.and_then(zarr::Version::of);
            // Version 2 is the one that all readers know.
            zarr::create(pending, version.unwrap_or(zarr::Version::Two), outline, contents)
        }
        _ => hdf5::create(pending, &[], model, outline, contents),
    };
    match Way::to(path, header) {
        Way::Copy(input, revision) => {
            let amend = match header.format {
                Some(Format::ClassicNetCdf) => classic::amend,
                Some(Format::Zarr) => zarr::amend,
                Some(Format::Fits) => fits::amend,
                _ => hdf5::amend,
            };
            amend(input, pending, &revision.changes(), &revision.contents(slices))
        }
        Way::Transcript(revision) => {
            let model = input.filter(|_| header.format == Some(Format::Hdf5));
            create(model, &revision.transcript(), &revision.contents(slices))
        }
        Way::New if Format::of_extension(path) == Some(Format::Fits) => {
            fits::create(pending, header, slices)
        }
        Way::New => {
            tree::describe(header, flavour(path))
                .write(header, slices, |outline, contents| create(None, outline, contents))
        }
    }
}
