//! Made-up inputs that are the same on every device.

use burn::tensor::Tensor;

use crate::Device;

/// One small scene in each of the forms that kernels take.
pub struct Inputs {
    /// Where they are.
    pub device: Device,
    /// Waves with unit noise, and the same waves with other noise.
    pub planes: [Tensor<3>; 2],
    /// One plane that is 0 in some columns and some single pixels, and 1 elsewhere.
    pub seen: Tensor<3>,
    /// Waves without noise, as rows × columns × channels.
    channels: Tensor<3>,
    /// The weights of a 3 × 3 convolution with a channel in and out for each plane.
    pub weights: Tensor<2>,
}

impl Inputs {
    /// For this many planes, at least four, and their rows and columns.
    pub fn new(dims @ [count, rows, cols]: [usize; 3], device: &Device) -> Self {
        let plane = |seed: usize| {
            let value = |[plane, row, col]: [usize; 3], at| wave(plane, row, col) + noise(at, seed);
            tabulate(dims, device, value)
        };
        let is_seen =
            |row: usize, col: usize| col % 13 != 5 && !(7 * row + 3 * col).is_multiple_of(41);
        let weights = (0..(9 * count + 1) * count).map(|at| noise(at, 3) / count as f32);
        Self {
            device: device.clone(),
            planes: [0, 1].map(plane),
            seen: tabulate([1, rows, cols], device, |[_, row, col], _| is_seen(row, col).into()),
            channels: tabulate([rows, cols, count], device, |[row, col, plane], _| {
                wave(plane, row, col)
            }),
            weights: device.upload(weights.collect(), [9 * count + 1, count]),
        }
    }

    /// The first `count` of the planes with this `index`.
    pub fn leading(&self, index: usize, count: usize) -> Tensor<3> {
        self.planes[index].clone().narrow(0, 0, count)
    }

    /// The waves as a batch of one image.
    pub fn images(&self) -> Tensor<4> {
        self.channels.clone().unsqueeze()
    }
}

fn tabulate(
    dims @ [first, second, third]: [usize; 3],
    device: &Device,
    value: impl Fn([usize; 3], usize) -> f32,
) -> Tensor<3> {
    let place = |at: usize| [at / third / second, at / third % second, at % third];
    device.upload((0..first * second * third).map(|at| value(place(at), at)).collect(), dims)
}

/// It is in quarters, as the noise is. Distances between patches are then exact, and rounding cannot
/// move a patch into another group.
fn wave(plane: usize, row: usize, col: usize) -> f32 {
    let phase = 0.3 * row as f32 + 0.17 * (col * (plane % 3 + 1)) as f32 + plane as f32;
    (12.0 * phase.sin()).round() / 4.0
}

/// Uniform, with about unit variance.
fn noise(at: usize, seed: usize) -> f32 {
    let mix = |bits: u64| (bits ^ bits >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mix(mix(4 * at as u64 + seed as u64 + 1)) >> 32) % 13) as f32 / 4.0 - 1.5
}
