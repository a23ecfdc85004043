//! Limits on what a file may claim. They are far above any real product, and keep a damaged header
//! from exhausting memory or the stack.

/// Rows or columns in a cube.
pub const SIDE: usize = 1 << 24;
/// Bands in a cube.
pub const BANDS: usize = 65_535;
/// Slices along the further axes of an array.
pub const SLICES: usize = 65_535;
/// Bytes of samples in a cube.
pub const CUBE_BYTES: u64 = 1 << 42;
/// Bytes that are decoded at once: a variable that cannot stream, or one compressed block.
pub const DECODED_BYTES: u64 = 1 << 32;
/// How many times its own size a compressed file may unpack to, beyond [`FREELY_UNPACKED_BYTES`].
pub const EXPANSION: u64 = 10_000;
/// Bytes that a file of any size may unpack to.
pub const FREELY_UNPACKED_BYTES: u64 = 256 << 20;
/// Bytes in an ENVI header, or in any other text of metadata.
pub const HEADER_BYTES: u64 = 16 << 20;
/// Bytes in the header of an NPY file.
pub const NPY_HEADER_BYTES: usize = 10_000;
/// Levels of groups or structures that are searched for a cube, and levels of XML.
pub const NESTING: usize = 16;
/// Variables and groups in one file.
pub const VARIABLES: usize = 100_000;
/// Axes of an array in an NPY, NPZ or MAT file. NumPy allows no more.
pub const AXES: usize = 64;
/// Elements in a VRT, or in the XML of an OME-TIFF.
pub const XML_ELEMENTS: usize = 1_000_000;
