//! Predicting planes from a few guide planes by local linear regression: the guided filter of He,
//! Sun and Tang (2010), with its windows on a coarse grid.

use burn::tensor::Tensor;

use crate::kernels::local_fit::LocalFit;
use crate::kernels::local_predict::LocalPredict;
use crate::kernels::shared::windows::{MAX_GUIDES, Windows};
use crate::launch::{Kernel, flat};

/// What `guide` explains of each of `planes`, window by window.
///
/// `weight` is one plane of positive weights. `ridge` > 0 is the variance that a guide must have
/// in a window for half of its slope to be believed.
pub fn local_linear(
    planes: &Tensor<3>,
    guide: &Tensor<3>,
    weight: &Tensor<3>,
    ridge: f32,
) -> Tensor<3> {
    let ([count, rows, cols], [guides, ..]) = (planes.dims(), guide.dims());
    assert!((1..=MAX_GUIDES).contains(&guides));
    assert_eq!([guide.dims(), weight.dims()], [[guides, rows, cols], [1, rows, cols]]);
    let sizes = [count, guides, rows, cols].map(|len| len as u32);
    let (windows, device) = (Windows { sizes, ridge }, planes.device());
    let models = Tensor::<1>::empty([4 * count * windows.cells()], &device);
    let models = LocalFit(windows).launch([flat(guide), flat(planes), flat(weight)], models);
    LocalPredict(windows).launch([flat(guide), models], Tensor::empty(planes.dims(), &device))
}
