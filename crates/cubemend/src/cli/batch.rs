//! Many inputs into one directory.

use std::collections::{HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};

use cubemend_io::Format;

use super::console::{self, Console};
use crate::batch::output_key;
use crate::error::printable;
use crate::{Error, ErrorKind, Files, Options, Result, inpaint_files};

/// In the path of a mask or of a further output, this stands for the name of each input.
const PLACEHOLDER: &str = "{name}";

/// One item for each cube, even if several of `inputs` are its files.
pub fn items(
    inputs: &[PathBuf],
    folder: &Path,
    extension: Option<&str>,
    files: impl Fn(PathBuf, PathBuf) -> Files,
) -> Result<Vec<Files>> {
    let (mut items, mut first_of_name) = (Vec::new(), HashMap::new());
    for input in inputs {
        let (name, own_extension) = split_name(input);
        let output = folder.join(name).with_added_extension(extension.unwrap_or(own_extension));
        let files = with_name(files(input.clone(), output), name, inputs.len() > 1)?;
        let first = *first_of_name.entry(output_key(&files)).or_insert(items.len());
        if items.get(first).is_none_or(|first| !is_same_cube(first, &files)) {
            items.push(files);
        }
    }
    Ok(items)
}

pub fn make_folder(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder).map_err(|error| Error::io(folder, error))
}

/// Repairs every item that is not finished. One that fails does not stop the rest.
pub fn run(items: &[Files], folder: &Path, options: &Options, console: &Console) -> Result<()> {
    options.validate()?;
    make_folder(folder)?;
    let outcomes = inpaint_files(items, options);
    console.clear();
    let mut outcomes = outcomes?;

    let say = |text: String| if console.is_quiet() { Ok(()) } else { console::print(text) };
    let (mut repaired, mut skipped, mut failed) = (0, 0, 0);
    for (index, files) in items.iter().enumerate() {
        console.label(format!("{}/{} ", index + 1, items.len()));
        let outcome = outcomes.next().expect("each item has one");
        console.clear();
        match outcome {
            Ok(Some(report)) => {
                repaired += 1;
                say(format!("{report}\n"))?;
            }
            Ok(None) => {
                skipped += 1;
                say(printable(format_args!("{} exists already", files.output.display())))?;
            }
            // These would be the same for every other input.
            Err(error) if matches!(error.kind(), ErrorKind::Cancelled | ErrorKind::Device) => {
                return Err(error);
            }
            Err(error) => {
                failed += 1;
                console::error(&error);
            }
        }
    }
    let tally = format!("{repaired} repaired, {skipped} skipped, {failed} failed");
    if failed > 0 { Err(Error::new(ErrorKind::Input, tally)) } else { say(tally) }
}

/// The name of a cube without its extensions, and the extension that writes its format.
fn split_name(input: &Path) -> (&OsStr, &str) {
    let stem = input.file_stem().unwrap_or_default();
    match Format::of_extension(input) {
        None if Format::of_extension(stem.as_ref()) == Some(Format::Fits) => {
            split_name(stem.as_ref())
        }
        // ENVI data often has no extension, but dots in its name.
        None => (input.file_name().unwrap_or_default(), "img"),
        Some(Format::Envi) => match Format::of_extension(stem.as_ref()) {
            Some(Format::Envi) => split_name(stem.as_ref()),
            _ => (stem, "img"),
        },
        Some(Format::Image | Format::Vrt) => (stem, "tif"),
        Some(_) => (stem, input.extension().and_then(OsStr::to_str).unwrap_or_default()),
    }
}

/// Puts `name` in for each placeholder, which the further outputs must have if `shared`.
fn with_name(mut files: Files, name: &OsStr, shared: bool) -> Result<Files> {
    let fill = |path: &mut PathBuf| {
        let text = path.to_str().filter(|text| text.contains(PLACEHOLDER))?;
        let parts: Vec<_> = text.split(PLACEHOLDER).map(OsString::from).collect();
        *path = parts.join(name).into();
        Some(())
    };
    files.input.mask.as_mut().and_then(fill);
    let Files { report, preview, save_mask, save_error, save_changes, .. } = &mut files;
    for path in [report, preview, save_mask, save_error, save_changes].into_iter().flatten() {
        if fill(path).is_none() && shared {
            let cause =
                format!("{} needs {PLACEHOLDER} in it, to differ for each input", path.display());
            return Err(Error::new(ErrorKind::Options, printable(cause)));
        }
    }
    Ok(files)
}

/// A wildcard matches both an ENVI header and its data.
fn is_same_cube(one: &Files, other: &Files) -> bool {
    let parts = |Files { input, .. }: &Files| {
        let source = cubemend_io::open(&input.cube, &input.open).ok()?;
        source.header().files.iter().map(|file| file.canonicalize().ok()).collect()
    };
    let (one, other): (Option<HashSet<_>>, _) = (parts(one), parts(other));
    one.is_some() && one == other
}
