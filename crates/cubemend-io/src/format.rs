//! The names of the formats.

use std::fmt;

use serde::Serialize;

/// A file format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Format {
    /// Raw samples with a text header beside them.
    Envi,
    /// TIFF, with or without a place on the map.
    GeoTiff,
    /// A NumPy array.
    Npy,
    /// NumPy's archive of arrays.
    Npz,
    /// MATLAB's format, version 5 or 7.3.
    Mat,
    /// HDF5, which netCDF-4 is built on.
    Hdf5,
    /// netCDF before version 4.
    #[serde(rename = "netcdf3")]
    ClassicNetCdf,
    /// A directory of chunks, in version 2 or 3.
    Zarr,
    /// PNG, BMP or JPEG, which are only read.
    Image,
    /// Astronomy's format: units of a header and an image or a table.
    Fits,
    /// GDAL's virtual raster, where it only stacks the bands of other files. It is only read.
    Vrt,
    /// Several files whose bands follow one another.
    Stack,
}

impl Format {
    /// Whether its axes are rows, columns and bands, and not those of an array.
    pub(crate) fn is_raster(self) -> bool {
        matches!(self, Self::Envi | Self::GeoTiff | Self::Image | Self::Vrt | Self::Stack)
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Envi => "ENVI",
            Self::GeoTiff => "GeoTIFF",
            Self::Npy => "NPY",
            Self::Npz => "NPZ",
            Self::Mat => "MAT",
            Self::Hdf5 => "HDF5",
            Self::ClassicNetCdf => "classic netCDF",
            Self::Zarr => "Zarr",
            Self::Image => "image",
            Self::Fits => "FITS",
            Self::Vrt => "VRT",
            Self::Stack => "stack of files",
        })
    }
}
