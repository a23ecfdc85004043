//! The gradient of a layer's input.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use super::shared::layer::{BLOCK_ENTRIES, Layer, Windows, blocks, panels};
use crate::launch::{Kernel, flat_cost, flat_workgroups};

#[derive(Clone, Copy, NoUninit)]
#[repr(transparent)]
pub(crate) struct ConvInput(pub Layer);

impl Kernel<3> for ConvInput {
    const SHADER: Shader = cubemend_shaders::CONV_INPUT;

    fn workgroups(&self) -> u32 {
        flat_workgroups(blocks(self.0.input))
    }

    fn cost(&self) -> u32 {
        flat_cost(BLOCK_ENTRIES * self.0.side.pow(2) * self.0.output[3])
    }

    // It is a convolution too, of the gradient spread out by the stride, with the window turned round.
    fn twin(&self, [gradient, output, weights]: [&[f32]; 3], result: &mut [f32]) {
        let [[_, rows, cols, inputs], dims @ [.., outputs]] = self.0.sizes();
        let [side, stride, padding] =
            [self.0.side, self.0.stride, self.0.padding].map(|it| it as usize);
        let gradient = self.0.before_activation(gradient, output);
        let windows =
            Windows::new(&gradient, dims, [rows, cols], [side, 1, stride, side - 1 - padding]);
        let places: Vec<usize> = (0..side * side)
            .rev()
            .flat_map(|tap| (0..outputs).map(move |to| tap * inputs * outputs + to))
            .collect();
        let turned = panels([places.len(), inputs], |lanes, row, first| {
            for (lane, from) in lanes.iter_mut().zip(first..) {
                *lane = weights[places[row] + from * outputs];
            }
        });
        windows.multiply(&turned, result, |_, _| ());
    }
}
