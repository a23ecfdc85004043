//! Text as people save it, and numbers as programs print them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Fallible, refuse};
use crate::limits;

/// The text of a file, with `\n` at the end of each line.
pub(crate) struct Text {
    pub text: String,
    /// Whether it is no Unicode, so that its code page had to be assumed.
    pub assumed: bool,
}

impl Text {
    pub fn read(path: &Path) -> Fallible<Self> {
        Ok(Self::decode(&header_bytes(path)?))
    }

    pub fn decode(bytes: &[u8]) -> Self {
        let utf_32 = |unit: fn([u8; 4]) -> u32| {
            let units = bytes.as_chunks().0.iter().map(|&bytes| char::from_u32(unit(bytes)));
            (units.map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect(), false)
        };
        let with = |encoding: &'static Encoding| {
            let (text, used, _) = encoding.decode(bytes);
            (text.into_owned(), used == WINDOWS_1252)
        };
        let (text, assumed): (String, _) = match bytes {
            [0xff, 0xfe, 0, 0, ..] | [1..=255, 0, 0, 0, ..] => utf_32(u32::from_le_bytes),
            [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=255, ..] => utf_32(u32::from_be_bytes),
            [1..=255, 0, ..] => with(UTF_16LE),
            [0, 1..=255, ..] => with(UTF_16BE),
            _ if str::from_utf8(bytes).is_ok() => with(UTF_8),
            _ => with(WINDOWS_1252),
        };
        // Joined files leave byte-order marks inside, and old tools pad with NUL or Ctrl-Z.
        let text = text.replace(['\u{feff}', '\u{200b}', '\0', '\x1a'], "").replace("\r\n", "\n");
        Self { text: text.replace(['\r', '\u{85}', '\u{2028}'], "\n"), assumed }
    }
}

/// All of a file of metadata.
pub(crate) fn header_bytes(path: &Path) -> Fallible<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(limits::HEADER_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > limits::HEADER_BYTES {
        refuse!("the header is longer than the limit of {} bytes", limits::HEADER_BYTES);
    }
    Ok(bytes)
}

/// The strings in `bytes`, each of which is padded to `width` or ends at a NUL.
pub(crate) fn strings(bytes: &[u8], width: usize) -> Vec<String> {
    let string = |padded: &[u8]| {
        let bytes = padded.split(|&byte| byte == 0).next().unwrap_or_default();
        str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode(bytes).0.into(), String::from)
    };
    bytes.chunks(width.max(1)).map(string).collect()
}

/// Parses a number as C, Fortran, IDL or a word processor would print it.
pub(crate) fn number(text: &str) -> Option<f64> {
    let text = text.trim().trim_matches(['"', '\'']).replace('\u{2212}', "-").to_lowercase();
    match text.trim_start_matches(['+', '-']) {
        "nan(ind)" | "1.#ind" | "1.#qnan" => Some(f64::NAN),
        _ => text.replace('d', "e").parse().ok(),
    }
}

/// The shortest text that [`number`] and GDAL read back exactly.
pub(crate) fn print(value: f64) -> String {
    match value.abs() {
        size if size.is_nan() => "nan".into(),
        size if size != 0.0 && !(1e-5..1e20).contains(&size) => format!("{value:e}"),
        // Padding with zeros would name another 64-bit integer.
        size if size > 1e15 && value.fract() == 0.0 => format!("{value:.0}"),
        _ => value.to_string(),
    }
}

/// Wavelengths and their unit from names such as `376.4 Nanometers` or `band 1 (418.2 nm)`, which
/// is how GDAL hands them on.
pub(crate) fn wavelengths_in(names: &[String]) -> Option<(Vec<f64>, String)> {
    fn split(name: &str) -> Option<(f64, &str)> {
        let last = name.rsplit('(').next()?.trim_end_matches(')').trim();
        let (value, unit) = last.split_at(last.rfind(|c: char| c.is_ascii_digit())? + 1);
        let known = ["nm", "nanometers", "um", "µm", "micrometers"];
        let unit = Some(unit.trim()).filter(|unit| known.contains(&&*unit.to_lowercase()))?;
        Some((number(value)?, unit))
    }
    let unit = split(names.first()?)?.1;
    let values = names.iter().map(|name| Some(split(name).filter(|found| found.1 == unit)?.0));
    Some((values.collect::<Option<_>>()?, unit.into()))
}
