//! Reading version 7.3: HDF5 whose axes are in reverse order.

use std::path::Path;
use std::sync::Arc;

use super::characters;
use crate::array::{Array, Axes};
use crate::error::Fallible;
use crate::formats::hdf5;
use crate::formats::tree::{Cube, Field, Tree};
use crate::formats::workspace::Workspace;
use crate::notes::Value;
use crate::variables::{Kind, Variable};

pub struct File(Arc<Tree>);

impl File {
    pub fn open(path: &Path) -> Fallible<Self> {
        Ok(Self(Arc::new(hdf5::open(path)?)))
    }

    fn field(&self, variable: &Variable) -> &Field {
        self.0.outline.field(&variable.path).expect("it is one of the outline's")
    }
}

impl Workspace for File {
    fn is_column_major(&self, _: &Variable) -> bool {
        true
    }

    fn variables(&self) -> Vec<Variable> {
        let as_in_matlab = |stored: &Field| {
            let attributes = &stored.attributes;
            // An empty array stores its lengths in place of samples; `#refs#` is MATLAB's own.
            if attributes.get("MATLAB_empty").is_some() || stored.path.starts_with('#') {
                return None;
            }
            let is_text = attributes.text("MATLAB_class").is_some_and(|class| class == "char");
            let kind = if is_text { Kind::Text } else { stored.kind };
            let dims = stored.dims.iter().rev().copied().collect();
            Some(Variable { path: stored.path.clone(), dims, kind })
        };
        self.0.outline.fields.iter().filter_map(as_in_matlab).collect()
    }

    fn value(&self, variable: &Variable) -> Fallible<Value> {
        Ok(match self.0.value(self.field(variable))? {
            Value::Numbers(units) if variable.kind == Kind::Text => {
                characters::rows(&characters::of_codes(units), &variable.dims)
            }
            value => value,
        })
    }

    fn array(&self, variable: &Variable, axes: Axes) -> Fallible<Array> {
        Cube::plain(&self.0, self.field(variable)).array(variable.dims.clone(), axes)
    }
}
