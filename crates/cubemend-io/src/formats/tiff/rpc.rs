//! Rational polynomial coefficients, where they come as text beside a TIFF.

use std::path::{Path, PathBuf};

use crate::crs::simplified;
use crate::text::{Text, number};

/// The numbers in TIFF's tag.
pub const COUNT: usize = 92;

/// In the tag's order: how the name of each field starts in every dialect, and its length.
#[rustfmt::skip]
const FIELDS: [(&str, usize); 16] = [
    ("errbias", 1), ("errrand", 1),
    ("lineoff", 1), ("sampoff", 1), ("latoff", 1), ("longoff", 1), ("heightoff", 1),
    ("linescale", 1), ("sampscale", 1), ("latscale", 1), ("longscale", 1), ("heightscale", 1),
    ("linenumcoef", 20), ("linedencoef", 20), ("sampnumcoef", 20), ("sampdencoef", 20),
];
/// What the tag holds for an error that is not stated.
const UNKNOWN: f64 = -1.0;

/// The numbers of the tag, from names and their values. A list is one field, or one for each term.
pub fn of_fields<'a>(fields: impl Iterator<Item = (&'a str, &'a str)>) -> Option<Vec<f64>> {
    let mut found = FIELDS.map(|_| Vec::new());
    for (name, text) in fields {
        let name = simplified(name);
        if let Some(at) = FIELDS.iter().position(|(start, _)| name.starts_with(start)) {
            let words = text.split(|c: char| c.is_whitespace() || "(),".contains(c));
            found[at].extend(words.filter_map(number));
        }
    }
    found[..2].iter_mut().filter(|error| error.is_empty()).for_each(|error| error.push(UNKNOWN));
    found
        .iter()
        .zip(FIELDS)
        .all(|(numbers, field)| numbers.len() == field.1)
        .then(|| found.concat())
}

/// The `.RPB` or `_RPC.TXT` beside `path`.
pub fn sidecar(path: &Path) -> Option<(PathBuf, Vec<f64>)> {
    let stem = path.file_stem()?.to_str()?;
    // Each with what ends a field, and what ends its name.
    let dialects = [([".RPB", ".rpb"], ';', '='), (["_RPC.TXT", "_rpc.txt"], '\n', ':')];
    dialects.into_iter().find_map(|(suffixes, end, equals)| {
        let files = suffixes.map(|suffix| path.with_file_name([stem, suffix].concat()));
        let file = files.into_iter().find(|file| file.is_file())?;
        let text = Text::read(&file).ok()?.text;
        let fields = text.split(end).filter_map(|field| field.rsplit_once(equals));
        // The line that opens a group has no end of its own.
        let fields = fields.filter_map(|(name, text)| Some((name.trim().lines().last()?, text)));
        Some((file, of_fields(fields)?))
    })
}
