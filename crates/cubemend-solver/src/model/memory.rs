//! How large the crops and a tile may be.

use cubemend_compute::Device;
use cubemend_cube::Shape;

use super::Model;
use crate::methods::{Config, MethodConfig};
use crate::settings::Settings;

impl Model {
    /// About how many pixels [`fit`](Self::fit) wants. More would cost time and teach little.
    pub fn wanted_pixels(settings: &Settings) -> usize {
        if has_large_network(settings) { 1 << 18 } else { 1 << 15 }
    }

    /// What the large network adds to [`bytes_to_fit`](Self::bytes_to_fit): a batch's layers and the
    /// examples that judge it, and its layers on a crop, which may be the whole scene.
    pub fn bytes_to_train(pixels: usize, settings: &Settings) -> u64 {
        if has_large_network(settings) { (160 << 20) + 1024 * pixels as u64 } else { 0 }
    }

    /// About the most memory that [`fit`](Self::fit) needs, with its crops: eight copies of those and
    /// the gaps between them in the heap, and eight matrices of bands × bands.
    pub fn bytes_to_fit(pixels: usize, bands: usize) -> u64 {
        let [pixels, bands] = [pixels, bands].map(|count| count as u64);
        10 * pixels * bands * size_of::<f32>() as u64 + 8 * bands * bands * size_of::<f64>() as u64
    }

    /// About the most memory that it takes to estimate the stripes of a scene of this `shape`: some
    /// matrices of bands × lines, for one direction at a time.
    pub fn bytes_for_stripes(shape: Shape) -> u64 {
        const MATRICES: usize = 12;
        (MATRICES * shape.bands * shape.rows.max(shape.cols) * size_of::<f64>()) as u64
    }

    /// About the most memory that [`repair`](Self::repair) needs for each pixel of a tile, besides
    /// the tile. It does not depend on the threads, since the size of a tile bears on the result.
    pub fn bytes_per_pixel(&self) -> usize {
        let (bands, rank) = (self.bands.count(), self.findings.rank);
        // The live bands, if they are not all.
        let copies = usize::from(!self.findings.empty_bands.is_empty());
        let numbers = match self.method() {
            MethodConfig::Subspace(config) => {
                // For each eigenimage, 12 planes in the loop and 12 in the sparse step; four matrices
                // of one plane's patches; and the net's layers, which leave room
                // for the groups of the non-local step.
                let layers = if config.network.is_large { 256 } else { 160 };
                let in_loop = 24 * rank + 4 * config.sparse.expansion() + layers;
                // Before and after it there are the residuals and their factors instead. The destriped
                // samples and their flags are there throughout.
                in_loop.max(bands + 96) + bands + bands / 4
            }
            // LRTV has the most cubes at once: eleven of its own, and 14 for the total variation.
            _ if !self.settings.method.has_network() => 25 * bands,
            // A training step keeps every activation: 64 layers' worth of 128 channels.
            _ => 33 * bands + 8192,
        };
        (numbers + copies * bands) * size_of::<f32>()
    }

    /// The most pixels that a tile may have, for its tensors to fit the buffers of `device`.
    pub fn max_pixels(&self, device: &Device) -> usize {
        let bands = self.bands.count();
        let widest = match self.method() {
            // The scores, a plane's patches, or the net's widest layer.
            MethodConfig::Subspace(config) => {
                self.findings.rank.max(config.sparse.expansion()).max(48)
            }
            // The patches of every band, or the 3 × 3 windows of the published net's widest layer.
            _ => (12 * bands).max(9 * 256),
        };
        // BM3D's positions are stored as `f32`, which bounds a plane.
        (device.largest_tensor() / widest).min(1 << 22)
    }
}

fn has_large_network(settings: &Settings) -> bool {
    matches!(Config::from(settings).method, MethodConfig::Subspace(config) if config.network.is_large)
}
