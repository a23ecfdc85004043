//! The methods side by side: on the paper's tiles, and on any clean cube.

mod contender;
pub mod convergence;
mod damages;
mod markdown;
mod paper;
pub mod peers;
mod plot;
pub mod quality;
pub mod reproduce;
