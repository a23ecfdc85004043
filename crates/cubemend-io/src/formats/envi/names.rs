//! Which header belongs to which data file.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};

use crate::error::{Fallible, listing, refuse};
use crate::output::folder_of;

/// The usual extensions of a data file.
pub const DATA_EXTENSIONS: [&str; 8] = ["img", "bsq", "bil", "bip", "dat", "raw", "bin", "envi"];

/// Files that lie beside a header under its name and are not its data.
const COMPANIONS: [&str; 28] = [
    "hdr", "sta", "enp", "ovr", "aux", "xml", "prj", "txt", "log", "csv", "json", "png", "jpg",
    "jpeg", "bmp", "pdf", "npy", "npz", "msk", "mat", "h5", "he5", "nc", "tif", "tiff", "bak",
    "zip", "roi",
];

pub fn is_header(path: &Path) -> bool {
    has_extension(path, &["hdr"])
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|found| extensions.iter().any(|e| found.eq_ignore_ascii_case(e)))
}

/// The files beside `path` whose name, or name without extension, is `name`. Letter case counts
/// only if that leaves any, since copies from Windows often change it.
fn named(path: &Path, name: &OsStr, keep: impl Fn(&Path) -> bool) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder_of(path)).into_iter().flatten().flatten();
    let is_called = |file: &Path, same: fn(&OsStr, &OsStr) -> bool| {
        [file.file_name(), without_gz(file).file_stem()]
            .into_iter()
            .flatten()
            .any(|n| same(n, name))
    };
    let mut files: Vec<_> = entries
        .map(|entry| path.with_file_name(entry.file_name()))
        .filter(|file| is_called(file, |a, b| a.eq_ignore_ascii_case(b)))
        .filter(|file| keep(file) && file.is_file())
        .collect();
    narrow(&mut files, |file| is_called(file, |a, b| a == b));
    files.sort();
    files
}

/// Keeps the files that are `preferred`, if any are.
fn narrow(files: &mut Vec<PathBuf>, preferred: impl Fn(&Path) -> bool) {
    if files.iter().any(|file| preferred(file)) {
        files.retain(|file| preferred(file));
    }
}

fn without_gz(path: &Path) -> PathBuf {
    if has_extension(path, &["gz"]) { path.with_extension("") } else { path.into() }
}

/// The header of `data`: for `a.img`, that is `a.img.hdr` or else `a.hdr`.
pub fn header_beside(data: &Path) -> Option<PathBuf> {
    let plain = without_gz(data);
    let mut names = [data.file_name(), plain.file_name(), plain.file_stem()].into_iter().flatten();
    names.find_map(|name| named(data, name, is_header).into_iter().next())
}

/// The files that could be the data of `header`.
fn data_beside(header: &Path) -> Vec<PathBuf> {
    let stem = header.file_stem().unwrap_or_default();
    let mut files = named(header, stem, |file| {
        let is_stem = file.file_name().is_some_and(|name| name.eq_ignore_ascii_case(stem));
        file != header && (is_stem || !has_extension(file, &COMPANIONS))
    });
    // A file with a header of its own, `a.bil.hdr`, has no use for `a.hdr`.
    files.retain(|file| {
        header_beside(file)
            .is_none_or(|own| own.file_stem().is_some_and(|own| own.eq_ignore_ascii_case(stem)))
    });
    files
}

/// The one data file of `header`, which calls for `size` bytes.
pub fn data_of(header: &Path, size: u64) -> Fallible<PathBuf> {
    let (mut files, stem) = (data_beside(header), header.file_stem());
    narrow(&mut files, |file| fs::metadata(file).is_ok_and(|found| found.len() == size));
    narrow(&mut files, |file| file.file_name() == stem || has_extension(file, &DATA_EXTENSIONS));
    match &files[..] {
        [file] => Ok(file.clone()),
        [] => {
            let stem = stem.unwrap_or_default().display();
            refuse!("no data file, such as {stem} or {stem}.img, lies beside this header")
        }
        _ => {
            let names = listing(files.iter().map(|file| file.display()));
            refuse!("this header could describe any of {names}; name the data file instead")
        }
    }
}

/// The data file and the header to write for `path`, which names either.
pub fn for_output(path: &Path, inputs: &[PathBuf]) -> Fallible<[PathBuf; 2]> {
    let data = match is_header(path) {
        true if has_extension(&path.with_extension(""), &DATA_EXTENSIONS) => {
            path.with_extension("")
        }
        true => path.with_extension("img"),
        false => path.into(),
    };
    // Readers prefer `a.img.hdr` to `a.hdr`, so an old one must not stay in force.
    let current = header_beside(&data).filter(|found| *found == data.with_added_extension("hdr"));
    let header = match current {
        Some(current) => current,
        None if is_header(path) => path.into(),
        None => data.with_extension("hdr"),
    };
    // A new `a.hdr` would also capture an input whose own header is `a.HDR`.
    let twin = named(&header, header.file_stem().unwrap_or_default(), is_header);
    let is_input = |file: &&PathBuf| {
        inputs.iter().any(|input| same_file::is_same_file(input, file).unwrap_or(false))
    };
    if let Some(shared) = twin.iter().find(is_input) {
        refuse!("its header would overwrite the input {}; choose another name", shared.display());
    }
    Ok([data, header])
}
