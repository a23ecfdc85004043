//! The solver from outside, on synthetic scenes whose truth is known.

mod contracts;
mod faults;
mod fidelity;
mod filling;
mod harm;
mod network;
mod outliers;
mod scene;
mod sensor;
mod stripes;
