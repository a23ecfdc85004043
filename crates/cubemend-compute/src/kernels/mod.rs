//! One module for each shader, under the shader's name: its parameters, and its CPU twin.
//!
//! A kernel that is of use by itself has its function here too. `shared` mirrors the shaders' own.

#![expect(
    clippy::needless_range_loop,
    reason = "a plain loop is always inlined, and so gets the vector instructions of its twin"
)]

pub(crate) mod adam;
pub(crate) mod blend;
pub(crate) mod bm3d_filter;
pub(crate) mod bm3d_match;
pub(crate) mod bm3d_merge;
pub(crate) mod box_sum;
pub(crate) mod conv;
pub(crate) mod conv_input;
pub(crate) mod conv_weights;
pub(crate) mod cosine_threshold;
pub(crate) mod cosine_wiener;
pub(crate) mod distances;
pub(crate) mod gather;
pub(crate) mod group_filter;
pub(crate) mod group_match;
pub(crate) mod group_merge;
pub(crate) mod join;
pub(crate) mod join_deep;
pub(crate) mod local_fit;
pub(crate) mod local_predict;
pub(crate) mod multiplier;
pub(crate) mod nlm;
pub(crate) mod norm;
pub(crate) mod norm_gradients;
pub(crate) mod scatter;
pub(crate) mod shared;
pub(crate) mod shrink;
pub(crate) mod soft_threshold;
pub(crate) mod spline;
pub(crate) mod wiener;
pub(crate) mod x_update;
