//! The variables of a file that has several.

use crate::crs::simplified;
use crate::layout::dims_text;

/// An array in a MAT or HDF5 file.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Variable {
    /// The groups or structures that it lies in and its name, joined by `/`.
    pub path: String,
    /// The lengths of its axes, as NumPy or MATLAB shows them.
    pub dims: Vec<usize>,
    pub kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Real,
    Complex,
    Text,
}

impl Variable {
    pub fn name(&self) -> &str {
        self.path.rsplit('/').next().unwrap_or_default()
    }

    pub fn samples(&self) -> usize {
        self.dims.iter().fold(1, |count, &length| length.saturating_mul(count))
    }

    /// The lengths other than 1.
    pub fn long_dims(&self) -> Vec<usize> {
        self.dims.iter().copied().filter(|&length| length != 1).collect()
    }

    /// Whether this is a matrix with the pixels of `rows` × `cols` on one axis.
    pub fn is_matrix_of(&self, rows: usize, cols: usize) -> bool {
        let long = self.long_dims();
        rows.min(cols) > 1 && long.len() == 2 && long.contains(&rows.saturating_mul(cols))
    }

    pub fn is_called(&self, words: &[&str]) -> bool {
        let name = simplified(self.name());
        words.iter().any(|word| name.contains(word))
    }

    /// Whether its name says that it only qualifies other values.
    pub fn is_ancillary(&self) -> bool {
        self.is_called(&["mask", "msk", "err", "uncert", "quality", "flag", "label"])
            || self.name().split('_').any(|word| ["unc", "qual"].contains(&word))
    }

    pub fn describe(&self) -> String {
        format!("{} ({})", self.path, dims_text(&self.dims))
    }
}
