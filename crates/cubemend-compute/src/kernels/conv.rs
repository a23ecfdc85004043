//! A convolution, its bias and a leaky ReLU.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use super::shared::layer::{Layer, panels};
use crate::launch::{Kernel, flat_cost, flat_workgroups};

#[derive(Clone, Copy, NoUninit)]
#[repr(transparent)]
pub(crate) struct Conv(pub Layer);

impl Kernel<2> for Conv {
    const SHADER: Shader = cubemend_shaders::CONV;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.0.output.iter().product())
    }

    fn cost(&self) -> u32 {
        flat_cost(self.0.side.pow(2) * self.0.input[3])
    }

    fn twin(&self, [input, weights]: [&[f32]; 2], output: &mut [f32]) {
        let (channels, slope) = (self.0.output[3] as usize, self.0.slope);
        let (weights, biases) = weights.split_at(weights.len() - channels);
        let panels =
            panels([weights.len() / channels, channels], |row, col| weights[row * channels + col]);
        self.0.windows(input).multiply(&panels, output, |pixel| {
            for (value, bias) in pixel.iter_mut().zip(biases) {
                let sum = *value + bias;
                *value = if sum > 0.0 { sum } else { slope * sum };
            }
        });
    }
}
