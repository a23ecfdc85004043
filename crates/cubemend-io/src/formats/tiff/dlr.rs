//! EnMAP and DESIS, which describe the bands of `*-SPECTRAL_IMAGE*.TIF` in a `*-METADATA.XML`.

use std::ops::Range;
use std::path::{Path, PathBuf};

use cubemend_cube::Metadata;

use crate::error::{Fallible, refuse};
use crate::text::{Text, number};
use crate::xml;

/// The elements of each list, as EnMAP and as DESIS call them.
const LISTS: [[&str; 2]; 4] = [
    ["wavelengthCenterOfBand", "wavelengthCenterOfBand"],
    ["FWHMOfBand", "wavelengthWidthOfBand"],
    ["GainOfBand", "gainOfBand"],
    ["OffsetOfBand", "offsetOfBand"],
];
const VNIR_BANDS: &str = "numberOfVNIRBands";

pub fn mission(path: &Path) -> &'static str {
    let is_desis =
        path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"DESIS"));
    if is_desis { "DESIS" } else { "EnMAP" }
}

/// The XML beside `path`, if there is one that describes its `bands`.
pub fn sidecar(
    path: &Path,
    bands: usize,
    warnings: &mut Vec<String>,
) -> Option<(PathBuf, Metadata)> {
    let (scene, suffix) = path.file_name()?.to_str()?.split_once("-SPECTRAL_IMAGE")?;
    let names = ["XML", "xml"].map(|end| path.with_file_name(format!("{scene}-METADATA.{end}")));
    let file = names.into_iter().find(|file| file.is_file())?;
    match read(&file, suffix, bands) {
        Ok(metadata) => Some((file, metadata)),
        Err(cause) => {
            warnings.push(format!("ignoring {}", cause.at(file)));
            None
        }
    }
}

fn read(file: &Path, suffix: &str, bands: usize) -> Fallible<Metadata> {
    let names = [LISTS.as_flattened(), &[VNIR_BANDS]].concat();
    let elements = xml::elements(&Text::read(file)?.text, &names)?;
    let numbers = |names: &[&str]| -> Option<Vec<_>> {
        let items = elements.iter().filter(|element| names.contains(&element.name.as_str()));
        items.map(|element| number(&element.text)).collect()
    };
    let lists = LISTS.map(|names| numbers(&names).unwrap_or_default());
    let listed = lists[0].len();
    let in_vnir = numbers(&[VNIR_BANDS]).and_then(|counts| Some(*counts.first()? as usize));
    let Some(own) = own_bands(suffix, bands, listed, in_vnir) else {
        refuse!("its {listed} wavelengths cannot be matched to {bands} bands");
    };
    let [wavelengths, fwhm, gains, offsets] =
        lists.map(|list| (list.len() == listed).then(|| list[own.clone()].to_vec()));
    let wavelength_units = Some("Nanometers".into());
    Ok(Metadata { wavelengths, wavelength_units, fwhm, gains, offsets, ..Metadata::default() })
}

/// Which of the `listed` bands are the file's. EnMAP's level 1B has a file for each detector, and
/// lists those of VNIR before those of SWIR.
fn own_bands(
    suffix: &str,
    bands: usize,
    listed: usize,
    in_vnir: Option<usize>,
) -> Option<Range<usize>> {
    let others = listed.checked_sub(bands)?;
    let (own, split) = match suffix.get(.."_VNIR".len()) {
        _ if others == 0 => return Some(0..bands),
        Some("_VNIR") => (0..bands, bands),
        Some("_SWIR") => (others..listed, others),
        _ => return None,
    };
    in_vnir.is_none_or(|stated| stated == split).then_some(own)
}
