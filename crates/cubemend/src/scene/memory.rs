//! How much of the memory limit a scene and the fit of its model take.

use cubemend_cube::Shape;
use cubemend_solver::{Model, Settings};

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

/// About the most memory that a fit on so many `pixels` of a scene of this `shape` needs.
pub(crate) fn fit_bytes(pixels: usize, shape: Shape, settings: &Settings) -> u64 {
    Model::bytes_to_fit(pixels, shape.bands) + Model::bytes_to_train(pixels, settings)
}

/// How many pixels the model is fitted on: all that it wants, or as many crops as `memory` allows.
pub(crate) fn sample_pixels(shape: Shape, memory: u64, settings: &Settings) -> usize {
    let taken = fixed_bytes(shape) + Model::bytes_for_stripes(shape);
    // To save about as little as the program takes anyway is not worth a worse model.
    let room = memory.saturating_sub(taken).max(LEAST_FOR_A_FIT);
    let crop = Model::CROP_SIDE.pow(2);
    let largest = |settings: &Settings| {
        let mut sizes = (2 * crop..=Model::wanted_pixels(settings)).rev().step_by(crop);
        sizes.find(|&pixels| fit_bytes(pixels, shape, settings) <= room).unwrap_or(2 * crop)
    };
    // More effort must never mean a worse model.
    largest(settings).max(largest(&Settings::default()))
}

#[test]
fn only_many_bands_or_little_memory_shrink_the_sample() {
    let pixels = |bands, mebibytes: u64| {
        sample_pixels(Shape::new(900, 900, bands), mebibytes << 20, &Settings::default())
    };
    for (bands, mebibytes) in [(100, 1), (224, 400), (425, 1024), (2048, 4096)] {
        assert_eq!(pixels(bands, mebibytes), 32_768, "{bands} bands");
    }
    assert_eq!([pixels(285, 400), pixels(2048, 1)], [6 * 4096, 2 * 4096]);
}

#[test]
fn the_best_effort_takes_as_much_more_of_the_scene_as_the_memory_allows() {
    let best = Settings { effort: crate::Effort::Best, ..Settings::default() };
    let pixels = |bands| sample_pixels(Shape::new(900, 900, bands), 1 << 30, &best);
    assert_eq!(pixels(6), 512 * 512);
    assert_eq!(sample_pixels(Shape::new(900, 900, 6), 1 << 20, &best), 32_768);
    assert!((70_000..100_000).contains(&pixels(224)), "{}", pixels(224));
}
