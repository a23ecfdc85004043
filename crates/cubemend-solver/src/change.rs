//! The flags that say what a repair did to a sample. A sample may have several.

/// It was missing, and is filled.
pub const FILLED: u8 = 1;
/// It was taken for an outlier, and is replaced.
pub const REPLACED: u8 = 2;
/// A stripe was taken out of it.
pub const DESTRIPED: u8 = 4;
