//! Reading version 7.3: HDF5 whose axes are in reverse order.

use std::path::Path;

use super::characters;
use crate::array::{Array, Axes};
use crate::error::Fallible;
use crate::formats::hdf5::Tree;
use crate::formats::workspace::Workspace;
use crate::notes::Value;
use crate::variables::{Kind, Variable};

pub struct File(Tree);

impl File {
    pub fn open(path: &Path) -> Fallible<Self> {
        Tree::open(path).map(Self)
    }
}

impl Workspace for File {
    fn is_column_major(&self, _: &Variable) -> bool {
        true
    }

    fn variables(&self) -> Vec<Variable> {
        let as_in_matlab = |stored: &Variable| {
            let attributes = self.0.attributes(&stored.path);
            // An empty array stores its lengths in place of samples; `#refs#` is MATLAB's own.
            if attributes.contains_key("MATLAB_empty") || stored.path.starts_with('#') {
                return None;
            }
            let is_text =
                attributes.get("MATLAB_class").is_some_and(|class| class.text() == "char");
            let kind = if is_text { Kind::Text } else { stored.kind };
            let dims = stored.dims.iter().rev().copied().collect();
            Some(Variable { path: stored.path.clone(), dims, kind })
        };
        self.0.variables().iter().filter_map(as_in_matlab).collect()
    }

    fn value(&self, variable: &Variable) -> Fallible<Value> {
        Ok(match self.0.value(&variable.path)? {
            Value::Numbers(units) if variable.kind == Kind::Text => {
                characters::rows(&characters::of_codes(units), &variable.dims)
            }
            value => value,
        })
    }

    fn array(&self, variable: &Variable, axes: Axes) -> Fallible<Array> {
        Ok(Array { dims: variable.dims.clone(), ..self.0.array(&variable.path, axes)? })
    }
}
