//! One step of Adam (Kingma and Ba, 2015), with its published constants.

use burn::tensor::Tensor;
use bytemuck::NoUninit;
use cubemend_shaders::Shader;
use rayon::prelude::*;

use crate::launch::{Kernel, flat, flat_workgroups, len};
use crate::simd::vectorised;

const BETA_1: f32 = 0.9;
const BETA_2: f32 = 0.999;
const EPSILON: f32 = 1e-8;

/// Takes step number `step`, counted from 1. The `state` has three rows: the parameters, and the
/// moving averages of their gradient and of its square, which start at zero.
pub fn adam(state: Tensor<2>, gradient: &Tensor<1>, rate: f32, step: i32) -> Tensor<2> {
    assert_eq!(state.dims(), [3, gradient.dims()[0]]);
    let (first, second) = (1.0 - BETA_1.powi(step), 1.0 - BETA_2.powi(step));
    Adam { len: len(gradient), rate: rate / first, unbias: second.recip() }
        .launch([flat(gradient)], state)
}

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
struct Adam {
    len: u32,
    rate: f32,
    unbias: f32,
}

impl Kernel<1> for Adam {
    const SHADER: Shader = cubemend_shaders::ADAM;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.len)
    }

    fn twin(&self, [gradient]: [&[f32]; 1], state: &mut [f32]) {
        const RUN: usize = 1 << 15;
        let (Self { rate, unbias, .. }, (parameters, averages)) =
            (*self, state.split_at_mut(gradient.len()));
        let (means, squares) = averages.split_at_mut(gradient.len());
        let runs = (
            parameters.par_chunks_mut(RUN),
            means.par_chunks_mut(RUN),
            squares.par_chunks_mut(RUN),
            gradient.par_chunks(RUN),
        );
        runs.into_par_iter().for_each(|(parameters, means, squares, gradient)| {
            vectorised(
                #[inline(always)]
                || {
                    for (((parameter, mean), square), slope) in
                        parameters.iter_mut().zip(means).zip(squares).zip(gradient)
                    {
                        *mean = BETA_1 * *mean + (1.0 - BETA_1) * slope;
                        *square = BETA_2 * *square + (1.0 - BETA_2) * slope * slope;
                        *parameter -= rate * *mean / ((unbias * *square).sqrt() + EPSILON);
                    }
                },
            );
        });
    }
}
