//! Every kernel at work on made-up inputs: to hold a GPU against the twins, and to time both.

mod inputs;

use burn::tensor::{Tensor, s};
pub use inputs::Inputs;

use crate::launch::flat;
use crate::*;

/// One operation, which is one kernel or a few.
#[derive(Clone, Copy)]
pub struct Exercise {
    /// What it does.
    pub name: &'static str,
    /// Queues it, and gives its results end to end.
    pub run: fn(&Inputs) -> Tensor<1>,
}

/// Rounding stays well below this [`difference`]. A wrong kernel is far above it.
pub const TOLERANCE: f64 = 2e-3;

/// The root mean square of the difference from `wanted`, over that of `wanted`. It is infinite
/// unless the same numbers are missing.
pub fn difference(got: &[f32], wanted: &[f32]) -> f64 {
    let pairs = got.iter().zip(wanted).filter(|(got, wanted)| !(got.is_nan() && wanted.is_nan()));
    let (apart, size) = pairs.fold((0.0, 0.0), |(apart, size), (&got, &wanted)| {
        (apart + f64::from(got - wanted).powi(2), size + f64::from(wanted).powi(2))
    });
    let share = (apart / size).sqrt();
    if got.len() == wanted.len() && !share.is_nan() { share } else { f64::INFINITY }
}

macro_rules! exercises {
    ($($name:literal: |$inputs:ident| $result:expr,)*) => {
        /// Between them, these run every shader.
        pub const ALL: &[Exercise] = &[$(Exercise { name: $name, run: |$inputs| flat(&$result) }),*];
    };
}

const SOFT: Threshold = Threshold::Reweighted(1.5);
/// The layer of the exercises that convolve.
pub const LAYER: Convolution = Convolution { side: 3, stride: 1, padding: 1, slope: 0.2 };

exercises! {
    "x-update": |it| {
        let [observed, x] = it.planes.clone();
        let data = DataTerm { weight: x.clone().abs(), observed, gamma: 1.5 };
        x_update(&data, &split(it, 0.5), &split(it, 2.0), Relaxation { last: &x, alpha: 1.8 })
    },
    "multiplier": |it| update_multiplier(split(it, 2.0), &it.planes[1], Relaxation { last: &it.planes[1], alpha: 1.8 }).multiplier,
    "distances": |it| squared_distances(&it.planes[0], [&it.planes[1]; 3]),
    "box sum": |it| box_sum(it.planes[0].clone(), 2),
    "blend": |it| blend_holes(&it.planes[0], &it.planes[1], &it.seen, 0.5),
    "shrink": |it| shrink(it.planes[0].clone(), &flat(&it.planes[1].clone().slice(s![.., 0, 0])), 0.5),
    "soft-threshold": |it| soft_threshold(it.planes[0].clone(), SOFT),
    "Wiener": |it| wiener(it.planes[0].clone(), &it.planes[1], 1.0),
    "gather, scatter": |it| patches(it, 5, 2).average(&patches(it, 5, 2).gather(&it.planes[0])),
    "DCT threshold": |it| patches(it, 8, 2).threshold_cosines(&it.planes[0], SOFT),
    "DCT Wiener": |it| patches(it, 4, 1).wiener_cosines(&it.planes[0], &it.planes[1], 1.0),
    "local linear": |it| local_linear(&it.planes[0], &it.leading(1, MAX_GUIDES), &(it.seen.clone() + 0.1), 0.5),
    "NLM": |it| Nlm { patch: [1, 1], search: [5, 5], sigma: 1.0, strength: 0.8 }.apply(&it.leading(0, 1)),
    "BM3D": |it| bm3d(&it.leading(0, 1), 1.0),
    "non-local Bayes": |it| NlBayes::new(it.leading(1, NlBayes::PLANES), it.seen.clone(), 0).apply(it.leading(0, NlBayes::PLANES), 1.0),
    "spline": |it| spline(it.planes[0].clone(), &it.seen),
    "convolution": |it| LAYER.apply(it.images(), it.weights.clone()),
    "convolution, gradients": |it| gradients(it, |images, weights| LAYER.apply(images, weights)),
    "join, gradients": |it| gradients(it, |images, weights| {
        let [_, rows, cols, _] = images.dims();
        let deep = Convolution { stride: 2, ..LAYER }.apply(images.clone(), weights);
        join(Some(images), deep, [rows, cols])
    }),
    "norm, gradients": |it| gradients(it, |images, weights| normalise(images, weights.narrow(0, 0, 2) + 0.1, LAYER.slope)),
    "Adam": |it| {
        let [weights, gradient] = it.planes.each_ref().map(|planes| flat(planes).unsqueeze::<2>());
        let state = Tensor::cat(vec![weights, gradient.clone(), gradient.clone().square()], 0);
        adam(state, &flat(&gradient), 0.1, 3)
    },
}

fn split(inputs: &Inputs, mu: f32) -> Split {
    let [estimate, multiplier] = inputs.planes.clone();
    Split { estimate, multiplier, mu }
}

fn patches(inputs: &Inputs, side: usize, stride: usize) -> PatchGrid {
    PatchGrid::new(inputs.planes[0].dims(), side, stride)
}

/// The gradients of the images and of the weights, if the loss is the energy of a `layer`'s output.
pub fn gradients(inputs: &Inputs, layer: impl Fn(Tensor<4>, Tensor<2>) -> Tensor<4>) -> Tensor<1> {
    let images = inputs.images().autodiff().require_grad();
    let weights = inputs.weights.clone().autodiff().require_grad();
    let all = layer(images.clone(), weights.clone()).square().mean().backward();
    let known = "both bear on the output";
    let (images, weights) = (images.grad(&all).expect(known), weights.grad(&all).expect(known));
    // Each weight serves every pixel, which makes its gradient that much larger.
    let pixels = inputs.seen.shape().num_elements() as f32;
    Tensor::cat(vec![flat(&images) * pixels.sqrt(), flat(&weights)], 0)
}

#[cfg(test)]
mod tests {
    use burn_wgpu::KernelSource;
    use cubecl::launched::LaunchedKernels;

    use super::*;
    use crate::launch::Wgsl;

    #[test]
    fn they_run_every_shader_and_each_agrees_with_its_twin() {
        let Some(gpu) = cubemend_testing::gpu_or_skip(Device::open(DeviceChoice::Gpu)) else {
            return;
        };
        let launched = LaunchedKernels::new();
        let inputs = [gpu, Device::cpu()].map(|device| Inputs::new([16, 19, 22], &device));
        for Exercise { name, run } in ALL {
            let [got, wanted] = inputs.each_ref().map(|it| it.device.download(run(it)).unwrap());
            assert!(difference(&got, &wanted) < TOLERANCE, "{name}: {}", difference(&got, &wanted));
        }
        let launched = launched.finish();
        for &shader in cubemend_shaders::ALL {
            assert!(
                launched.contains(&Wgsl { shader, stage: 0 }.id().stable_hash()),
                "{}",
                shader.name
            );
        }
    }

    #[test]
    fn a_number_that_only_one_side_lacks_is_no_small_difference() {
        assert_eq!(difference(&[3.0, f32::NAN, 5.0], &[3.0, f32::NAN, 4.0]), 0.2);
        assert_eq!(difference(&[3.0, f32::NAN], &[3.0, 4.0]), f64::INFINITY);
        assert_eq!(difference(&[3.0], &[3.0, 4.0]), f64::INFINITY);
    }
}
