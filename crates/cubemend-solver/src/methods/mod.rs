//! The methods. `subspace` is the default, `paper` is what Li and Yaghoobi published, and
//! `baselines` are what they compare it with. `config` turns the user's settings into one's config.

pub(crate) mod baselines;
mod config;
pub(crate) mod paper;
pub(crate) mod problem;
pub(crate) mod subspace;

pub use config::unused_settings;
pub(crate) use config::{Config, MethodConfig};
