//! Instance normalisation, its gain and bias, and a leaky ReLU.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use super::shared::channel::Channels;
use crate::launch::Kernel;
use crate::simd::for_chunks;

#[derive(Clone, Copy, NoUninit)]
#[repr(transparent)]
pub(crate) struct Norm(pub Channels);

impl Kernel<2> for Norm {
    const SHADER: Shader = cubemend_shaders::NORM;

    fn workgroups(&self) -> u32 {
        self.0.batch * self.0.channels
    }

    fn cost(&self) -> u32 {
        8 * self.0.pixels
    }

    fn twin(&self, [input, weights]: [&[f32]; 2], output: &mut [f32]) {
        let (layer, channels) = (self.0, self.0.channels as usize);
        for_chunks(
            output,
            input.len() / layer.batch as usize,
            #[inline(always)]
            |offset, output| {
                let image = &input[offset..][..output.len()];
                let [means, scales] = layer.statistics(image);
                let [means, scales, gains, biases] =
                    [&means[..], &scales, weights, &weights[channels..]]
                        .map(|row| &row[..channels]);
                for (y, x) in output.chunks_exact_mut(channels).zip(image.chunks_exact(channels)) {
                    for c in 0..channels {
                        let value = (x[c] - means[c]) * scales[c] * gains[c] + biases[c];
                        y[c] = value * layer.slope_at(value);
                    }
                }
            },
        );
    }
}
