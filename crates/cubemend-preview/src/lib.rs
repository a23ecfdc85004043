//! Shows a finished [`Repair`]: as a page to inspect it in, or as a picture. This crate touches no
//! file and no device.
//!
//! It is internal to [cubemend](https://docs.rs/cubemend), which is the stable interface.

mod composite;
mod inspector;
mod picture;
mod repair;

pub use inspector::{Account, html};
pub use picture::png;
pub use repair::{Block, Repair, Scene, flag};
