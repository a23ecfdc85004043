//! From a path to a [`Source`].

use std::path::{Path, PathBuf};

use crate::array::{Array, Wanted};
use crate::{Mask, OpenOptions, Result, Source, formats, mask, quality};

/// Opens the cube in `path`, whatever its format.
pub fn open(path: &Path, options: &OpenOptions) -> Result<Box<dyn Source>> {
    let mut array = find_cube(path, options)?;
    array.header.quality_file = quality::beside(path);
    array.into_cube(path, options, None)
}

/// Opens a cube and its mask, whose size helps to tell the cube's axes apart. The mask is non-zero
/// where the cube is observed, or where it is missing if `invert`. A mission's quality file has its
/// own sense, whatever `invert` says.
pub fn open_masked(
    path: &Path,
    options: &OpenOptions,
    mask_path: &Path,
    invert: bool,
) -> Result<(Box<dyn Source>, Mask)> {
    let array = find_cube(path, options)?;
    if let Some(flags) = packed_flags(mask_path, &array.dims) {
        let cube = array.into_cube(path, options, Some((flags.dims[0], flags.dims[1])))?;
        return Mask::of_bits(flags, mask_path, cube.header().shape).map(|mask| (cube, mask));
    }
    let marks = find(mask_path, Wanted::Mask(&array.dims))?;
    let cube = array.into_cube(path, options, mask::plane(&marks))?;
    let mask = Mask::fit(marks, mask_path, cube.header(), invert)?;
    Ok((cube, mask))
}

/// EMIT's flags, if `path` has them. In a file of another origin, their name alone is not enough:
/// they must also be packed for some axis of a cube of `dims`.
fn packed_flags(path: &Path, dims: &[usize]) -> Option<Array> {
    let options =
        OpenOptions { variable: Some(quality::PACKED_FLAGS.into()), ..Default::default() };
    let flags = quality::may_be_packed(path).then(|| find(path, Wanted::Cube(&options)))?.ok()?;
    let &[_, _, bytes] = &flags.dims[..] else { return None };
    let is_packed = flags.dims != dims && bytes > 1 && dims.iter().any(|n| n.div_ceil(8) == bytes);
    let is_emit = flags.header.product == Some("EMIT");
    (flags.header.sample_type.size() == 1 && (is_emit || is_packed)).then_some(flags)
}

fn find_cube(path: &Path, options: &OpenOptions) -> Result<Array> {
    if options.stack.is_empty() {
        return find(path, Wanted::Cube(options));
    }
    let of_each = OpenOptions { stack: Vec::new(), ..options.clone() };
    let paths = [path].into_iter().chain(options.stack.iter().map(PathBuf::as_path));
    let sources = paths.map(|path| Ok((path, open(path, &of_each)?))).collect::<Result<_>>()?;
    formats::stack::open(sources).map_err(|cause| cause.at(path))
}

fn find(path: &Path, wanted: Wanted) -> Result<Array> {
    formats::open(path, wanted).map_err(|cause| cause.at(path))
}
