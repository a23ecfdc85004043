//! One module for each shader, under the shader's name: its parameters, and its CPU twin.
//!
//! A kernel that is of use by itself has its function here too. `shared` mirrors the shaders' own.

#![expect(
    clippy::needless_range_loop,
    reason = "a plain loop is always inlined, and so gets the vector instructions of its twin"
)]

pub(crate) mod adam;
pub(crate) mod anscombe;
pub(crate) mod band_sums;
pub(crate) mod bm3d_filter;
pub(crate) mod bm3d_match;
pub(crate) mod bm3d_merge;
pub(crate) mod bridge;
pub(crate) mod cell_add;
pub(crate) mod cell_sums;
pub(crate) mod condition;
pub(crate) mod conv;
pub(crate) mod conv_input;
pub(crate) mod conv_weights;
pub(crate) mod correlate;
pub(crate) mod cosine_threshold;
pub(crate) mod cosine_wiener;
pub(crate) mod destripe;
pub(crate) mod gather;
pub(crate) mod group_filter;
pub(crate) mod group_match;
pub(crate) mod group_merge;
pub(crate) mod join;
pub(crate) mod join_deep;
pub(crate) mod line_sums;
pub(crate) mod local_fit;
pub(crate) mod local_predict;
pub(crate) mod multiplier;
pub(crate) mod nlm;
pub(crate) mod norm;
pub(crate) mod norm_gradients;
pub(crate) mod radon;
pub(crate) mod rare_restore;
pub(crate) mod rare_test;
pub(crate) mod reject;
pub(crate) mod resample;
pub(crate) mod robust_fit;
pub(crate) mod scatter;
pub(crate) mod shared;
pub(crate) mod soft_threshold;
pub(crate) mod spline;
pub(crate) mod synthesise;
pub(crate) mod wiener;
pub(crate) mod x_update;
