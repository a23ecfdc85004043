//! One model for a scene whose chunks are repaired apart, perhaps on other machines.
//!
//! Take a [`census`] of each chunk, and join them into a [`Layout`]. Fit a [`SceneModel`] on the
//! crops that it names. If that wants the sums of every chunk, complete it with them. Then repair
//! each chunk with it, and join their accounts into a report.
//!
//! This is public for the Python wheel. It may change in any release.

mod layout;
mod message;
mod model;
mod part;

pub use layout::{Layout, census, window};
pub use model::SceneModel;
pub use part::Part;

/// How far each chunk should reach into its neighbours.
pub const MARGIN: usize = cubemend_solver::Model::MARGIN;
