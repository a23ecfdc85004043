//! The untrained network, how it is trained, and when to stop.

mod config;
mod early_stop;
mod generator;
mod trainer;
mod unet;

pub use config::UNetConfig;
pub(crate) use generator::{Anchor, Generator, NoiseInput, Training};
pub use trainer::Trainer;
pub(crate) use trainer::masked_mse;
pub use unet::UNet;
