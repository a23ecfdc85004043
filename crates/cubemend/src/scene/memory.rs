//! How much of the memory limit a scene and the fit of its model take.

use cubemend_cube::Shape;
use cubemend_solver::Model;

/// The memory that the program and a device take before there is any scene.
const BASE_BYTES: u64 = 80 << 20;
/// The most memory that a scene takes for each of its pixels.
const BYTES_PER_PIXEL: u64 = 12;
/// What a fit may take, however low the limit.
const LEAST_FOR_A_FIT: u64 = 128 << 20;

/// What is taken throughout the repair of a scene of this `shape`.
pub(crate) fn fixed_bytes(shape: Shape) -> u64 {
    BASE_BYTES + shape.pixels() as u64 * BYTES_PER_PIXEL
}

/// What buffers of these `bytes` take of the heap, which has gaps between them.
pub(crate) fn with_gaps(bytes: usize) -> u64 {
    bytes as u64 * 9 / 8
}

/// How many pixels the model is fitted on: all that it wants, or as many crops as `memory` allows.
pub(crate) fn sample_pixels(shape: Shape, memory: u64) -> usize {
    // To save about as little as the program takes anyway is not worth a worse model.
    let room = memory.saturating_sub(fixed_bytes(shape)).max(LEAST_FOR_A_FIT);
    let crop = Model::CROP_SIDE.pow(2);
    let mut sizes = (2 * crop..=Model::SAMPLE_PIXELS).rev().step_by(crop);
    sizes.find(|&pixels| Model::bytes_to_fit(pixels, shape.bands) <= room).unwrap_or(2 * crop)
}

#[test]
fn only_many_bands_or_little_memory_shrink_the_sample() {
    let pixels =
        |bands, mebibytes: u64| sample_pixels(Shape::new(900, 900, bands), mebibytes << 20);
    for (bands, mebibytes) in [(100, 1), (224, 400), (425, 1024), (2048, 3072)] {
        assert_eq!(pixels(bands, mebibytes), Model::SAMPLE_PIXELS, "{bands} bands");
    }
    assert_eq!([pixels(285, 400), pixels(2048, 1)], [6 * 4096, 2 * 4096]);
}
