//! Operations that are made of several kernels, or that work out their parameters.

pub(crate) mod bm3d;
pub(crate) mod convolution;
pub(crate) mod join;
pub(crate) mod local_linear;
pub(crate) mod nl_bayes;
pub(crate) mod nlm;
pub(crate) mod normalise;
pub(crate) mod patch_grid;
pub(crate) mod scalar;
