//! The generalised Anscombe transform, which gives photon noise one variance, and its inverse.

use burn::tensor::Tensor;
use bytemuck::NoUninit;
use cubemend_shaders::Shader;

use crate::launch::{Kernel, flat_workgroups, len};
use crate::simd::{at_least, elementwise};

/// The inverse stops rising below about this root.
const LEAST_ROOT: f32 = 0.9;
/// The transform of no counts: √(3/2).
const ROOT_OF_NOTHING: f32 = 1.2247449;

/// Turns values whose noise has the variance gain · (value + shift) into ones with unit noise.
pub fn stabilise(values: Tensor<3>, gain: f32, shift: f32) -> Tensor<3> {
    Anscombe { len: len(&values), inverse: 0, gain, shift }.launch([], values)
}

/// The mean of the values that have these means once stabilised. It is Mäkitalo and Foi's closed form.
pub fn destabilise(means: Tensor<3>, gain: f32, shift: f32) -> Tensor<3> {
    Anscombe { len: len(&means), inverse: 1, gain, shift }.launch([], means)
}

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
struct Anscombe {
    len: u32,
    inverse: u32,
    gain: f32,
    shift: f32,
}

impl Kernel<0> for Anscombe {
    const SHADER: Shader = cubemend_shaders::ANSCOMBE;

    fn workgroups(&self) -> u32 {
        flat_workgroups(self.len)
    }

    fn twin(&self, []: [&[f32]; 0], values: &mut [f32]) {
        let Self { gain, shift, .. } = *self;
        if self.inverse == 0 {
            elementwise(values, [], move |y, []| {
                2.0 * at_least((y + shift) / gain + 0.375, 0.0).sqrt()
            });
        } else {
            elementwise(values, [], move |mean, []| {
                let t = at_least(mean, LEAST_ROOT);
                let tail = (0.25 * ROOT_OF_NOTHING + (0.625 * ROOT_OF_NOTHING / t - 1.375) / t) / t;
                (0.25 * t * t + tail - 0.125) * gain - shift
            });
        }
    }
}
