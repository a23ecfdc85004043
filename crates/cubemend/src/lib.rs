//! Repairs hyperspectral cubes from the damaged cube alone. It fills dead pixels, dead lines and
//! lost bands, and removes noise, with no training data, noise level or rank to give.
//!
//! [`inpaint`] repairs a [`Cube`] in memory. [`inpaint_file`] goes from file to file, in bounded
//! memory and with the metadata kept. Both take [`Options`], and both tell what they did in a
//! [`Report`]. [`inpaint_files`] repairs a batch, with one model for all if you wish.
//!
//! ```
//! use cubemend::{Cube, Method, Options};
//!
//! // 16 × 16 pixels of 8 bands, with one dead column.
//! let truth = |row: usize, band: usize| 100.0 + (row * band) as f32;
//! let mut values = Vec::new();
//! for (row, col) in (0..16).flat_map(|row| (0..16).map(move |col| (row, col))) {
//!     values.extend((0..8).map(|band| if col == 5 { f32::NAN } else { truth(row, band) }));
//! }
//!
//! let options = Options::new().method(Method::LrsPnp).keep_observed(true);
//! let repaired = cubemend::inpaint(Cube::new([16, 16, 8], values), &options)?;
//!
//! assert_eq!(repaired.report.filled_samples(), 16 * 8);
//! let (row, col, band) = (9, 5, 4);
//! assert!((repaired.values[(row * 16 + col) * 8 + band] - truth(row, band)).abs() < 3.0);
//! # Ok::<(), cubemend::Error>(())
//! ```
//!
//! The default feature `cli` builds the `cubemend` command. The library does not need it.
//!
//! Some decoders and GPU drivers panic where they should fail. Such a panic comes back as an
//! [`Error`], but the process's panic hook sees it first: the library leaves that alone.

mod array;
mod batch;
#[doc(hidden)]
pub mod chunks;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod error;
mod file;
mod options;
mod preview;
mod progress;
mod provenance;
mod repair;
mod report;
mod run;
mod scene;
mod slices;
mod stopwatch;

#[doc(hidden)]
pub use array::inpaint_samples;
pub use array::{Cube, Repaired, inpaint, inpaint_as};
pub use batch::inpaint_files;
pub use cubemend_compute::DeviceChoice;
pub use cubemend_cube::Sample;
#[doc(hidden)]
pub use cubemend_solver::Ablation;
pub use cubemend_solver::{Denoiser, Dictionary, Effort, Fault, Method, Preset, change};
pub use error::{Error, ErrorKind, Result};
pub use file::{Files, inpaint_file};
pub use options::{BadBands, Bands, Options, OutputType};
pub use progress::{Cancel, Progress, Stage};
pub use report::Report;
