//! The JSON files of a store.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use serde_json::{Value, json};

use crate::error::{Cause, Fallible};
use crate::text::header_bytes;

/// In version 3, all that is said about a group or array.
pub const NODE: &str = "zarr.json";
pub const GROUP: &str = ".zgroup";
pub const ARRAY: &str = ".zarray";
pub const ATTRIBUTES: &str = ".zattrs";
/// In version 2, a copy of all the others.
pub const CONSOLIDATED: &str = ".zmetadata";

/// Python writes these into attributes, though JSON has no such words. In memory each is a string
/// that starts with a NUL.
const WORDS: [(&str, f64); 3] =
    [("NaN", f64::NAN), ("-Infinity", f64::NEG_INFINITY), ("Infinity", f64::INFINITY)];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Version {
    Two,
    Three,
}

impl Version {
    /// `None` unless `folder` is a group or an array.
    pub fn of(folder: &Path) -> Option<Self> {
        let marks = [(NODE, Self::Three), (GROUP, Self::Two), (ARRAY, Self::Two)];
        marks.into_iter().find(|(name, _)| folder.join(name).is_file()).map(|(_, version)| version)
    }
}

/// The document at `path`, or null if there is none.
pub fn read(path: &Path) -> Fallible<Value> {
    if !path.is_file() {
        return Ok(Value::Null);
    }
    let damaged = |cause| Cause::invalid(format!("{} is damaged: {cause}", path.display()));
    let text = String::from_utf8_lossy(&header_bytes(path)?).into_owned();
    match parse(text.trim_start_matches('\u{feff}')).map_err(|error| damaged(error.to_string()))? {
        object @ Value::Object(_) => Ok(object),
        _ => Err(damaged("it is no JSON object".into())),
    }
}

fn parse(mut text: &str) -> serde_json::Result<Value> {
    let (mut strict, mut is_quoted, mut is_escaped) = (String::new(), false, false);
    while let Some(next) = text.chars().next() {
        if let Some((word, _)) = WORDS.iter().find(|(word, _)| !is_quoted && text.starts_with(word))
        {
            strict += &marked(word).to_string();
            text = &text[word.len()..];
            continue;
        }
        is_quoted ^= next == '"' && !is_escaped;
        is_escaped = next == '\\' && !is_escaped;
        strict.push(next);
        text = &text[next.len_utf8()..];
    }
    serde_json::from_str(&strict)
}

fn marked(word: &str) -> Value {
    format!("\0{word}").into()
}

pub fn print(document: &Value) -> String {
    let unmark =
        |text: String, (word, _): &(&str, f64)| text.replace(&marked(word).to_string(), word);
    WORDS.iter().fold(format!("{document:#}"), unmark)
}

pub fn write(path: &Path, document: &Value) -> Fallible<()> {
    put(path, print(document).as_bytes())
}

/// Writes a file of the store, and the directories that it lies in.
pub fn put(path: &Path, bytes: &[u8]) -> Fallible<()> {
    Ok(create(path)?.write_all(bytes)?)
}

pub fn create(path: &Path) -> Fallible<File> {
    path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    Ok(File::create(path)?)
}

/// The number that `value` is, finite or not.
pub fn number(value: &Value) -> Option<f64> {
    let word = || WORDS.iter().find(|(word, _)| *value == marked(word));
    value.as_f64().or_else(|| Some(word()?.1))
}

/// The number that a fill value is. Unlike an attribute, it has its words in quotes.
pub fn fill_number(value: &Value) -> Option<f64> {
    number(value).or_else(|| number(&marked(value.as_str()?)))
}

fn word(number: f64) -> Option<&'static str> {
    let is_same = |own: f64| own == number || (own.is_nan() && number.is_nan());
    WORDS.into_iter().find(|&(_, own)| is_same(own)).map(|(word, _)| word)
}

pub fn of_number(number: f64) -> Value {
    word(number).map_or(json!(number), marked)
}

pub fn of_fill_number(number: f64) -> Value {
    word(number).map_or(json!(number), Value::from)
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand::rngs::StdRng;
    use rand::seq::IndexedRandom;

    use super::*;

    #[test]
    fn words_are_numbers_only_outside_of_strings() {
        let pieces = ["NaN", "Infinity", "-", "\"", "\\", " ", "é", ":"];
        for seed in 0..200 {
            let rng = &mut StdRng::seed_from_u64(seed);
            let text: String = (0..5).map(|_| *pieces.choose(rng).unwrap()).collect();
            let python = format!("[{}, -Infinity, {0}, NaN]", json!(text));
            let parsed = parse(&python).unwrap();
            assert_eq!([&parsed[0], &parsed[2]], [&json!(text); 2]);
            assert!(
                number(&parsed[1]) == Some(f64::NEG_INFINITY)
                    && number(&parsed[3]).unwrap().is_nan()
            );
            assert_eq!(parse(&print(&parsed)).unwrap(), parsed);
            assert!(!print(&parsed).contains("u0000"));
        }
    }
}
