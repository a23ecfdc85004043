//! The solver from outside, on synthetic scenes whose truth is known.

mod contracts;
mod fidelity;
mod filling;
mod scene;
mod sensor;
