//! Options by name, for bindings. The command line's own parser reads them, so the two agree.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use clap::error::{ContextKind, ErrorKind as ClapKind};
use clap::{ArgAction, Parser};

use super::batch;
use super::inpaint::FileArgs;
use super::options::RepairArgs;
use crate::{Error, ErrorKind, Files, Options, Result};

#[derive(Parser)]
struct ForArrays {
    #[command(flatten)]
    repair: RepairArgs,
}

#[derive(Parser)]
struct ForFiles {
    #[command(flatten)]
    files: FileArgs,
    #[command(flatten)]
    repair: RepairArgs,
}

/// The options that these pairs of name and value set.
///
/// A name is a flag of `cubemend inpaint` with `_` for `-`, and a value is as it would be typed. A
/// switch is `true` or `false`. `nodata` and `ignore` may come more than once.
pub fn options_by_name(pairs: &[(impl AsRef<str>, impl AsRef<OsStr>)]) -> Result<Options> {
    checked(parse::<ForArrays>(pairs)?.repair.options())
}

/// As [`options_by_name`], and with the flags that concern files, such as `mask` and `force`.
pub fn files_by_name(
    input: PathBuf,
    output: PathBuf,
    pairs: &[(impl AsRef<str>, impl AsRef<OsStr>)],
) -> Result<(Files, Options)> {
    let ForFiles { files, repair } = parse(pairs)?;
    Ok((files.files(input, output), checked(repair.options())?))
}

/// As [`files_by_name`], for a batch into `folder`, which is made if need be.
pub fn batch_by_name(
    inputs: &[PathBuf],
    folder: &Path,
    extension: Option<&str>,
    pairs: &[(impl AsRef<str>, impl AsRef<OsStr>)],
) -> Result<(Vec<Files>, Options)> {
    let ForFiles { files, repair } = parse(pairs)?;
    let options = checked(repair.options())?;
    let items =
        batch::items(inputs, folder, extension, |input, output| files.files(input, output))?;
    batch::make_folder(folder).map(|()| (items, options))
}

fn checked(options: Options) -> Result<Options> {
    options.validate().map(|()| options)
}

fn parse<T: Parser>(pairs: &[(impl AsRef<str>, impl AsRef<OsStr>)]) -> Result<T> {
    let refuse = |cause: String| Error::new(ErrorKind::Options, cause);
    let (command, mut words) = (T::command(), vec![OsString::new()]);
    for (name, value) in pairs {
        let (name, value) = (name.as_ref(), value.as_ref());
        let Some(arg) = command.get_arguments().find(|arg| arg.get_id() == name) else {
            return Err(refuse(format!("there is no option {name:?}")));
        };
        let flag = OsString::from(format!("--{}", name.replace('_', "-")));
        match (arg.get_action(), value.to_ascii_lowercase().to_str()) {
            (ArgAction::SetTrue, Some("true")) => words.push(flag),
            (ArgAction::SetTrue, Some("false")) => {}
            (ArgAction::SetTrue, _) => return Err(refuse(format!("{name} must be true or false"))),
            _ => words.push([&flag, value].join(OsStr::new("="))),
        }
    }
    T::try_parse_from(words).map_err(|error| refuse(one_line(&error)))
}

/// Clap's message, without its advice on usage and with the flag spelled as the name was.
fn one_line(error: &clap::Error) -> String {
    let text = error.to_string();
    let first = text.trim_start_matches("error: ").lines().take_while(|line| !line.is_empty());
    let text = first.map(str::trim).collect::<Vec<_>>().join(" ");
    match (error.kind(), error.get(ContextKind::InvalidArg).map(ToString::to_string)) {
        (ClapKind::InvalidValue | ClapKind::ValueValidation, Some(flag)) => {
            let name = flag.trim_start_matches('-').split(' ').next().unwrap_or_default();
            text.replace(&format!("'{flag}'"), &name.replace('-', "_"))
        }
        _ => text,
    }
}
