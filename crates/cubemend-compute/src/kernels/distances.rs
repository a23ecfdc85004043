//! The residuals of ADMM, in one pass over its variables.

use burn::tensor::Tensor;
use bytemuck::NoUninit;
use cubemend_shaders::Shader;
use rayon::prelude::*;

use crate::launch::{Kernel, flat, len, output};

/// How many samples a workgroup adds up.
const PART: usize = 4096;

/// The squared distance from `x` to each of the `others`: a column for each, which is yet to be added up.
pub fn squared_distances(x: &Tensor<3>, others: [&Tensor<3>; 3]) -> Tensor<2> {
    assert_eq!(others.map(Tensor::dims), [x.dims(); 3]);
    let (kernel, [first, second, third]) = (Distances { len: len(x) }, others);
    let sums = output([kernel.workgroups() as usize, 3], x);
    kernel.launch([x, first, second, third].map(flat), sums)
}

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
struct Distances {
    len: u32,
}

impl Kernel<4> for Distances {
    const SHADER: Shader = cubemend_shaders::DISTANCES;

    fn workgroups(&self) -> u32 {
        self.len.div_ceil(PART as u32)
    }

    fn twin(&self, [x, others @ ..]: [&[f32]; 4], sums: &mut [f32]) {
        let parts = sums.par_chunks_mut(others.len()).zip(x.par_chunks(PART)).enumerate();
        parts.with_min_len(8).for_each(|(part, (sums, x))| {
            for (sum, other) in sums.iter_mut().zip(others) {
                *sum = squared_distance(x, &other[part * PART..][..x.len()]);
            }
        });
    }
}

/// Added up in lanes, so that it vectorises.
fn squared_distance(a: &[f32], b: &[f32]) -> f32 {
    const LANES: usize = 16;
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut lanes = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            lanes[lane] += (a[lane] - b[lane]) * (a[lane] - b[lane]);
        }
    }
    a_rest.iter().zip(b_rest).map(|(a, b)| (a - b) * (a - b)).chain(lanes).sum()
}
