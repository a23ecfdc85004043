//! Soft-thresholds the DCT of every patch, and averages the patches back.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use super::shared::cosines::{self, Fused};
use super::shared::patches::Grid;
use super::soft_threshold::Soft;
use crate::launch::{Kernel, flat_cost};

const SIDE: usize = 8;
const STRIDE: usize = 2;
pub(crate) const FUSED: Fused = Fused { side: SIDE as u32, stride: STRIDE as u32 };

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
pub(crate) struct CosineThreshold {
    pub grid: Grid,
    pub soft: Soft,
}

impl Kernel<1> for CosineThreshold {
    const SHADER: Shader = cubemend_shaders::COSINE_THRESHOLD;

    fn workgroups(&self) -> u32 {
        FUSED.tiles(self.grid)
    }

    fn cost(&self) -> u32 {
        flat_cost(2 * SIDE.pow(3) as u32)
    }

    fn twin(&self, planes: [&[f32]; 1], averaged: &mut [f32]) {
        let soft = self.soft;
        cosines::filter::<SIDE, 1>(self.grid, planes, averaged, move |[code]| soft.shrink(code));
    }
}
