//! Watching a repair, and stopping it.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// How far a repair has come.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done.
    pub stage: Stage,
    /// How much of that is done, from 0 to 1.
    pub fraction: f32,
}

/// A part of a repair. Some are skipped, and some come more than once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Reading the scene to find what is missing.
    Survey,
    /// Looking for undeclared defects.
    Detect,
    /// Learning the scene's model from a sample of it.
    Fit,
    /// Filling the widest holes at a low resolution.
    Overview,
    /// Repairing the scene, tile by tile.
    Repair,
    /// Writing an output.
    Write,
    /// Estimating the error of each sample.
    Errors,
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Survey => "reading",
            Self::Detect => "detecting",
            Self::Fit => "fitting",
            Self::Overview => "bridging",
            Self::Repair => "repairing",
            Self::Errors => "estimating",
            Self::Write => "writing",
        })
    }
}

/// Stops a repair from another thread, or from its progress callback. Clones share one switch.
///
/// ```
/// use cubemend::{Cancel, Cube, ErrorKind, Options, Stage};
///
/// let cancel = Cancel::new();
/// let options = Options::new().cancel(cancel.clone()).on_progress(move |progress| {
///     if progress.stage == Stage::Fit {
///         cancel.cancel();
///     }
/// });
/// let cube = Cube::new([8, 8, 4], (0..=255).collect::<Vec<u8>>());
/// assert_eq!(cubemend::inpaint(cube, &options).unwrap_err().kind(), ErrorKind::Cancelled);
/// ```
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    /// A switch that has not been thrown.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes the repair end soon, with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled).
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) has been called.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
