//! Device choice, and the kernels that Burn does not have.
//!
//! A kernel is a WGSL shader and a CPU twin under one name. Both work in the buffers of Burn's own
//! tensors, and the device that a tensor is on decides which of the two runs.
//!
//! A `Tensor<3>` is a stack of images, called *planes*: planes × rows × columns.
//!
//! This is the only crate that names wgpu. It is internal to
//! [cubemend](https://docs.rs/cubemend), which is the stable interface.

mod adapter;
mod autodiff;
mod device;
pub mod exercises;
mod faults;
mod kernels;
mod launch;
mod operations;
mod simd;

pub use adapter::{Adapter, adapters};
pub use device::{Device, DeviceChoice, DeviceError};
pub use kernels::adam::adam;
pub use kernels::blend::blend_holes;
pub use kernels::box_sum::box_sum;
pub use kernels::distances::squared_distances;
pub use kernels::multiplier::update_multiplier;
pub use kernels::shared::windows::MAX_GUIDES;
pub use kernels::shrink::shrink;
pub use kernels::soft_threshold::{Threshold, soft_threshold};
pub use kernels::spline::spline;
pub use kernels::wiener::wiener;
pub use kernels::x_update::{DataTerm, Relaxation, Split, x_update};
pub use operations::bm3d::bm3d;
pub use operations::convolution::Convolution;
pub use operations::join::join;
pub use operations::local_linear::local_linear;
pub use operations::nl_bayes::NlBayes;
pub use operations::nlm::Nlm;
pub use operations::normalise::normalise;
pub use operations::patch_grid::PatchGrid;
pub use operations::scalar::divided;
pub use simd::vectorised;
