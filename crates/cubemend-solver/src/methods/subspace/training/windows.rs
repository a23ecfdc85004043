//! What the inpainter sees in one training step: windows on the scene, each with new holes.
//!
//! The real holes hold the sparse prior's fill. As in equivariant imaging, that estimate of the scene
//! is shifted, turned and masked again, so no two windows are alike. Only observed pixels are targets.

use burn::tensor::Tensor;
use cubemend_compute::Device;
use cubemend_cube::Cube;
use rand::RngExt;

use super::batch::Batch;
use super::example::is_held_out;
use crate::context::Rng;
use crate::methods::subspace::hiding::{Gaps, Holes, touches};
use crate::steps::inpainter::{Inpainter, Prepared};
use crate::tensors::along;

/// A batch has about this many pixels, which gives a graphics card 32,768 threads in each layer.
pub(super) const BATCH_PIXELS: usize = 1 << 14;
/// So many batches are prepared at once, which spreads the dispatches of a spline over them.
const BATCHES_AT_ONCE: usize = 4;

/// A crop's strongest eigenimages, on the host.
pub(super) struct Crop<'a> {
    gaps: &'a Gaps,
    /// Observed where they can be, and else estimated.
    scores: Cube,
    is_seen: Vec<bool>,
    /// The observed pixels that are not held out.
    targets: Vec<usize>,
}

impl<'a> Crop<'a> {
    pub fn new(gaps: &'a Gaps, scores: Cube) -> Self {
        let is_seen: Vec<bool> = gaps.spectra().map(|lost| lost.contains(&false)).collect();
        let is_target = |&pixel: &usize| is_seen[pixel] && !is_held_out(pixel, gaps.shape.cols);
        Self { gaps, scores, targets: (0..is_seen.len()).filter(is_target).collect(), is_seen }
    }

    pub fn has_targets(&self) -> bool {
        !self.targets.is_empty()
    }
}

/// For each eigenimage, the root mean square of the steps from one pixel to the next. It is at least
/// the noise.
pub(super) fn scales(crops: &[Crop]) -> Vec<f32> {
    let (mut sums, mut count) = (vec![0.0; crops[0].scores.shape().bands], 1.0);
    for Crop { gaps, scores, targets, .. } in crops {
        let (rows, cols) = (gaps.shape.rows, gaps.shape.cols);
        for (row, col) in targets.iter().map(|pixel| (pixel / cols, pixel % cols)) {
            for next in [((row + 1).min(rows - 1), col), (row, (col + 1).min(cols - 1))] {
                let pairs = scores.spectrum(row, col).iter().zip(scores.spectrum(next.0, next.1));
                sums.iter_mut()
                    .zip(pairs)
                    .for_each(|(sum, (a, b))| *sum += f64::from(a - b).powi(2));
                count += 1.0;
            }
        }
    }
    sums.iter().map(|sum| (sum / count).sqrt().max(1.0) as f32).collect()
}

/// Draws batches from crops that have targets.
pub(super) struct Windows<'a> {
    crops: &'a [Crop<'a>],
    holes: &'a Holes<'a>,
    inpainter: &'a Inpainter,
    /// The weight of each plane in the loss.
    weights: &'a [f32],
    ready: Vec<Batch>,
}

/// Windows × planes × rows × columns.
#[derive(Default)]
struct Drawn {
    images: Vec<f32>,
    seen: Vec<f32>,
    is_target: Vec<f32>,
    orientations: Vec<f32>,
}

impl<'a> Windows<'a> {
    pub fn new(
        crops: &'a [Crop],
        holes: &'a Holes,
        inpainter: &'a Inpainter,
        weights: &'a [f32],
    ) -> Self {
        Self { crops, holes, inpainter, weights, ready: Vec::new() }
    }

    pub fn draw(&mut self, rng: &mut Rng, device: &Device) -> Batch {
        if self.ready.is_empty() {
            self.ready = self.prepare(rng, device);
        }
        self.ready.pop().expect("some were just prepared")
    }

    fn prepare(&self, rng: &mut Rng, device: &Device) -> Vec<Batch> {
        let (side, mut drawn) = (self.inpainter.reach.window, Drawn::default());
        let in_batch = BATCH_PIXELS / side.pow(2);
        let count = BATCHES_AT_ONCE * in_batch;
        (0..count).for_each(|_| self.add_window(&mut drawn, rng));

        let images = device.upload(drawn.images, [count, self.weights.len(), side, side]);
        let [seen, is_target] =
            [drawn.seen, drawn.is_target].map(|it| device.upload(it, [count, 1, side, side]));
        let prepared = Prepared::new(images.clone(), seen, self.inpainter.reach, device);
        let features = prepared.features(device.upload(drawn.orientations, [count, 2, 1, 1]));
        let target = (images - prepared.guess) / prepared.contrast.clone();
        // The squared contrast would give the plain squared error, which a few strong edges would rule.
        let weight = is_target * prepared.contrast * along(1, self.weights, device);
        let batch = |index: usize| {
            let [features, target, weight] = [&features, &target, &weight]
                .map(|all: &Tensor<4>| all.clone().narrow(0, index * in_batch, in_batch));
            Batch { features, target, weight }
        };
        (0..BATCHES_AT_ONCE).map(batch).collect()
    }

    fn add_window(&self, drawn: &mut Drawn, rng: &mut Rng) {
        let (side, crop) =
            (self.inpainter.reach.window, &self.crops[rng.random_range(0..self.crops.len())]);
        let (rows, cols) = (crop.gaps.shape.rows, crop.gaps.shape.cols);
        let inside = crop.targets[rng.random_range(0..crop.targets.len())];
        let [top, left] = [(inside / cols, rows), (inside % cols, cols)].map(|(at, len)| {
            at.saturating_sub(rng.random_range(0..side)).min(len.saturating_sub(side))
        });
        let [is_upended, is_reversed, is_transposed]: [bool; 3] = rng.random();
        let pixel_at = |at: usize| {
            let (row, col) =
                if is_transposed { (at % side, at / side) } else { (at / side, at % side) };
            let row = top + if is_upended { side - 1 - row } else { row };
            let col = left + if is_reversed { side - 1 - col } else { col };
            let pixel = (row < rows && col < cols).then_some(row * cols + col);
            pixel.filter(|&pixel| !crop.gaps.background[pixel] || crop.is_seen[pixel])
        };
        let pixels: Vec<Option<usize>> = (0..side * side).map(pixel_at).collect();
        drawn.orientations.extend([is_upended != is_reversed, is_transposed].map(f32::from));

        let planes = self.weights.len();
        for (plane, scale) in self.inpainter.scales.iter().enumerate() {
            let factor = if rng.random() { -1.0 } else { 1.0 } / scale;
            let score = |pixel: usize| factor * crop.scores.values()[pixel * planes + plane];
            drawn.images.extend(pixels.iter().map(|pixel| pixel.map_or(0.0, score)));
        }
        let hidden = self.holes.window(side, rng);
        for (at, pixel) in pixels.iter().enumerate() {
            // An estimate was made from the pixels beside it, and would give away a hidden one.
            let is_shown = |pixel: usize| crop.is_seen[pixel] || !touches(&hidden, side, at);
            let is_target = |pixel: usize| crop.is_seen[pixel] && !is_held_out(pixel, cols);
            drawn.seen.push(f32::from(!hidden[at] && pixel.is_some_and(is_shown)));
            drawn.is_target.push(f32::from(hidden[at] && pixel.is_some_and(is_target)));
        }
    }
}
