//! The untrained networks, how they are trained, and when to stop.

mod config;
mod early_stop;
mod generator;
mod network;
mod resnet;
mod trainer;
mod unet;
mod unit;

pub use config::UNetConfig;
pub(crate) use generator::{Anchor, Generator, NoiseInput, Training};
pub(crate) use network::Network;
pub(crate) use resnet::ResNet;
pub use trainer::Trainer;
pub(crate) use trainer::masked_mse;
pub use unet::UNet;
