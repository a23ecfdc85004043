//! Why a repair can fail.

use cubemend_compute::DeviceError;

/// Why a repair failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of range, or does not suit the method.
    #[error("{0}")]
    InvalidSetting(String),
    /// There is nothing to repair from.
    #[error("every sample is missing")]
    NothingObserved,
    /// The method cannot do this context.
    #[error("{0}")]
    Unsupported(String),
    /// The numbers grew without bound.
    #[error("the iteration diverged; try settings nearer to the defaults")]
    Diverged,
    /// The [`Monitor`](crate::Monitor) asked to stop.
    #[error("cancelled")]
    Cancelled,
    /// The device was lost, or ran out of memory.
    #[error(transparent)]
    Device(#[from] DeviceError),
}

pub(crate) type Result<T> = std::result::Result<T, Error>;
