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
