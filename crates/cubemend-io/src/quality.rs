//! The files in which missions flag defective samples. Unlike a mask, they are zero where all is well.

use std::path::{Path, PathBuf};

/// What the name of a product's cube has, and what that of its quality file has instead.
const NAMES: [(&str, &str); 4] = [
    ("SPECTRAL_IMAGE", ENMAP),
    ("SPECTRAL_IMAGE", DESIS),
    ("EMIT_L2A_RFL_", "EMIT_L2A_MASK_"),
    ("EMIT_L1B_RAD_", "EMIT_L2A_MASK_"),
];
const ENMAP: &str = "QL_PIXELMASK";
const DESIS: &str = "QL_QUALITY";

/// The variable in which EMIT flags the samples that it has interpolated, with a bit for each.
pub(crate) const PACKED_FLAGS: &str = "band_mask";

/// Whether `path` is named like the pixel mask of EnMAP or DESIS. Files whose names go on after
/// `QL_QUALITY` hold classes of the scene, such as cloud.
pub(crate) fn is_pixel_mask(path: &Path) -> bool {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy().to_uppercase();
    stem.contains(ENMAP) || stem.trim_end_matches("_COG").ends_with(DESIS)
}

/// Whether `path` is named like a file that could hold [`PACKED_FLAGS`].
pub(crate) fn may_be_packed(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    ["nc", "nc4", "h5"].iter().any(|known| extension.eq_ignore_ascii_case(known))
}

/// The quality file that lies beside `cube`.
pub(crate) fn beside(cube: &Path) -> Option<PathBuf> {
    let stem = cube.file_stem()?.to_str()?;
    let stems = NAMES.into_iter().filter(|(own, _)| stem.contains(own));
    let stems = stems.map(|(own, other)| stem.replace(own, other));
    let names = stems.flat_map(|stem| ["TIF", "tif", "nc"].map(|end| format!("{stem}.{end}")));
    names.map(|name| cube.with_file_name(name)).find(|file| file.is_file())
}
