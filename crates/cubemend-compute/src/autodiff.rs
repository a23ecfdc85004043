//! Makes a kernel part of Burn's graph, given the kernels of its gradients.

use std::fmt;

use burn::backend::autodiff::checkpoint::base::Checkpointer;
use burn::backend::autodiff::checkpoint::strategy::NoCheckpointing;
use burn::backend::autodiff::grads::Gradients;
use burn::backend::autodiff::ops::{Backward, Ops, OpsKind};
use burn::backend::{Autodiff, Backend, DispatchKindConversion, DispatchTensor, Flex};
use burn::tensor::Tensor;
use burn_wgpu::CubeBackend;

use crate::launch::is_on_cpu;

/// From the gradient of an output, that of the input with this number.
type Gradient = Box<dyn Fn(usize, &Tensor<4>) -> Tensor<4> + Send>;

/// `output`, as a function of `inputs` that has this `gradient`. It is without autodiff if they are.
pub(crate) fn differentiable<const N: usize>(
    inputs: [Tensor<4>; N],
    output: Tensor<4>,
    gradient: impl Fn(usize, &Tensor<4>) -> Tensor<4> + Send + 'static,
) -> Tensor<4> {
    match (inputs.iter().any(Tensor::is_autodiff), is_on_cpu(&output)) {
        (false, _) => output,
        (true, true) => record::<Flex, N>(inputs, output, Box::new(gradient)),
        (true, false) => record::<CubeBackend, N>(inputs, output, Box::new(gradient)),
    }
}

const ONE_DEVICE: &str = "an operation's tensors are on one device";

fn record<B: Backend, const N: usize>(
    inputs: [Tensor<4>; N],
    output: Tensor<4>,
    gradient: Gradient,
) -> Tensor<4>
where
    DispatchTensor: DispatchKindConversion<B> + DispatchKindConversion<Autodiff<B>>,
{
    let inputs =
        inputs.map(|input| input.autodiff().try_into_primitive::<Autodiff<B>>().expect(ONE_DEVICE));
    let output = output.try_into_primitive::<B>().expect(ONE_DEVICE);
    let nodes = inputs.each_ref().map(|input| input.node());
    let node = Backward::<B, N>::prepare::<NoCheckpointing>(Node(gradient), nodes);
    Tensor::from_primitive::<Autodiff<B>>(match node.compute_bound().stateful() {
        OpsKind::Tracked(node) => node.finish((), output),
        OpsKind::UnTracked(node) => node.finish(output),
    })
}

struct Node(Gradient);

impl<B: Backend, const N: usize> Backward<B, N> for Node
where
    DispatchTensor: DispatchKindConversion<B>,
{
    type State = ();

    fn backward(self, ops: Ops<(), N>, gradients: &mut Gradients, _: &mut Checkpointer) {
        let of_output = Tensor::from_primitive::<B>(gradients.consume::<B>(&ops.node));
        for (index, parent) in ops.parents.into_iter().enumerate() {
            if let Some(parent) = parent {
                let gradient =
                    self.0(index, &of_output).try_into_primitive::<B>().expect(ONE_DEVICE);
                gradients.register::<B>(parent.id, gradient);
            }
        }
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a kernel")
    }
}
