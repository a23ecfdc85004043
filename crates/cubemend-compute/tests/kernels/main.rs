//! Each shader against its CPU twin, and both against a plain reference in `f64`.

mod bm3d;
mod cosines;
mod elementwise;
mod launch;
mod local_linear;
mod network;
mod nl_bayes;
mod nlm;
mod patches;
mod portability;
mod spline;
mod support;
mod twins;
