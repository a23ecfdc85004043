//! Finding the cube and its metadata.

use std::path::Path;

use super::codes::HEADER_BYTES;
use super::workspace::Workspace;
use super::{v5, v73};
use crate::array::{Array, Axes, Wanted};
use crate::choose::choose;
use crate::error::{Fallible, refuse};
use crate::notes::{self, Notes};

pub fn open(path: &Path, start: &[u8], wanted: Wanted) -> Fallible<Array> {
    match start[124..HEADER_BYTES] {
        [_, 1, b'I', b'M'] => pick(&v5::File::open(path)?, wanted),
        [_, 2, b'I', b'M'] | [2, _, b'M', b'I'] => pick(&v73::File::open(path)?, wanted),
        [1, _, b'M', b'I'] => {
            refuse!("big-endian MAT files are not supported; load and save this one again")
        }
        _ => refuse!("this version of MAT is not known"),
    }
}

fn pick(workspace: &impl Workspace, wanted: Wanted) -> Fallible<Array> {
    let (variables, mut notes, mut warnings) =
        (workspace.variables(), Notes::default(), Vec::new());
    for variable in variables.iter().filter(|variable| Notes::is_note(variable)) {
        notes.load(variable, workspace.value(variable), &mut warnings);
    }
    let chosen = choose(&variables, wanted, notes.size(), &mut warnings)?;
    notes.prefer_near(&chosen.path);
    let size = notes.size().filter(|&(rows, cols)| chosen.is_matrix_of(rows, cols));
    let mut array =
        workspace.array(chosen, Axes::Array { column_major: true, named: None, size })?;
    array.header.metadata = notes.metadata(&chosen.dims);
    array.header.variable = Some(chosen.path.clone());
    array.header.other_variables = notes::others(&variables, chosen);
    array.header.warnings = warnings;
    Ok(array)
}
