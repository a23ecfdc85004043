//! Wiener-filters the DCT of every patch, and averages the patches back.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use super::shared::cosines::{self, Fused};
use super::shared::patches::Grid;
use super::wiener::Noise;
use crate::launch::{Kernel, flat_cost};

const SIDE: usize = 4;
const STRIDE: usize = 1;
pub(crate) const FUSED: Fused = Fused { side: SIDE as u32, stride: STRIDE as u32 };

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
pub(crate) struct CosineWiener {
    pub grid: Grid,
    pub noise: Noise,
}

impl Kernel<2> for CosineWiener {
    const SHADER: Shader = cubemend_shaders::COSINE_WIENER;

    fn workgroups(&self) -> u32 {
        FUSED.tiles(self.grid)
    }

    fn cost(&self) -> u32 {
        flat_cost(6 * SIDE.pow(3) as u32)
    }

    fn twin(&self, inputs: [&[f32]; 2], averaged: &mut [f32]) {
        let noise = self.noise;
        let shrink = move |[code, pilot]: [f32; 2]| code * noise.gain(pilot);
        cosines::filter::<SIDE, 2>(self.grid, inputs, averaged, shrink);
    }
}
