//! What the instrument did to the scene: y = g ⊙ x + o + e + n.
//!
//! | Module | Term |
//! | --- | --- |
//! | `levels`, `constant` | values that are no measurement: saturated, dead or padded |
//! | `coarse` | samples that are copies of each other |
//! | `lines` | the gain g and the offset o of each line |
//! | `outliers` | e, which is zero but for a few runs of bands |
//! | `noise` | how n grows with the signal |
//!
//! `fit` estimates these and the scene's model in turn, and `model` applies them to a tile.

mod coarse;
mod constant;
mod fit;
mod levels;
mod lines;
mod model;
mod noise;
mod outliers;
mod restore;

pub(crate) use fit::{Fit, fit};
pub use lines::LineSums;
pub(crate) use model::{Screened, Sensor};
