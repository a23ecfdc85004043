//! The other kernels, on the inputs of `cubemend devices --check`.

use std::sync::Arc;

use burn::tensor::activation::leaky_relu;
use burn::tensor::module::conv2d;
use burn::tensor::ops::{ConvOptions, PadMode};
use burn::tensor::{Tensor, s};
use cubemend_compute::exercises::{self, Exercise, Inputs, LAYER};

use crate::cases::{Case, Dims, Workload};

type Composed = fn(&Inputs) -> Tensor<1>;

/// Each exercise, how many cubes it must read and write, and the same from Burn's operations.
/// The spline has no such form, and the distances are summed in parts.
const TIMED: [(&str, Option<usize>, Option<Composed>); 12] = [
    ("multiplier", Some(4), Some(multiplier)),
    ("distances", Some(2), None),
    ("box sum", Some(2), Some(box_sum)),
    ("blend", Some(3), Some(blend)),
    ("shrink", Some(2), Some(shrink)),
    ("Wiener", Some(3), Some(wiener)),
    ("spline", Some(2), None),
    ("join, gradients", None, Some(joined)),
    ("norm, gradients", Some(7), Some(normalised)),
    ("Adam", Some(7), Some(adam)),
    ("convolution", None, Some(|it| layer(it.images(), it.weights.clone(), 1).flatten(0, 3))),
    ("convolution, gradients", None, Some(|it| exercises::gradients(it, |x, w| layer(x, w, 1)))),
];

pub(crate) fn all() -> impl Iterator<Item = Case> {
    TIMED.into_iter().flat_map(|(name, cubes, composed)| {
        let found = exercises::ALL.iter().find(|exercise| exercise.name == name);
        let Exercise { run, .. } = *found.expect("there is such an exercise");
        let is_layer = name.contains("convolution") || name.contains("join");
        let large = [if is_layer { 16 } else { 128 }, 192, 192];
        [(false, [16, 48, 48]), (true, large)].map(|(heavy, dims)| {
            let prepare = move |dims: Dims, device: &_| {
                let inputs = Arc::new(Inputs::new(dims, device));
                let same = inputs.clone();
                let mut work = Workload::new(move || run(&inputs));
                if let Some(composed) = composed {
                    work = work.against(move || composed(&same));
                }
                if let Some(cubes) = cubes {
                    work = work.moving(cubes * dims.iter().product::<usize>());
                }
                Workload { waits: true, ..work }
            };
            Case { name, dims, heavy, prepare: Box::new(prepare) }
        })
    })
}

fn multiplier(inputs: &Inputs) -> Tensor<1> {
    let [estimate, x] = inputs.planes.clone();
    let relaxed = (estimate - x.clone()) * 1.8 + x.clone();
    (x.clone() + (x - relaxed) * 2.0).flatten(0, 2)
}

fn box_sum(inputs: &Inputs) -> Tensor<1> {
    let (planes, reach) = (inputs.planes[0].clone(), 2);
    let (dims, padded) = (planes.dims(), planes.pad([(reach, reach); 2], PadMode::Constant(0.0)));
    let sums = [1, 2].into_iter().fold(padded, |planes, axis| {
        let shifted = |by: usize| planes.clone().narrow(axis, by, dims[axis]);
        (1..=2 * reach).fold(shifted(0), |sum, by| sum + shifted(by))
    });
    sums.flatten(0, 2)
}

fn blend(inputs: &Inputs) -> Tensor<1> {
    let [own, other] = inputs.planes.clone();
    let holes: Tensor<3> = 1.0 - inputs.seen.clone();
    ((other - own.clone()) * (holes * 0.5) + own).flatten(0, 2)
}

fn shrink(inputs: &Inputs) -> Tensor<1> {
    let [values, shares] = inputs.planes.clone();
    (values.clone() - (values * shares.slice(s![.., 0, 0])).clamp(-0.5, 0.5)).flatten(0, 2)
}

fn wiener(inputs: &Inputs) -> Tensor<1> {
    let [values, pilot] = inputs.planes.clone();
    crate::composed::wiener(values, pilot, 1.0).flatten(0, 2)
}

fn adam(inputs: &Inputs) -> Tensor<1> {
    let [weights, gradient] = inputs.planes.clone().map(|planes| planes.flatten::<1>(0, 2));
    let mean = gradient.clone() * 0.9 + gradient.clone() * 0.1;
    let square = gradient.clone().square() * 0.999 + gradient.square() * 0.001;
    let size = (square.clone() / (1.0 - 0.999_f32.powi(3))).sqrt() + 1e-8;
    let step = mean.clone() * (0.1 / (1.0 - 0.9_f32.powi(3))) / size;
    Tensor::cat(vec![weights - step, mean, square], 0)
}

fn layer(images: Tensor<4>, weights: Tensor<2>, stride: usize) -> Tensor<4> {
    let [terms, channels] = weights.dims();
    let kernel = weights.clone().narrow(0, 0, terms - 1).reshape([3, 3, channels, channels]);
    let bias = weights.narrow(0, terms - 1, 1).reshape([channels]);
    let options = ConvOptions::new([stride; 2], [1; 2], [1; 2], 1);
    let sums =
        conv2d(images.permute([0, 3, 1, 2]), kernel.permute([3, 2, 0, 1]), Some(bias), options);
    leaky_relu(sums, LAYER.slope.into()).permute([0, 2, 3, 1])
}

fn joined(inputs: &Inputs) -> Tensor<1> {
    exercises::gradients(inputs, |images, weights| {
        let ([_, rows, cols, channels], deep) = (images.dims(), layer(images.clone(), weights, 2));
        let wide =
            Tensor::cat(vec![deep.clone(), deep], 3).reshape([1, rows / 2, 1, cols * channels]);
        Tensor::cat(
            vec![
                images,
                Tensor::cat(vec![wide.clone(), wide], 2).reshape([1, rows, cols, channels]),
            ],
            3,
        )
    })
}

fn normalised(inputs: &Inputs) -> Tensor<1> {
    exercises::gradients(inputs, |images, weights| {
        let [gains, biases] =
            [0, 1].map(|row| (weights.clone().narrow(0, row, 1) + 0.1).unsqueeze::<4>());
        let mean = |values: Tensor<4>| values.mean_dim(1).mean_dim(2);
        let centred = images.clone() - mean(images);
        let spread = (mean(centred.clone().square()) + 1e-5).sqrt();
        leaky_relu(centred / spread * gains + biases, LAYER.slope.into())
    })
}
