//! Trains the network on the scene itself, inside the loop.
//!
//! An example is a crop with more pixels hidden. All examples go through the loop side by side, and
//! in each iteration the net goes on learning the step from its input to what was hidden. So it is
//! trained on just the inputs that it will get, its own earlier corrections included. The target is
//! noisy, but the net has not seen that noise, so it cannot learn it. Some pixels are never targets;
//! they decide how much of each correction is used.

mod batch;
mod example;
mod train;
mod validation;

pub(super) use train::train;
