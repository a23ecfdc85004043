//! How a cube was made, as an output records it.

use std::fmt;

/// The key under which a file lists what has been done to it, a line for each step.
pub(crate) const HISTORY: &str = "history";

/// How a cube was repaired. It prints as one line for a file's history.
///
/// It has no date, so that the same repair gives the same bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Provenance {
    /// The program and its version.
    pub software: String,
    /// The options that bear on the result, as `name=value` with spaces between.
    pub options: String,
    /// The bands that were interpolated along the spectrum, counted from 0.
    pub interpolated_bands: Vec<usize>,
}

impl Provenance {
    /// The input's history, if it has one, with a line added for this repair.
    pub(crate) fn history(&self, earlier: Option<&str>) -> String {
        match earlier.map(str::trim_end).filter(|earlier| !earlier.is_empty()) {
            Some(earlier) => format!("{earlier}\n{self}"),
            None => self.to_string(),
        }
    }
}

impl fmt::Display for Provenance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} inpaint {}; interpolated bands", self.software, self.options)?;
        if self.interpolated_bands.is_empty() {
            return f.write_str(": none");
        }
        f.write_str(" (counted from 1):")?;
        self.interpolated_bands.iter().try_for_each(|band| write!(f, " {}", band + 1))
    }
}
