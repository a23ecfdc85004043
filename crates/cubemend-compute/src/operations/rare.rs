//! Puts back what the priors removed but cannot be noise.
//!
//! A subspace discards what is rare, and a gas plume or a small target is often what the user came
//! for. Noise has a known size and no coherence, so a residual that is too large in one pixel, or
//! too alike across neighbouring samples, is signal.

use burn::tensor::Tensor;

use crate::kernels::rare_restore::RareRestore;
use crate::kernels::rare_test::RareTest;
use crate::kernels::shared::rare::Extent;
use crate::launch::{Kernel, flat, output};

/// Moves the `repaired` spectra back to the `observed` ones wherever their difference is not white
/// noise of each band's level in `noise`.
pub fn restore_rare(repaired: Tensor<3>, observed: &Tensor<3>, noise: &Tensor<1>) -> Tensor<3> {
    let [rows, cols, bands] = observed.dims();
    assert_eq!((repaired.dims(), noise.dims()), ([rows, cols, bands], [bands]));
    let extent = Extent { rows: rows as u32, cols: cols as u32, bands: bands as u32 };
    let inputs = [flat(observed), flat(&repaired), noise.clone().recip()];
    let significance =
        RareTest(extent).launch(inputs, output([rows * cols * extent.words()], observed));
    RareRestore(extent).launch([flat(observed), significance], repaired)
}
