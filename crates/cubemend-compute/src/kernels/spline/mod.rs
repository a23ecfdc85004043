//! A spline in tension through the observed pixels.
//!
//! It minimises ‖Lx‖² + t·xᵀLx, where L is the grid's Laplacian. Conjugate gradients settle a
//! narrow hole in a few steps; a wide one is first solved on coarser grids. A GPU takes a dispatch
//! for each part of a step, so here the twin stands for the whole solution and not for one dispatch.

mod twin;

use burn::tensor::module::{avg_pool2d, interpolate};
use burn::tensor::ops::{AvgPoolOptions, InterpolateMode, InterpolateOptions, PadMode};
use burn::tensor::{Tensor, s};
use bytemuck::NoUninit;

use self::twin::STEPS;
use crate::device::{Device, DeviceError};
use crate::launch::{self, Wgsl, flat, is_on_cpu, on_cpu, on_gpu};

/// Without tension a spline overshoots in wide holes. This much takes over from the bending energy
/// beyond about two pixels.
const TENSION: f32 = 0.3;
/// The shader adds up each plane in at most this many parts, a workgroup to each.
const PARTS: usize = 64;
const THREADS: usize = 64;

/// Replaces the pixels of `planes` whose `weight` is zero. That has one plane, or one for each.
///
/// A GPU reads back one number for each grid: whether it still has holes.
pub fn spline(
    planes: Tensor<3>,
    weight: &Tensor<3>,
    device: &Device,
) -> Result<Tensor<3>, DeviceError> {
    let [count, rows, cols] = planes.dims();
    assert!([[1, rows, cols], [count, rows, cols]].contains(&weight.dims()));
    if is_on_cpu(&planes) {
        let twin = |[weight]: [&[f32]; 1], planes: &mut [f32]| {
            twin::fill(planes, weight, [rows, cols], TENSION)
        };
        return Ok(on_cpu([flat(weight)], planes, twin));
    }
    multigrid(planes, weight.clone().greater_elem(0.0).float(), TENSION, device)
}

fn multigrid(
    planes: Tensor<3>,
    seen: Tensor<3>,
    tension: f32,
    device: &Device,
) -> Result<Tensor<3>, DeviceError> {
    let ([_, rows, cols], known) = (planes.dims(), planes.clone() * seen.clone());
    if rows * cols == 1 {
        return Ok(known);
    } else if device.download(seen.clone().min_dim(2).min_dim(1).min_dim(0))?[0] > 0.0 {
        return Ok(planes);
    }
    let halved = |planes: Tensor<3>| {
        let even = planes.pad([(0, rows % 2), (0, cols % 2)], PadMode::Constant(0.0));
        avg_pool2d(even.unsqueeze(), AvgPoolOptions::new([2, 2]).with_stride([2, 2]))
            .squeeze_dim::<3>(0)
    };
    let share = halved(seen.clone());
    let means = halved(known.clone()) / share.clone().clamp_min(0.25);
    let coarse = multigrid(means, share.greater_elem(0.0).float(), 4.0 * tension, device)?;

    let doubled = InterpolateOptions::new(InterpolateMode::Nearest)
        .with_output_size([rows, cols].map(|len| len.next_multiple_of(2)));
    let guess =
        interpolate(coarse.unsqueeze(), doubled).squeeze_dim::<3>(0).slice(s![.., ..rows, ..cols]);
    Ok(relax(known + guess * (1.0 - seen.clone()), &seen, tension))
}

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
struct Spline {
    /// Planes, rows, columns, and planes of `seen`.
    sizes: [u32; 4],
    parts: u32,
    step: u32,
    tension: f32,
}

/// Conjugate gradients. The stages are those of the shader.
fn relax(planes: Tensor<3>, seen: &Tensor<3>, tension: f32) -> Tensor<3> {
    let [count, rows, cols] = planes.dims();
    let parts = (rows * cols).div_ceil(4 * THREADS).min(PARTS);
    let scratch = |len: usize| Tensor::<1>::empty([count * len], &planes.device());
    let [gradient, direction, change] = [rows * cols; 3].map(scratch);
    let inputs = [flat(seen), gradient, direction, change, scratch(3 * PARTS)];
    let (sizes, parts) = ([count, rows, cols, seen.dims()[0]].map(|len| len as u32), parts as u32);
    // The operator has 13 taps, and a step a few more terms.
    let cost = 16 * (rows * cols) as u32 / parts;
    let steps = (0..STEPS as u32).flat_map(|step| (1..=3).map(move |stage| (stage, step)));
    [(0, 0)].into_iter().chain(steps).fold(planes, |planes, (stage, step)| {
        let params = Spline { sizes, parts, step, tension };
        on_gpu(
            Wgsl { shader: cubemend_shaders::SPLINE, stage },
            &params,
            launch::parts(sizes[0] * parts, cost),
            inputs.clone(),
            planes,
        )
    })
}
