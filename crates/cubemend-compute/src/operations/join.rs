//! Upsampling and concatenation as one operation, with a backward pass of its own.

use burn::tensor::Tensor;

use crate::autodiff::differentiable;
use crate::kernels::join::Join;
use crate::kernels::join_deep::JoinDeep;
use crate::kernels::shared::joint::Joint;
use crate::launch::{Kernel, flat};

/// Images of `size` with the channels of `skip`, if there is one, and then those of `deep`, whose
/// pixels each stand for 2 × 2. All are batch × rows × columns × channels.
pub fn join(
    skip: Option<Tensor<4>>,
    deep: Tensor<4>,
    size @ [rows, cols]: [usize; 2],
) -> Tensor<4> {
    let (deep_dims @ [batch, .., channels], device) =
        (deep.dims(), deep.clone().without_autodiff().device());
    let skipped = skip.as_ref().map_or(0, |skip| skip.dims()[3]);
    assert_eq!(deep_dims[1..3], size.map(|len| len.div_ceil(2)));
    assert!(skip.as_ref().is_none_or(|skip| skip.dims() == [batch, rows, cols, skipped]));
    let joint = {
        let [batch, rows, cols, skip, deep] =
            [batch, rows, cols, skipped, channels].map(|len| len as u32);
        Joint { batch, rows, cols, skip, deep }
    };
    // With no skip branch, any buffer will do.
    let inputs = [skip.unwrap_or_else(|| deep.clone().without_autodiff()), deep];
    let buffers = inputs.each_ref().map(|input| flat(&input.clone().without_autodiff()));
    let room = Tensor::empty([batch, rows, cols, skipped + channels], &device);
    differentiable(inputs, Join(joint).launch(buffers, room), move |index, gradient| match index {
        0 => gradient.clone().narrow(3, 0, skipped),
        _ => JoinDeep(joint).launch([flat(gradient)], Tensor::empty(deep_dims, &device)),
    })
}
