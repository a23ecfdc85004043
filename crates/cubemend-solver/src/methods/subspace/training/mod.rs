//! Trains the network on the scene itself.
//!
//! An example is a crop with more pixels hidden, and the first guess for that. The net learns the
//! step from the guess to what was hidden. The target is noisy, but the net has not seen that
//! noise, so it cannot learn it. Some pixels are never targets; they decide how much of it is used.

mod batch;
mod example;
mod train;
mod validation;

pub(super) use train::train;
