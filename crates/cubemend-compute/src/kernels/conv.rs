//! A convolution, its bias and a leaky ReLU.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use super::shared::layer::{BLOCK_ENTRIES, LANES, Layer, blocks, panels_of};
use crate::launch::{Kernel, flat_cost, flat_workgroups};
use crate::simd::Aligned;

#[derive(Clone, Copy, NoUninit)]
#[repr(transparent)]
pub(crate) struct Conv(pub Layer);

impl Kernel<2> for Conv {
    const SHADER: Shader = cubemend_shaders::CONV;

    fn workgroups(&self) -> u32 {
        flat_workgroups(blocks(self.0.output))
    }

    fn cost(&self) -> u32 {
        flat_cost(BLOCK_ENTRIES * self.0.side.pow(2) * self.0.input[3])
    }

    fn twin(&self, [input, weights]: [&[f32]; 2], output: &mut [f32]) {
        let (channels, slope) = (self.0.output[3] as usize, self.0.slope);
        self.0.windows(input).multiply(
            &panels_of(weights, channels),
            output,
            #[inline(always)]
            move |sums, panel| {
                let Aligned(biases) = panel.last().expect("the biases are the last row");
                for lane in 0..LANES {
                    let sum = sums[lane] + biases[lane];
                    sums[lane] = sum * if sum > 0.0 { 1.0 } else { slope };
                }
            },
        );
    }
}
