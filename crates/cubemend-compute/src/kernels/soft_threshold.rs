//! Soft-thresholding, the proximal map of the ℓ₁ norm.

use burn::tensor::Tensor;
use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use crate::launch::{Kernel, flat_workgroups, len};
use crate::simd::{at_least, elementwise};

/// How far [`soft_threshold`] moves a value v towards zero.
#[derive(Clone, Copy, Debug)]
pub enum Threshold {
    /// By t, whatever v is.
    Uniform(f32),
    /// By t² / |v|. The same values vanish, but large ones keep nearly their size.
    Reweighted(f32),
}

/// Moves each value towards zero, and stops it there.
pub fn soft_threshold<const D: usize>(values: Tensor<D>, threshold: Threshold) -> Tensor<D> {
    SoftThreshold { len: len(&values), soft: threshold.into() }.launch([], values)
}

/// The twin of `shared/soft.wgsl`.
#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
pub(crate) struct Soft {
    level: f32,
    reweighted: f32,
}

impl From<Threshold> for Soft {
    fn from(threshold: Threshold) -> Self {
        match threshold {
            Threshold::Uniform(level) => Self { level, reweighted: 0.0 },
            Threshold::Reweighted(level) => Self { level: 0.0, reweighted: level },
        }
    }
}

impl Soft {
    #[inline(always)]
    pub(crate) fn shrink(self, value: f32) -> f32 {
        let divisor = at_least(value.abs(), self.reweighted.max(1e-30));
        let threshold = self.level + self.reweighted * (self.reweighted / divisor);
        at_least(value.abs() - threshold, 0.0).copysign(value)
    }
}

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
struct SoftThreshold {
    len: u32,
    soft: Soft,
}

impl Kernel<0> for SoftThreshold {
    const SHADER: Shader = cubemend_shaders::SOFT_THRESHOLD;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.len)
    }

    fn twin(&self, []: [&[f32]; 0], values: &mut [f32]) {
        let soft = self.soft;
        elementwise(values, [], move |value, []| soft.shrink(value));
    }
}
