//! The gradient of a layer's weights, for each of a few runs of pixels.

use bytemuck::NoUninit;
use cubemend_shaders::Shader;
use rayon::prelude::*;

use super::shared::layer::{
    BLOCK_ENTRIES, HEIGHT, LANES, Lanes, Layer, Terms, blocks, panels_of, product, store,
};
use crate::launch::{Kernel, flat_cost, flat_workgroups};
use crate::simd::Aligned;

#[derive(Clone, Copy, NoUninit)]
#[repr(transparent)]
pub(crate) struct ConvWeights(pub Layer);

impl Kernel<3> for ConvWeights {
    const SHADER: Shader = cubemend_shaders::CONV_WEIGHTS;

    fn workgroups(&self) -> u32 {
        let Layer { input, output, side, parts, .. } = self.0;
        flat_workgroups(parts * blocks([1, 1, side * side * input[3] + 1, output[3]]))
    }

    fn cost(&self) -> u32 {
        flat_cost(BLOCK_ENTRIES * (self.0.output[..3].iter().product::<u32>() / self.0.parts))
    }

    fn twin(&self, [gradient, output, input]: [&[f32]; 3], result: &mut [f32]) {
        let (gradient, windows) =
            (self.0.before_activation(gradient, output), self.0.windows(input));
        let (pixels, channels, parts) =
            (windows.starts.len(), self.0.output[3] as usize, self.0.parts as usize);
        let panels = panels_of(&gradient, channels);
        result.par_chunks_mut(result.len() / parts).enumerate().for_each(|(part, result)| {
            let own = part * pixels / parts..(part + 1) * pixels / parts;
            let (weights, biases) = result.split_at_mut(result.len() - channels);
            biases.fill(0.0);
            for pixel in gradient[own.start * channels..own.end * channels].chunks_exact(channels) {
                biases.iter_mut().zip(pixel).for_each(|(sum, term)| *sum += term);
            }
            // The weights of one run of a window, a few rows at a time.
            weights.par_chunks_mut(windows.run * channels).enumerate().for_each(
                |(line, weights)| {
                    for (first, panel) in (0..).step_by(LANES).zip(&panels) {
                        for (block, rows) in weights.chunks_mut(HEIGHT * channels).enumerate() {
                            let values = &windows.padded[line * windows.pitch + block * HEIGHT..];
                            let sums = product(Pixels {
                                values,
                                starts: &windows.starts[own.clone()],
                                panel: &panel[own.clone()],
                            });
                            for (row, Aligned(sums)) in rows.chunks_exact_mut(channels).zip(&sums) {
                                store(&mut row[first..], sums);
                            }
                        }
                    }
                },
            );
        });
    }
}

/// For each pixel, a few numbers of its window times its gradient.
struct Pixels<'a> {
    values: &'a [f32],
    starts: &'a [usize],
    panel: &'a [Lanes],
}

impl Terms for Pixels<'_> {
    #[inline(always)]
    fn for_each(self, mut add: impl FnMut([f32; HEIGHT], &Lanes)) {
        for (&start, gradient) in self.starts.iter().zip(self.panel) {
            add(
                *self.values[start..].first_chunk().expect("there is room after the last window"),
                gradient,
            );
        }
    }
}
