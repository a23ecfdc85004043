//! Finds defects that a file does not declare.
//!
//! Faulty [lines](Probes) show in a thin sample of the whole scene. Faulty [spots](Spots) show
//! against their neighbours, block by block. In the cubes given here, NaN is already missing.

mod lines;
mod spectra;
mod spots;
#[cfg(test)]
mod tests;

pub use lines::{LineCounts, Lines, Probes};
pub use spectra::is_flat;
pub use spots::Spots;
