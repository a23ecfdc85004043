//! A file of named arrays without attributes, whose metadata is in small arrays beside the cube.

use crate::array::{Array, Axes, Wanted};
use crate::choose::choose;
use crate::error::{Fallible, listing};
use crate::notes::{self, Notes, Value};
use crate::provenance::HISTORY;
use crate::variables::{Kind, Variable};
use crate::{Header, limits};

/// What MAT and NPZ have in common.
pub trait Workspace {
    /// Whether the first axis of a variable varies fastest.
    fn is_column_major(&self, variable: &Variable) -> bool;
    fn variables(&self) -> Vec<Variable>;
    fn value(&self, variable: &Variable) -> Fallible<Value>;
    fn array(&self, variable: &Variable, axes: Axes) -> Fallible<Array>;
}

/// Whether a variable is worth loading as metadata.
pub fn is_note(variable: &Variable) -> bool {
    Notes::is_note(variable) || (variable.path == HISTORY && variable.kind == Kind::Text)
}

/// The samples of metadata that may still be loaded from a file.
pub struct Allowance(usize);

impl Allowance {
    /// Even a single number takes a search and a copy of its name.
    const LEAST_COST: usize = 1024;

    pub fn new() -> Self {
        Self(limits::HEADER_BYTES as usize / 4)
    }

    /// Whether there is enough left for `variable`, which is then taken.
    pub fn spend(&mut self, variable: &Variable) -> bool {
        let left = self.0.checked_sub(variable.samples().max(Self::LEAST_COST));
        left.inspect(|&left| self.0 = left).is_some()
    }
}

/// Finds the variable that is `wanted`, and its metadata.
pub fn pick(workspace: &impl Workspace, wanted: Wanted) -> Fallible<Array> {
    let (variables, mut allowance) = (workspace.variables(), Allowance::new());
    let (mut notes, mut warnings) = (Notes::default(), Vec::new());
    let (loaded, left): (Vec<_>, Vec<_>) =
        variables.iter().filter(|it| is_note(it)).partition(|it| allowance.spend(it));
    for variable in loaded {
        notes.load(variable, workspace.value(variable), &mut warnings);
    }
    if !left.is_empty() {
        let paths = listing(left.iter().map(|variable| &variable.path));
        warnings.push(format!("there is too much metadata; ignoring {paths}"));
    }
    let chosen = choose(&variables, wanted, notes.size(), &mut warnings)?;
    notes.prefer_near(&chosen.path);
    let size = notes.size().filter(|&(rows, cols)| chosen.is_matrix_of(rows, cols));
    let column_major = workspace.is_column_major(chosen);
    let mut array = workspace.array(chosen, Axes::Array { column_major, named: None, size })?;
    let header = &mut array.header;
    (header.metadata, header.warnings) = (notes.metadata(&chosen.dims), warnings);
    header.variable = Some(chosen.path.clone());
    header.other_variables = notes::others(&variables, chosen);
    if let Some((_, history)) = notes.find(&[HISTORY], |value| Some(value.text())) {
        header.metadata.extra.insert(HISTORY.into(), history);
        header.other_variables.retain(|path| path != HISTORY);
    }
    Ok(array)
}

/// The variables to write beside the cube of `header`.
pub fn notes_of(header: &Header) -> Vec<(&'static str, Value)> {
    let mut metadata = header.recorded_metadata();
    let history = metadata.extra.remove(HISTORY).map(|text| (HISTORY, Value::Texts(vec![text])));
    let notes = Notes::of(&metadata).into_iter().chain(Notes::of_size(header));
    notes.map(|(names, value)| (names[0], value)).chain(history).collect()
}
