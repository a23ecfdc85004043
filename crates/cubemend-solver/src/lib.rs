//! LRS-PnP and LRS-PnP-DIP. This crate touches no file and prints nothing.
//!
//! [`Model::fit`] learns what holds for a whole scene, and [`Model::repair`] applies that to one
//! tile. Each module uses only those after it in this list, and the helpers:
//!
//! | Module | What it is |
//! | --- | --- |
//! | `model` | the entry points, where a cube goes up to the device and comes down again |
//! | `methods` | the default, the paper's, and the baselines; and the config of each |
//! | `admm` | the loop, as its equations |
//! | `steps` | what plugs into the loop: sparse coding, low rank, a network |
//! | `sensor` | stripes, outliers and the kind of noise: what the instrument did |
//! | `spectral` | the mean, noise and basis of the scene's spectra |
//! | `net` | the networks, their training and early stopping |
//!
//! It is internal to [cubemend](https://docs.rs/cubemend), which is the stable interface.

mod admm;
mod auto;
pub mod change;
mod context;
mod error;
mod findings;
mod linalg;
mod methods;
mod model;
mod net;
mod sensor;
mod settings;
mod spectral;
mod steps;
mod tensors;

pub use admm::Residuals;
pub use context::Monitor;
pub use error::Error;
pub use findings::{
    ChangedLine, Diagnosis, FillError, Findings, Interference, NetworkOutcome, PhotonNoise,
    SharedNoise, Stripes,
};
pub use methods::subspace::Calibration;
pub use methods::unused_settings;
pub use model::{Model, Repaired};
pub use net::{Trainer, UNet, UNetConfig};
pub use sensor::LineSums;
pub use settings::{
    Ablation, Denoiser, Dictionary, Effort, Fault, Faults, Method, Preset, Settings,
};
pub use steps::singular_value_threshold;
