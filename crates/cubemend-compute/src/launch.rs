//! Runs a kernel in the buffers of Burn's tensors: its shader on a GPU, its twin on the CPU.

use burn::backend::{DispatchDevice, Flex};
use burn::tensor::{Tensor, TensorData};
use burn_wgpu::{CubeBackend, CubeDim, CubeTensor, KernelSource, SourceKernel, SourceTemplate};
use bytemuck::NoUninit;
use cubecl::ExecutionMode;
use cubecl::prelude::{CubeCount, KernelId};
use cubecl::server::{KernelArguments, MetadataBindingInfo};
use cubemend_shaders::Shader;

/// The parameters of a kernel with `INPUTS` inputs, laid out as its shader's uniform.
pub(crate) trait Kernel<const INPUTS: usize>: NoUninit {
    const SHADER: Shader;

    /// How many workgroups the shader needs.
    fn workgroups(&self) -> u32;

    /// Does on the CPU what the shader does.
    fn twin(&self, inputs: [&[f32]; INPUTS], output: &mut [f32]);

    /// Runs the kernel. `output` is changed in place, unless another tensor shares its buffer.
    fn launch<const D: usize>(&self, inputs: [Tensor<1>; INPUTS], output: Tensor<D>) -> Tensor<D> {
        if is_on_cpu(&output) {
            on_cpu(inputs, output, |inputs, output| self.twin(inputs, output))
        } else {
            on_gpu(Wgsl { shader: Self::SHADER, stage: 0 }, self, self.workgroups(), inputs, output)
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

/// Folds a dispatch into a square, as a side may be 65535 at most; `shared/dispatch.wgsl` unfolds it.
fn folded(workgroups: u32) -> CubeCount {
    let rows = workgroups.isqrt().max(1);
    CubeCount::Static(workgroups.div_ceil(rows), rows, 1)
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
    twin(slices, &mut output.storage_mut()[..count]);
    Tensor::from_primitive::<Flex>(output)
}

/// Queues one dispatch of `shader`, in the buffers of tensors that are on a GPU.
pub(crate) fn on_gpu<P: NoUninit, const N: usize, const D: usize>(
    shader: Wgsl,
    params: &P,
    workgroups: u32,
    inputs: [Tensor<1>; N],
    output: Tensor<D>,
) -> Tensor<D> {
    fn buffer<const D: usize>(tensor: Tensor<D>) -> CubeTensor {
        burn_wgpu::into_contiguous(tensor.try_into_primitive::<CubeBackend>().expect(ONE_DEVICE))
    }
    let output = buffer(output);
    let output = if output.can_mut() { output } else { burn_wgpu::into_contiguous(output.copy()) };
    let buffers = inputs.map(buffer).into_iter().chain([output.clone()]);

    // A uniform's size is a multiple of 16 bytes.
    let mut uniform = vec![0_u64; 2 * size_of::<P>().div_ceil(16)];
    bytemuck::cast_slice_mut(&mut uniform)[..size_of::<P>()]
        .copy_from_slice(bytemuck::bytes_of(params));
    let arguments = KernelArguments::new()
        .with_buffers(buffers.map(|buffer| buffer.handle.binding()).collect())
        .with_info(MetadataBindingInfo::custom(uniform));

    // The workgroup size stands in the shader; Burn's copy of it is not used for WGSL.
    let source = SourceKernel::new(shader, CubeDim::new_single());
    output.client.launch(Box::new(source), folded(workgroups), arguments);
    Tensor::from_primitive::<CubeBackend>(output)
}

/// A shader, with the value of its constant `STAGE` if it has one.
pub(crate) struct Wgsl {
    pub shader: Shader,
    pub stage: u32,
}

impl KernelSource for Wgsl {
    fn source(&self) -> SourceTemplate {
        let stage = format!("const STAGE = {}u;", self.stage);
        SourceTemplate::new(self.shader.source.replace("const STAGE = 0u;", &stage))
    }

    fn id(&self) -> KernelId {
        // Otherwise naga adds a counter to every loop, which keeps drivers from unrolling it.
        KernelId::new::<Self>().info((self.shader.name, self.stage)).mode(ExecutionMode::Unchecked)
    }

    fn lang(&self) -> &'static str {
        "wgsl"
    }
}
