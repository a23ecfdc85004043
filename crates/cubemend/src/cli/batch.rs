//! Many inputs into one directory.

use std::collections::{HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};

use cubemend_io::Format;

use super::console::{self, Console};
use crate::error::printable;
use crate::file::Job;
use crate::{Error, ErrorKind, Files, Options, Report, Result};

/// In the path of a mask or of a further output, this stands for the name of each input.
const PLACEHOLDER: &str = "{name}";

/// One input of a batch.
pub struct Item {
    files: Files,
    /// Another cube of the same name. Neither is repaired, or one would pass for the other.
    rival: Option<PathBuf>,
}

/// One item for each cube, even if several of `inputs` are its files.
pub fn items(
    inputs: &[PathBuf],
    folder: &Path,
    extension: Option<&str>,
    files: impl Fn(PathBuf, PathBuf) -> Files,
) -> Result<Vec<Item>> {
    let (mut items, mut first_of_name) = (Vec::<Item>::new(), HashMap::new());
    for input in inputs {
        let (name, own_extension) = split_name(input);
        let output = folder.join(name).with_added_extension(extension.unwrap_or(own_extension));
        let files = with_name(files(input.clone(), output), name, inputs.len() > 1)?;
        // Some file systems ignore case.
        let key = files.output.as_os_str().to_ascii_lowercase();
        let first = *first_of_name.entry(key).or_insert(items.len());
        match items.get_mut(first) {
            None => items.push(Item { files, rival: None }),
            Some(first) if is_same_cube(&first.files, &files) => {}
            Some(first) => {
                first.rival = Some(input.clone());
                let rival = Some(first.files.input.cube.clone());
                items.push(Item { files, rival });
            }
        }
    }
    Ok(items)
}

/// Repairs every item that is not finished. One that fails does not stop the rest.
pub fn run(items: &[Item], folder: &Path, options: &Options, console: &Console) -> Result<()> {
    options.validate()?;
    fs::create_dir_all(folder).map_err(|error| Error::io(folder, error))?;
    let cubes = items.iter().map(|item| &item.files.input);
    let inputs = cubes.flat_map(|input| input.mask.iter().chain([&input.cube]));
    let inputs: HashSet<_> = inputs.filter_map(|path| path.canonicalize().ok()).collect();

    let say = |text: String| if console.is_quiet() { Ok(()) } else { console::print(text) };
    let (mut repaired, mut skipped, mut failed) = (0, 0, 0);
    for (index, item) in items.iter().enumerate() {
        console.label(format!("{}/{} ", index + 1, items.len()));
        let outcome = options.install(|| item.run(&inputs, options));
        console.clear();
        match outcome {
            Ok(Some(report)) => {
                repaired += 1;
                say(format!("{report}\n"))?;
            }
            Ok(None) => {
                skipped += 1;
                say(printable(format_args!("{} exists already", item.files.output.display())))?;
            }
            // These would be the same for every other input.
            Err(error) if matches!(error.kind(), ErrorKind::Cancelled | ErrorKind::Device) => {
                return Err(error);
            }
            Err(error) => {
                failed += 1;
                console::error(&error.named(&item.files.input.cube));
            }
        }
    }
    let tally = format!("{repaired} repaired, {skipped} skipped, {failed} failed");
    if failed > 0 { Err(Error::new(ErrorKind::Input, tally)) } else { say(tally) }
}

impl Item {
    /// `None` if an earlier run has finished it. `inputs` are the whole batch's.
    fn run(&self, inputs: &HashSet<PathBuf>, options: &Options) -> Result<Option<Report>> {
        let refuse = |cause: String| Err(Error::new(ErrorKind::Input, cause));
        if let Some(rival) = &self.rival {
            let (rival, output) = (rival.display(), self.files.output.display());
            return refuse(format!("this and {rival} would both be written to {output}"));
        }
        let job = Job::plan(&self.files, options)?;
        let is_input = |path: &&PathBuf| path.canonicalize().is_ok_and(|p| inputs.contains(&p));
        if let Some(output) = job.outputs().iter().find(is_input) {
            return refuse(format!("its output would overwrite the input {}", output.display()));
        }
        if job.is_finished() && !self.files.force { Ok(None) } else { job.run().map(Some) }
    }
}

/// The name of a cube without its extensions, and the extension that writes its format.
fn split_name(input: &Path) -> (&OsStr, &str) {
    let stem = input.file_stem().unwrap_or_default();
    match Format::of_extension(input) {
        // ENVI data often has no extension, but dots in its name.
        None => (input.file_name().unwrap_or_default(), "img"),
        Some(Format::Envi) => match Format::of_extension(stem.as_ref()) {
            Some(Format::Envi) => split_name(stem.as_ref()),
            _ => (stem, "img"),
        },
        Some(Format::Image) => (stem, "tif"),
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
    for path in [&mut files.report, &mut files.preview, &mut files.save_mask, &mut files.save_error]
        .into_iter()
        .flatten()
    {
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
