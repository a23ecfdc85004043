//! The formats: one module each, and the table that lists them.

mod classic;
pub(crate) mod containers;
mod envi;
mod fits;
mod hdf5;
mod image;
mod mat;
mod npy;
mod npz;
pub(crate) mod stack;
mod tiff;
mod tree;
mod vrt;
mod workspace;
mod zarr;

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::array::{Array, Wanted};
use crate::error::{Fallible, listing, refuse};
use crate::guard::guarded;
use crate::output::PendingFile;
use crate::plan::OutputPlan;
use crate::{Format, Header, Source, vendors};

const EXTENSIONS: [(Format, &[&str]); 11] = [
    (Format::Envi, &envi::DATA_EXTENSIONS),
    (Format::Envi, &["hdr"]),
    (Format::GeoTiff, &["tif", "tiff"]),
    (Format::Npy, &["npy"]),
    (Format::Npz, &["npz"]),
    (Format::Mat, &["mat"]),
    (Format::Hdf5, &["h5", "hdf5", "he5", "nc", "nc4", "hspy", "emd"]),
    (Format::Zarr, &["zarr", "zspy"]),
    (Format::Fits, &["fits", "fit", "fts"]),
    (Format::Vrt, &["vrt"]),
    (Format::Image, &["png", "bmp", "jpg", "jpeg"]),
];

/// Formats that are mistaken for ours, by their first bytes, and what to do about each.
const FOREIGN: [(&[u8], &str); 4] = [
    (
        b"\0\0\0\x0cjP  ",
        "JPEG 2000 is not supported; convert it with gdal_translate IN.jp2 OUT.tif",
    ),
    (b"\x0e\x03\x13\x01", "HDF4 is not supported; convert it with h4toh5 or gdal_translate"),
    (b"\x1f\x8b", "this is gzip with no ENVI header beside it; unpack it first"),
    (b"version https://git-lfs", "this is a Git LFS pointer; fetch the file with git lfs pull"),
];

/// Opens `path` in the format that its contents show.
pub(crate) fn open(path: &Path, wanted: Wanted) -> Fallible<Array> {
    // A pipe cannot be read twice, and opening one would wait for its writer.
    match fs::metadata(path)? {
        found if found.is_dir() && zarr::Version::of(path).is_some() => {
            let array = guarded(|| containers::open(path, Format::Zarr, wanted))?;
            return Ok(array.found_in(path, Format::Zarr, wanted));
        }
        found if found.is_dir() => refuse!("this is a directory, but no Zarr store"),
        found if !found.is_file() => refuse!("this is not an ordinary file"),
        found if found.len() == 0 => refuse!("the file is empty: it has 0 bytes"),
        _ => {}
    }
    let mut start = Vec::new();
    File::open(path)?.take(4096).read_to_end(&mut start)?;
    let is_header = envi::is_header(path) || envi::looks_like_header(&start);
    let format = if is_header { Format::Envi } else { Format::detect(path, &start)? };
    let array = guarded(|| match format {
        Format::Envi => envi::open(path, is_header),
        Format::GeoTiff => tiff::open(path, wanted),
        Format::Npy => npy::open(path),
        Format::Npz => npz::open(path, wanted),
        Format::Mat => mat::open(path, &start, wanted),
        Format::Hdf5 | Format::ClassicNetCdf | Format::Zarr | Format::Fits => {
            containers::open(path, format, wanted)
        }
        Format::Vrt => vrt::open(path),
        Format::Stack => unreachable!("no file is of this format"),
        Format::Image => image::open(path, wanted),
    })?;
    Ok(array.found_in(path, format, wanted))
}

impl Format {
    /// The format that the extension of `path` stands for.
    pub fn of_extension(path: &Path) -> Option<Self> {
        let extension = path.extension()?;
        let is_listed = |names: &[&str]| names.iter().any(|n| extension.eq_ignore_ascii_case(n));
        EXTENSIONS.into_iter().find(|(_, names)| is_listed(names)).map(|(format, _)| format)
    }

    fn of_contents(start: &[u8]) -> Option<Self> {
        let starts = |magics: &[&[u8]]| magics.iter().any(|magic| start.starts_with(magic));
        // HDF5 lets a block of the user's come first.
        let is_hdf5_at = |at| start.get(at..).is_some_and(|s: &[u8]| s.starts_with(hdf5::MAGIC));
        let tests = [
            (Self::Npy, starts(&[npy::MAGIC])),
            (Self::Npz, starts(&[npz::MAGIC])),
            (Self::Mat, mat::is_mat(start)),
            (Self::Hdf5, [0, 512, 1024, 2048].into_iter().any(is_hdf5_at)),
            (Self::ClassicNetCdf, starts(&classic::MAGICS)),
            (Self::GeoTiff, starts(&[b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"])),
            (Self::Fits, starts(&[fits::MAGIC])),
            (Self::Vrt, vrt::is_vrt(start)),
            (Self::Image, starts(&[b"\x89PNG", b"BM", b"\xff\xd8\xff"])),
        ];
        tests.into_iter().find_map(|(format, passes)| passes.then_some(format))
    }

    /// Raw samples can start with any bytes, so with a header beside them only the name counts.
    fn detect(path: &Path, start: &[u8]) -> Fallible<Self> {
        let named = Self::of_extension(path).filter(|&format| format != Self::Envi);
        if named.is_none() && envi::header_beside(path).is_some() {
            return Ok(Self::Envi);
        }
        let foreign = FOREIGN.into_iter().find(|(magic, _)| start.starts_with(magic));
        match (Self::of_contents(start), foreign, named) {
            (Some(format), ..) => Ok(format),
            _ if fits::is_gzipped(path, start) => Ok(Self::Fits),
            _ if let Some(advice) = vendors::advice_for(path) => refuse!("{advice}"),
            (_, Some((_, advice)), _) => refuse!("{advice}"),
            (.., Some(Self::Mat)) => refuse!("this is no MAT file of version 5, 7 or 7.3"),
            (.., Some(format)) => refuse!("this is no {format} file, despite its name"),
            _ => refuse!(
                "this is no GeoTIFF, NPY, MAT, HDF5, netCDF or FITS, and no ENVI .hdr lies beside it"
            ),
        }
    }

    pub(crate) fn plan(
        path: &Path,
        header: &Header,
        inputs: &[PathBuf],
    ) -> Fallible<(Self, OutputPlan)> {
        let format = Self::of_extension(path).unwrap_or(Self::Image);
        let plan = match format {
            Self::Envi | Self::Npz | Self::Mat if header.layout.slices() > 1 => {
                let axes = listing(header.further_axes().into_iter().map(|(name, _)| name));
                let others = ".nc, .h5, .zarr, .fits, .ome.tif or .npy";
                refuse!("{format} has no room for a further axis ({axes}); write {others}")
            }
            Self::Envi => envi::plan(path, header, inputs)?,
            Self::GeoTiff => tiff::plan(path, header)?,
            Self::Npy => npy::plan(path, header),
            Self::Npz => npz::plan(path, header)?,
            Self::Mat => mat::plan(path, header)?,
            Self::Hdf5 | Self::ClassicNetCdf | Self::Zarr | Self::Fits => {
                containers::plan(path, header)?
            }
            Self::Image | Self::Vrt | Self::Stack => {
                refuse!(
                    "the output must end in .img, .tif, .npy, .npz, .mat, .h5, .nc, .zarr or .fits"
                )
            }
        };
        Ok((format, plan))
    }

    /// Fills the planned `files`, the first of which is to become `path`.
    pub(crate) fn write(
        self,
        path: &Path,
        files: &mut [PendingFile],
        header: &Header,
        slices: &[&dyn Source],
    ) -> Fallible<()> {
        // The formats that take one source are planned for no more.
        let source = slices[0];
        match (self, files) {
            (Self::Envi, [data, text]) => {
                envi::write(path, [data.file(), text.file()], header, source)
            }
            (Self::GeoTiff, [only]) => tiff::write(path, only.file(), header, slices),
            (Self::Npy, [only]) => npy::write(only.file(), header, slices),
            (Self::Npz, [only]) => npz::write(only.file(), header, source),
            (Self::Mat, [only]) => mat::write(only, header, source),
            (Self::Hdf5 | Self::Fits, [only]) => {
                containers::write(path, only.path(), header, slices)
            }
            _ => unreachable!("no such output is ever planned"),
        }
    }
}
