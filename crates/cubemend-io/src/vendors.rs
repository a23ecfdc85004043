//! The formats of instrument makers, which RosettaSciIO reads and we do not.

use std::path::Path;

/// Whose format each is, its module in RosettaSciIO, and its extensions.
const VENDORS: [(&str, &str, &[&str]); 13] = [
    ("DigitalMicrograph", "digitalmicrograph", &["dm3", "dm4"]),
    ("Renishaw", "renishaw", &["wdf"]),
    ("Bruker", "bruker", &["bcf"]),
    ("EDAX", "edax", &["spd"]),
    ("JEOL", "jeol", &["pts", "asw"]),
    ("TIA", "tia", &["ser", "emi"]),
    ("Digital Surf", "digitalsurf", &["sur"]),
    ("Phenom", "phenom", &["elid"]),
    ("TriVista", "trivista", &["tvf"]),
    ("Ripple", "ripple", &["rpl"]),
    ("MRC", "mrc", &["mrc"]),
    ("NanoMegas", "blockfile", &["blo"]),
    ("Merlin", "quantumdetector", &["mib"]),
];

/// What to do with `path`, if it is named like such a file.
pub(crate) fn advice_for(path: &Path) -> Option<String> {
    let extension = path.extension()?.to_str()?.to_lowercase();
    let found = VENDORS.into_iter().find(|(.., names)| names.contains(&extension.as_str()));
    found.map(|(vendor, module, _)| advice(vendor, module))
}

pub(crate) fn advice(vendor: &str, module: &str) -> String {
    format!(
        "{vendor} files are not read. In Python, after pip install rosettasciio cubemend: \
         from rsciio.{module} import file_reader; import cubemend; \
         cube = file_reader(PATH)[0]['data']; fixed = cubemend.inpaint(cube, band_axis=N), \
         where N is the axis of the spectrum"
    )
}
