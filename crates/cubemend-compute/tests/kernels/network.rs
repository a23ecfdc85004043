//! The kernels that train a network.

use burn::tensor::Tensor;
use burn::tensor::activation::leaky_relu;
use burn::tensor::module::conv2d;
use burn::tensor::ops::ConvOptions;
use cubemend_compute::{Convolution, Device, adam, join, normalise};

use crate::support::{Stack, check, devices};

#[test]
fn a_layer_and_its_gradients_agree_with_burns_own() {
    let (devices, cpu) = (devices(), Device::cpu());
    for ([batch, rows, cols, inputs], outputs, [side, stride, padding]) in [
        ([2, 7, 9, 5], 19, [3, 1, 1]),
        ([3, 6, 5, 17], 16, [3, 2, 1]),
        ([1, 8, 7, 2], 3, [3, 2, 0]),
        ([2, 1, 1, 4], 1, [1, 1, 0]),
    ] {
        let terms = side * side * inputs;
        let (images, weights) = (
            Stack::noise([batch, rows, cols * inputs], 1),
            Stack::noise([1, terms + 1, outputs], 2),
        );
        // The output, and the gradients of a loss that weighs each of its numbers differently.
        let run = |device: &Device, layer: &dyn Fn(Tensor<4>, Tensor<2>) -> Tensor<4>| {
            let [x, w] =
                [&images, &weights].map(|values| values.on(device).autodiff().require_grad());
            let output: Tensor<3> =
                layer(x.clone().reshape([batch, rows, cols, inputs]), w.clone().squeeze_dim(0))
                    .flatten(2, 3);
            let gradients = (output.clone() * Stack::noise(output.dims(), 3).on(device).autodiff())
                .sum()
                .backward();
            [output.without_autodiff(), x.grad(&gradients).unwrap(), w.grad(&gradients).unwrap()]
        };
        let wanted = run(&cpu, &|x, w| {
            let kernel = w
                .clone()
                .narrow(0, 0, terms)
                .reshape([side, side, inputs, outputs])
                .permute([3, 2, 0, 1]);
            let options = ConvOptions::new([stride; 2], [padding; 2], [1; 2], 1);
            let sums = conv2d(
                x.permute([0, 3, 1, 2]),
                kernel,
                Some(w.narrow(0, terms, 1).reshape([outputs])),
                options,
            );
            leaky_relu(sums, 0.2).permute([0, 2, 3, 1])
        });
        let layer = Convolution { side, stride, padding, slope: 0.2 };
        for (index, wanted) in wanted.into_iter().enumerate() {
            check(&devices, &Stack::read(wanted, &cpu), 1e-4, |device| {
                run(device, &|x, w| layer.apply(x, w))[index].clone()
            });
        }
    }
}

#[test]
fn a_normalisation_and_its_gradients_agree_with_its_equation() {
    let (devices, cpu) = (devices(), Device::cpu());
    for [batch, rows, cols, channels] in [[2, 9, 11, 5], [1, 1, 3, 1]] {
        let images = Stack::noise([batch, rows * cols, channels], 1).map(|value| 3.0 * value + 7.0);
        let weights = Stack::noise([1, 2, channels], 2);
        let run = |device: &Device, layer: &dyn Fn(Tensor<3>, Tensor<3>) -> Tensor<3>| {
            let [x, w] =
                [&images, &weights].map(|values| values.on(device).autodiff().require_grad());
            let output = layer(x.clone(), w.clone());
            let gradients = (output.clone() * Stack::noise(images.dims, 3).on(device).autodiff())
                .sum()
                .backward();
            [output.without_autodiff(), x.grad(&gradients).unwrap(), w.grad(&gradients).unwrap()]
        };
        let wanted = run(&cpu, &|x, w| {
            let centred = x.clone() - x.mean_dim(1);
            let spread = (centred.clone().square().mean_dim(1) + 1e-5).sqrt();
            leaky_relu(centred / spread * w.clone().narrow(1, 0, 1) + w.narrow(1, 1, 1), 0.2)
        });
        let ours = |x: Tensor<3>, w: Tensor<3>| {
            normalise(x.reshape([batch, rows, cols, channels]), w.squeeze_dim(0), 0.2).flatten(1, 2)
        };
        for (index, wanted) in wanted.into_iter().enumerate() {
            check(&devices, &Stack::read(wanted, &cpu), 1e-4, |device| {
                run(device, &ours)[index].clone()
            });
        }
    }
}

#[test]
fn a_join_sets_each_deep_pixel_beside_four_and_its_gradients_are_the_adjoint() {
    let [batch, rows, cols, skip, deep] = [2, 5, 3, 2, 3];
    let (near, far) =
        (Stack::noise([batch * rows, cols, skip], 1), Stack::noise([batch * 3, 2, deep], 2));
    let wanted = Stack::from_fn([batch * rows, cols, skip + deep], |[line, col, channel]| {
        match channel.checked_sub(skip) {
            None => near[[line, col, channel]],
            Some(channel) => far[[line / rows * 3 + line % rows / 2, col / 2, channel]],
        }
    });
    let probe = Stack::noise(wanted.dims, 3);
    for device in &devices() {
        let [a, b] = [&near, &far].map(|values| values.on(device).autodiff().require_grad());
        let images =
            (a.clone().reshape([batch, rows, cols, skip]), b.clone().reshape([batch, 3, 2, deep]));
        let joined: Tensor<3> = join(Some(images.0), images.1, [rows, cols]).flatten(0, 1);
        Stack::read(joined.clone().without_autodiff(), device)
            .assert_near(&wanted, 0.0, "the join");
        let gradients = (joined * probe.on(device).autodiff()).sum().backward();
        let [of_near, of_far] =
            [a, b].map(|input| Stack::read(input.grad(&gradients).unwrap(), device));
        assert!(
            (of_near.dot(&near) + of_far.dot(&far) - probe.dot(&wanted)).abs() < 1e-4,
            "{device}"
        );
    }
}

#[test]
fn adam_follows_its_definition() {
    let dims = [1, 1, 300];
    let (start, gradients) =
        (Stack::noise(dims, 0), [1, 2, 3].map(|seed| Stack::noise(dims, seed)));
    let wanted = Stack::from_fn(dims, |at| {
        let (mut value, mut mean, mut square) = (start[at], 0.0, 0.0);
        for (step, gradient) in (1..).zip(&gradients) {
            mean = 0.9 * mean + 0.1 * gradient[at];
            square = 0.999 * square + 0.001 * gradient[at].powi(2);
            value -= 0.1 * mean
                / (1.0 - 0.9_f64.powi(step))
                / ((square / (1.0 - 0.999_f64.powi(step))).sqrt() + 1e-8);
        }
        value
    });
    check(&devices(), &wanted, 1e-4, |device| {
        let state = Tensor::cat(
            vec![start.on(device).squeeze_dim(0), Tensor::zeros([2, 300], device.burn())],
            0,
        );
        let steps = (1..).zip(&gradients);
        let state = steps.fold(state, |state, (step, gradient)| {
            adam(state, &gradient.on(device).flatten(0, 2), 0.1, step)
        });
        state.narrow(0, 0, 1).unsqueeze()
    });
}
