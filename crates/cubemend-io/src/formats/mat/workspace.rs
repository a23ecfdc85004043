//! The variables of a file, whatever its version.

use crate::array::{Array, Axes};
use crate::error::Fallible;
use crate::notes::Value;
use crate::variables::Variable;

/// What the two versions have in common.
pub trait Workspace {
    fn variables(&self) -> Vec<Variable>;
    fn value(&self, variable: &Variable) -> Fallible<Value>;
    fn array(&self, variable: &Variable, axes: Axes) -> Fallible<Array>;
}

/// The rows of a character matrix, which MATLAB stores by column and pads with spaces.
pub fn texts(characters: &[char], dims: &[usize]) -> Value {
    let rows = dims.first().copied().unwrap_or(1).min(characters.len());
    let row = |row| characters[row..].iter().step_by(rows).collect::<String>().trim_end().into();
    Value::Texts((0..rows).map(row).collect())
}
