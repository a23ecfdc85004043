//! From a path to a [`Source`].

use std::path::Path;

use crate::array::{Array, Wanted};
use crate::{Mask, OpenOptions, Result, Source, formats, mask};

/// Opens the cube in `path`, whatever its format.
pub fn open(path: &Path, options: &OpenOptions) -> Result<Box<dyn Source>> {
    let array = find(path, Wanted::Cube(options))?;
    array.into_cube(path, options, None)
}

/// Opens a cube and its mask, whose size helps to tell the cube's axes apart. The mask is non-zero
/// where the cube is observed, or where it is missing if `invert`.
pub fn open_masked(
    path: &Path,
    options: &OpenOptions,
    mask_path: &Path,
    invert: bool,
) -> Result<(Box<dyn Source>, Mask)> {
    let array = find(path, Wanted::Cube(options))?;
    let marks = find(mask_path, Wanted::Mask(&array.dims))?;
    let cube = array.into_cube(path, options, mask::plane(&marks))?;
    let mask = Mask::fit(marks, mask_path, cube.header(), invert)?;
    Ok((cube, mask))
}

fn find(path: &Path, wanted: Wanted) -> Result<Array> {
    formats::open(path, wanted).map_err(|cause| cause.at(path))
}
