//! Made-up inputs that are the same on every device.

use burn::tensor::Tensor;

use crate::kernels::shared::dct::cosine;
use crate::{BandLevels, Device, Lines, Projection, Screen};

/// The components of the spectra.
pub const RANK: usize = 4;

/// One small scene in each of the forms that kernels take.
pub struct Inputs {
    /// Where they are.
    pub device: Device,
    /// Waves with unit noise, and the same waves with other noise.
    pub planes: [Tensor<3>; 2],
    /// One plane that is 0 in some columns and some single pixels, and 1 elsewhere.
    pub seen: Tensor<3>,
    /// A band for each plane: [`RANK`] components, noise, gaps, spikes and a faint plume.
    pub spectra: Tensor<3>,
    /// The same with nothing but the components.
    pub clean: Tensor<3>,
    /// Their model, in two forms.
    pub projection: Projection,
    /// See `projection`.
    pub screen: Screen,
    /// Slanted lines through the image.
    pub lines: Lines,
    /// The weights of a 3 × 3 convolution with a channel in and out for each plane.
    pub weights: Tensor<2>,
}

impl Inputs {
    /// For this many planes, at least [`RANK`], and their rows and columns.
    pub fn new(dims @ [count, rows, cols]: [usize; 3], device: &Device) -> Self {
        let plane = |seed: usize| {
            let value = |[plane, row, col]: [usize; 3], at| wave(plane, row, col) + noise(at, seed);
            tabulate(dims, device, value)
        };
        let is_seen =
            |row: usize, col: usize| col % 13 != 5 && !(7 * row + 3 * col).is_multiple_of(41);
        let clean = |[row, col, band]: [usize; 3]| -> f32 {
            (0..RANK).map(|k| 4.0 * wave(k, row, col) * cosine(count, k, band)).sum()
        };
        let observed = |place @ [row, col, band]: [usize; 3], at: usize| {
            let is_lost = !is_seen(row, col) || (col % 7 == 1 && band % 5 == 2);
            let spike = if at.is_multiple_of(997) { 40.0 } else { 0.0 };
            let plume = f32::from(row < 9 && col < 9 && band < 9);
            if is_lost { f32::NAN } else { clean(place) + noise(at, 2) + spike + plume }
        };
        let components: Vec<f32> =
            (0..RANK * count).map(|at| cosine(count, at / count, at % count)).collect();
        let (variances, rails) = ([100.0; RANK], [f32::MAX; 2]);
        let (mean, range, threshold, rail_thresholds) = (0.0, 1e3, 5.0, [5.0; 2]);
        let levels =
            BandLevels { mean, noise: 1.0, range, threshold, slope: 0.0, rails, rail_thresholds };
        let weights = (0..(9 * count + 1) * count).map(|at| noise(at, 3) / count as f32);
        Self {
            device: device.clone(),
            planes: [0, 1].map(plane),
            seen: tabulate([1, rows, cols], device, |[_, row, col], _| is_seen(row, col).into()),
            spectra: tabulate([rows, cols, count], device, observed),
            clean: tabulate([rows, cols, count], device, |place, _| clean(place)),
            projection: Projection {
                mean: device.upload(vec![0.0; count], [count]),
                noise: device.upload(vec![1.0; count], [count]),
                basis: device.upload(components.clone(), [RANK, count]).transpose(),
                variances: device.upload(variances.to_vec(), [RANK]),
            },
            screen: Screen::new(&vec![levels; count], &components, &variances, 1e6, device),
            lines: Lines { along_rows: false, shifts: (0..rows).map(|row| row / 3).collect() },
            weights: device.upload(weights.collect(), [9 * count + 1, count]),
        }
    }

    /// The first `count` of the planes with this `index`.
    pub fn leading(&self, index: usize, count: usize) -> Tensor<3> {
        self.planes[index].clone().narrow(0, 0, count)
    }

    /// The clean spectra as a batch of one image.
    pub fn images(&self) -> Tensor<4> {
        self.clean.clone().unsqueeze()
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
