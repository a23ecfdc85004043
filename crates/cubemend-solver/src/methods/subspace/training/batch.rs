//! What the corrector sees in one training step.

use burn::tensor::Tensor;
use cubemend_compute::Device;
use rand::RngExt;

use super::example::{Example, Role};
use crate::context::Rng;
use crate::steps::corrector::Corrector;
use crate::tensors::{along, planes_matrix};

/// Many small windows teach more than a few large ones of the same cost.
const WINDOWS: usize = 12;
const SIDE: usize = 12;
const AREA: usize = SIDE * SIDE;

/// Windows × planes × rows × columns.
pub(super) struct Batch {
    pub features: Tensor<4>,
    pub target: Tensor<4>,
    /// Each sample's weight in the loss.
    pub weight: Tensor<4>,
}

impl Batch {
    pub const PIXELS: usize = WINDOWS * AREA;
}

/// Draws batches. The host chooses the pixels, and the device gathers them.
pub(super) struct Batches<'a> {
    examples: &'a [Example],
    /// The features and then the target of every pixel of every example, in a row each.
    pool: Tensor<2>,
    weights: Tensor<4>,
    device: &'a Device,
}

impl<'a> Batches<'a> {
    /// `pairs` are the input and the target of each example, and `weights` those of the planes in the loss.
    pub fn new(
        examples: &'a [Example],
        pairs: &[[Tensor<3>; 2]],
        weights: &[f32],
        device: &'a Device,
    ) -> Self {
        let rows = |(example, [input, target]): (&Example, &[Tensor<3>; 2])| {
            let features = Corrector::features(input.clone(), example.holes.clone());
            planes_matrix(Tensor::cat(vec![features, target.clone()], 0)).transpose()
        };
        let pool = Tensor::cat(examples.iter().zip(pairs).map(rows).collect(), 0);
        Self { examples, pool, weights: along(3, weights, device), device }
    }

    /// Windows about random pixels that are trained on.
    ///
    /// They are negated and turned by 180° at random, which one image needs to teach more than
    /// itself. Mirroring would do harm: it hides the directions that the scene runs in.
    pub fn draw(&self, rng: &mut Rng) -> Batch {
        // For each pixel: its place in the pool, its sign, and whether it counts.
        let mut choices = [[0.0; Batch::PIXELS]; 3];
        for window in 0..WINDOWS {
            let index = rng.random_range(0..self.examples.len());
            let first: usize =
                self.examples[..index].iter().map(|example| example.pixels.len()).sum();
            let example = &self.examples[index];
            let ([rows, cols], [top, left]) = (example.size(), corner(example, rng));
            let [is_turned, is_negated]: [bool; 2] = rng.random();
            for at in (0..AREA).filter(|at| at / SIDE < rows && at % SIDE < cols) {
                let from = (top + at / SIDE) * cols + left + at % SIDE;
                let (to, role) = (
                    window * AREA + if is_turned { AREA - 1 - at } else { at },
                    example.pixels[from],
                );
                choices[0][to] = (first + from) as f32;
                choices[1][to] = if is_negated { -1.0 } else { 1.0 };
                choices[2][to] = f32::from(role == Role::Training);
            }
        }
        let [places, signs, counts] =
            choices.map(|values| self.device.upload(values.to_vec(), [WINDOWS, SIDE, SIDE, 1]));
        let drawn = self.pool.clone().select(0, places.flatten::<1>(0, 3).int());
        let drawn: Tensor<4> = drawn.reshape([WINDOWS as i32, SIDE as i32, SIDE as i32, -1]);
        // All but the mask of the holes, which is the last feature, changes its sign with the image.
        let planes = self.weights.dims()[3];
        let features = drawn.clone().narrow(3, 0, 2 * planes) * signs.clone();
        let features = Tensor::cat(
            vec![features, drawn.clone().narrow(3, 2 * planes, 1) * signs.clone().abs()],
            3,
        );
        let target = drawn.narrow(3, 2 * planes + 1, planes) * signs;
        let [features, target, weight] =
            [features, target, counts * self.weights.clone()].map(|it| it.permute([0, 3, 1, 2]));
        Batch { features, target, weight }
    }
}

/// The corner of a window that has a random pixel that is trained on in its middle half.
fn corner(example: &Example, rng: &mut Rng) -> [usize; 2] {
    let [rows, cols] = example.size();
    let pixel = loop {
        let pixel = rng.random_range(0..rows * cols);
        if example.pixels[pixel] == Role::Training {
            break pixel;
        }
    };
    [(pixel / cols, rows), (pixel % cols, cols)].map(|(at, len)| {
        let start = (at + rng.random_range(0..SIDE / 2)).saturating_sub(3 * SIDE / 4);
        start.min(len.saturating_sub(SIDE))
    })
}
