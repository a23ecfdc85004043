//! What a format will make of a cube.

use std::path::{Path, PathBuf};

use cubemend_cube::Metadata;

use crate::{Axis, Layout};

/// An output's files, and what they cannot hold.
#[derive(Debug)]
pub(crate) struct OutputPlan {
    /// The files in the order of their appearance: the last one makes the output look finished.
    pub files: Vec<PathBuf>,
    pub warnings: Vec<String>,
    pub keeps_other_variables: bool,
}

impl OutputPlan {
    pub fn new(path: &Path) -> Self {
        Self { files: vec![path.into()], warnings: Vec::new(), keeps_other_variables: false }
    }

    /// For a format that holds a CRS only as WKT or as a code.
    pub fn warn_unless_wkt(&mut self, metadata: &Metadata) {
        if metadata.crs.as_ref().is_some_and(|crs| crs.wkt.is_none() && crs.epsg.is_none()) {
            self.warnings.push("the CRS is lost: it has no EPSG code and no WKT".into());
        }
    }

    /// For a format whose custom is to flatten an image as `pixels`.
    pub fn warn_if_reordered(&mut self, layout: &Layout, pixels: Axis) {
        if layout.flattened_as(pixels) != *layout {
            let line = if pixels == Axis::PixelsByRow { "row" } else { "column" };
            self.warnings
                .push(format!("unlike the input, this has its pixels {line} after {line}"));
        }
    }
}

/// What `metadata` has, in words.
pub(crate) fn names_in(metadata: &Metadata) -> Vec<&'static str> {
    let parts = [
        ("CRS", metadata.crs.is_some()),
        ("map transform", metadata.transform.is_some()),
        ("wavelengths", metadata.wavelengths.is_some()),
        ("FWHM", metadata.fwhm.is_some()),
        ("band names", metadata.band_names.is_some()),
        ("bad-band list", metadata.good_bands.is_some()),
        ("gains", metadata.gains.is_some()),
        ("offsets", metadata.offsets.is_some()),
        ("reflectance scale", metadata.reflectance_scale.is_some()),
        ("no-data value", metadata.no_data.is_some_and(f64::is_finite)),
        ("description", metadata.description.is_some()),
        ("other keys", !metadata.extra.is_empty()),
    ];
    parts.into_iter().filter_map(|(name, present)| present.then_some(name)).collect()
}
