//! Runs a kernel in the buffers of Burn's tensors: its shader on a GPU, its twin on the CPU.
//!
//! Each launch leaves a trace in the log, from which `cargo xtask roofline` counts.

use std::ops::Range;
use std::time::Instant;

use burn::backend::{DispatchDevice, Flex};
use burn::tensor::{Tensor, TensorData};
use burn_wgpu::{CubeBackend, CubeDim, CubeTensor, KernelSource, SourceKernel, SourceTemplate};
use bytemuck::NoUninit;
use cubecl::ExecutionMode;
use cubecl::prelude::{CubeCount, KernelId};
use cubecl::server::{KernelArguments, MetadataBindingInfo};
use cubemend_shaders::Shader;

/// The most multiply-adds in one dispatch. Windows resets a GPU that one keeps busy for two seconds,
/// and an integrated GPU that managed only 10¹⁰ a second would take a tenth of one.
const LONGEST_DISPATCH: u32 = 1 << 30;
/// The most workgroups that wgpu allows it.
const WIDEST_DISPATCH: u32 = 65_535;

/// The parameters of a kernel with `INPUTS` inputs, laid out as its shader's uniform.
pub(crate) trait Kernel<const INPUTS: usize>: NoUninit {
    const SHADER: Shader;

    /// How many workgroups the shader needs.
    fn workgroups(&self) -> u32;

    /// About how many multiply-adds one of them does. Under a few dozen a thread, it does not matter.
    fn cost(&self) -> u32 {
        0
    }

    /// Does on the CPU what the shader does.
    fn twin(&self, inputs: [&[f32]; INPUTS], output: &mut [f32]);

    /// Runs the kernel. `output` is changed in place, unless another tensor shares its buffer.
    fn launch<const D: usize>(&self, inputs: [Tensor<1>; INPUTS], output: Tensor<D>) -> Tensor<D> {
        if is_on_cpu(&output) {
            on_cpu(inputs, output, |inputs, output| self.twin(inputs, output))
        } else {
            let shader = Wgsl { shader: Self::SHADER, stage: 0 };
            on_gpu(
                shader,
                self,
                Work { workgroups: self.workgroups(), cost: self.cost() },
                inputs,
                output,
            )
        }
    }
}

pub(crate) fn is_on_cpu<const D: usize>(tensor: &Tensor<D>) -> bool {
    matches!(tensor.device().as_dispatch(), DispatchDevice::Flex(_))
}

/// Room for a kernel's output, on the device of `like`.
pub(crate) fn output<const D: usize, const E: usize>(
    dims: [usize; D],
    like: &Tensor<E>,
) -> Tensor<D> {
    if is_on_cpu(like) {
        // Burn would allocate bytes, and then have to copy them to hand out a `Vec<f32>`.
        let values = vec![0.0_f32; dims.iter().product()];
        Tensor::from_data(TensorData::new(values, dims), &like.device())
    } else {
        Tensor::empty(dims, &like.device())
    }
}

/// A tensor as a kernel's input: its numbers in row-major order.
pub(crate) fn flat<const D: usize>(tensor: &Tensor<D>) -> Tensor<1> {
    tensor.clone().reshape([tensor.shape().num_elements()])
}

/// How many numbers `tensor` holds.
pub(crate) fn len<const D: usize>(tensor: &Tensor<D>) -> u32 {
    u32::try_from(tensor.shape().num_elements()).expect("kernels index with 32 bits")
}

/// The workgroups that give `threads` threads to a shader that works by `flat_index`.
pub(crate) fn flat_workgroups(threads: u32) -> u32 {
    threads.div_ceil(256)
}

/// The cost of such a workgroup, if each thread does `each` multiply-adds.
pub(crate) fn flat_cost(each: u32) -> u32 {
    each.saturating_mul(256)
}

/// The size of a launch, as in [`Kernel`].
pub(crate) struct Work {
    pub workgroups: u32,
    pub cost: u32,
}

/// The workgroups of each dispatch, if one has this `cost`.
fn parts(workgroups: u32, cost: u32) -> impl Iterator<Item = Range<u32>> {
    let most = (LONGEST_DISPATCH / cost.max(1)).clamp(1, WIDEST_DISPATCH);
    (0..workgroups).step_by(most as usize).map(move |first| first..workgroups.min(first + most))
}

const ONE_DEVICE: &str = "a kernel's tensors are on one device, without autodiff";

/// Runs `twin` in the buffers of tensors that are on the CPU.
pub(crate) fn on_cpu<const N: usize, const D: usize>(
    inputs: [Tensor<1>; N],
    output: Tensor<D>,
    twin: impl FnOnce([&[f32]; N], &mut [f32]),
) -> Tensor<D> {
    let inputs = inputs.map(|input| {
        let input = input.try_into_primitive::<Flex>().expect(ONE_DEVICE);
        if input.as_slice::<f32>().is_some() { input } else { input.to_contiguous() }
    });
    let slices = inputs.each_ref().map(|input| input.as_slice().expect("made contiguous above"));
    let count = output.shape().num_elements();
    let mut output = output.try_into_primitive::<Flex>().expect(ONE_DEVICE).to_contiguous();
    let start = log::log_enabled!(log::Level::Trace).then(Instant::now);
    twin(slices, &mut output.storage_mut()[..count]);
    start.inspect(|start| log::trace!("twin: {} ns", start.elapsed().as_nanos()));
    Tensor::from_primitive::<Flex>(output)
}

/// Queues a dispatch of `shader` for each part of the `work`, in the buffers of tensors that are on a GPU.
pub(crate) fn on_gpu<P: NoUninit, const N: usize, const D: usize>(
    shader: Wgsl,
    params: &P,
    work: Work,
    inputs: [Tensor<1>; N],
    output: Tensor<D>,
) -> Tensor<D> {
    fn buffer<const D: usize>(tensor: Tensor<D>) -> CubeTensor {
        burn_wgpu::into_contiguous(tensor.try_into_primitive::<CubeBackend>().expect(ONE_DEVICE))
    }
    log::trace!(
        "shader: {} multiply-adds, {} bytes",
        u64::from(work.workgroups) * u64::from(work.cost),
        size_of::<f32>() as u64
            * inputs.iter().map(len).chain([len(&output)]).map(u64::from).sum::<u64>()
    );
    let output = buffer(output);
    let output = if output.can_mut() { output } else { burn_wgpu::into_contiguous(output.copy()) };
    let inputs = inputs.map(buffer);

    // A uniform's size is a multiple of 16 bytes. The first 16 say which part it is.
    let mut uniform = vec![0_u64; 2 + 2 * size_of::<P>().div_ceil(16)];
    bytemuck::cast_slice_mut(&mut uniform[2..])[..size_of::<P>()]
        .copy_from_slice(bytemuck::bytes_of(params));
    for part in parts(work.workgroups, work.cost) {
        uniform[0] = part.start.into();
        let buffers = inputs.iter().chain([&output]).map(|buffer| buffer.handle.clone().binding());
        let arguments = KernelArguments::new()
            .with_buffers(buffers.collect())
            .with_info(MetadataBindingInfo::custom(uniform.clone()));
        // The workgroup size stands in the shader; Burn's copy of it is not used for WGSL.
        let source = SourceKernel::new(shader, CubeDim::new_single());
        output.client.launch(
            Box::new(source),
            CubeCount::Static(part.end - part.start, 1, 1),
            arguments,
        );
    }
    Tensor::from_primitive::<CubeBackend>(output)
}

/// A shader, with the value of its constant `STAGE` if it has one.
#[derive(Clone, Copy)]
pub(crate) struct Wgsl {
    pub shader: Shader,
    pub stage: u32,
}

impl KernelSource for Wgsl {
    fn source(&self) -> SourceTemplate {
        SourceTemplate::new(self.shader.at_stage(self.stage))
    }

    fn id(&self) -> KernelId {
        // Otherwise naga adds a counter to every loop, which keeps drivers from unrolling it.
        KernelId::new::<Self>().info((self.shader.name, self.stage)).mode(ExecutionMode::Unchecked)
    }

    fn lang(&self) -> &'static str {
        "wgsl"
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_do_each_workgroup_once_and_none_is_too_long() {
        let split = |workgroups, cost| parts(workgroups, cost).collect::<Vec<_>>();
        assert_eq!(split(70_000, 0), [0..65_535, 65_535..70_000]);
        assert_eq!(split(2500, 1 << 20), [0..1024, 1024..2048, 2048..2500]);
        assert_eq!(split(2, u32::MAX), [0..1, 1..2]);
    }
}
