//! The data that cubemend works on. This crate touches no file and no device.
//!
//! It is internal to [cubemend](https://docs.rs/cubemend), which is the stable interface.

mod background;
mod cube;
mod damage;
pub mod defects;
mod geometry;
mod metadata;
mod no_data;
mod region;
mod rounding;
mod sample_type;
mod samples;
mod scores;
mod shape;

pub use background::background;
pub use cube::{Cube, Observation};
pub use damage::{Correlation, Damage, DamagePattern, DeadLines, Impulses, Spikes, Stripes};
pub use metadata::{Crs, GeoKey, Metadata};
pub use no_data::NoData;
pub use region::Region;
pub use rounding::Rounding;
pub use sample_type::{Sample, SampleType};
pub use samples::Samples;
pub use scores::{Comparison, Convention, Pair, Scorecard, Scores};
pub use shape::{Shape, Window};
