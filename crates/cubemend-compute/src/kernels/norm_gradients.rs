//! The gradients of a normalisation. For each image: that of its input, and then a row each for the
//! gains and the biases.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use super::shared::channel::Channels;
use crate::launch::Kernel;
use crate::simd::for_chunks;

#[derive(Clone, Copy, NoUninit)]
#[repr(transparent)]
pub(crate) struct NormGradients(pub Channels);

impl Kernel<4> for NormGradients {
    const SHADER: Shader = cubemend_shaders::NORM_GRADIENTS;

    fn workgroups(&self) -> u32 {
        self.0.batch * self.0.channels
    }

    fn cost(&self) -> u32 {
        16 * self.0.pixels
    }

    fn twin(&self, [gradient, output, input, gains]: [&[f32]; 4], result: &mut [f32]) {
        let (layer, channels) = (self.0, self.0.channels as usize);
        let len = layer.pixels as usize * channels;
        for_chunks(
            result,
            len + 2 * channels,
            #[inline(always)]
            |offset, result| {
                let [gradient, output, image] =
                    [gradient, output, input].map(|all| &all[offset / result.len() * len..][..len]);
                let (of_input, of_weights) = result.split_at_mut(len);
                for at in 0..len {
                    of_input[at] = gradient[at] * layer.slope_at(output[at]);
                }
                let [means, scales] = layer.statistics(image);
                let levels = layer.mean([of_input, image], &means, |g, _, _| g);
                let mut tilts = layer.mean([of_input, image], &means, |g, x, mean| g * (x - mean));
                tilts.iter_mut().zip(&scales).for_each(|(tilt, scale)| *tilt *= scale);
                for (sum, mean) in of_weights.iter_mut().zip(tilts.iter().chain(&levels)) {
                    *sum = mean * layer.pixels as f32;
                }
                let [means, scales, levels, tilts, gains] =
                    [&means[..], &scales, &levels, &tilts, gains].map(|row| &row[..channels]);
                for (g, x) in of_input.chunks_exact_mut(channels).zip(image.chunks_exact(channels))
                {
                    for c in 0..channels {
                        let rest = g[c] - levels[c] - tilts[c] * (x[c] - means[c]) * scales[c];
                        g[c] = rest * scales[c] * gains[c];
                    }
                }
            },
        );
    }
}
