//! A spline in tension through the observed pixels.
//!
//! It minimises ‖Lx‖² + t·xᵀLx, where L is the grid's Laplacian. Conjugate gradients settle a
//! narrow hole in a few steps; a wide one is first solved on coarser grids. A GPU takes a dispatch
//! for each part of a step on a large grid, so here the twin stands for the whole solution and not for
//! one dispatch.

mod twin;

use std::iter;

use burn::tensor::Tensor;
use bytemuck::NoUninit;

use self::twin::STEPS;
use crate::launch::{Wgsl, Work, flat, is_on_cpu, on_cpu, on_gpu};

/// Without tension a spline overshoots in wide holes. This much takes over from the bending energy
/// beyond about two pixels.
const TENSION: f32 = 0.3;
/// The shader adds up each plane in at most this many parts, a workgroup to each.
const PARTS: usize = 64;
const THREADS: usize = 256;
/// One workgroup solves a grid of up to this many pixels, and all coarser ones.
const SMALL_GRID: usize = 1 << 14;

// The stages of the shader.
const SOLVE: u32 = 0;
const HALVE: u32 = 1;
const DOUBLE: u32 = 2;
const START: u32 = 3;
const TURN: u32 = 4;
const APPLY: u32 = 5;
const MOVE: u32 = 6;

/// Replaces the pixels of `planes` whose `weight` is zero. That has one plane, or one for each.
pub fn spline(planes: Tensor<3>, weight: &Tensor<3>) -> Tensor<3> {
    let [count, rows, cols] = planes.dims();
    assert!([[1, rows, cols], [count, rows, cols]].contains(&weight.dims()));
    if is_on_cpu(&planes) {
        let twin = |[weight]: [&[f32]; 1], planes: &mut [f32]| {
            twin::fill(planes, weight, [rows, cols], TENSION)
        };
        return on_cpu([flat(weight)], planes, twin);
    }
    multigrid(planes, weight)
}

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
struct Spline {
    /// Planes, rows, columns, and planes of the weight.
    sizes: [u32; 4],
    coarse_pixels: u32,
    level: u32,
    parts: u32,
    step: u32,
    tension: f32,
}

fn multigrid(planes: Tensor<3>, weight: &Tensor<3>) -> Tensor<3> {
    let [count, rows, cols] = planes.dims();
    let pixels = |level: u32| rows.div_ceil(1 << level) * cols.div_ceil(1 << level);
    let first_with = |most: usize| (0..).find(|&level| pixels(level) <= most).expect("they shrink");
    let (small, coarsest) = (first_with(SMALL_GRID), first_with(1).max(1));
    let coarse_pixels: usize = (1..=coarsest).map(pixels).sum();

    let scratch = |len: usize| Tensor::<1>::empty([count * len], &planes.device());
    let [coarse_weight, coarse_x] = [coarse_pixels; 2].map(scratch);
    let [gradient, direction, change] = [rows * cols; 3].map(scratch);
    let inputs =
        [flat(weight), coarse_weight, coarse_x, gradient, direction, change, scratch(3 * PARTS)];
    let sizes = [count, rows, cols, weight.dims()[0]].map(|len| len as u32);

    let run = |planes: Tensor<3>, stage: u32, level: u32, step: u32| {
        // The operator has 13 taps, and a step a few more terms.
        let (parts, each) = match stage {
            SOLVE => (1, 32 * STEPS),
            _ => (pixels(level).div_ceil(4 * THREADS).min(PARTS), 16),
        };
        let (cost, parts) = ((each * pixels(level) / parts) as u32, parts as u32);
        let coarse_pixels = coarse_pixels as u32;
        let params = Spline { sizes, coarse_pixels, level, parts, step, tension: TENSION };
        let shader = Wgsl { shader: cubemend_shaders::SPLINE, stage };
        on_gpu(shader, &params, Work { workgroups: sizes[0] * parts, cost }, inputs.clone(), planes)
    };
    let planes = (0..small).fold(planes, |planes, level| run(planes, HALVE, level, 0));
    (0..small).rev().fold(run(planes, SOLVE, small, 0), |planes, level| {
        let steps = (0..STEPS as u32).flat_map(|it| iter::repeat(it).zip([TURN, APPLY, MOVE]));
        let stages = [(0, DOUBLE), (0, START)].into_iter().chain(steps);
        stages.fold(planes, |planes, (step, stage)| run(planes, stage, level, step))
    })
}
