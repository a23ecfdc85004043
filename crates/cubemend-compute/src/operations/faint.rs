//! Puts back what is too faint for any one sample, but plain over a patch.
//!
//! A gas plume may be weaker than the noise. Summed over 8 × 8 pixels and 8 bands, the noise falls
//! 23 times and the plume does not. Only a local mean goes back, so the noise stays away.

use burn::tensor::Tensor;
use burn::tensor::ops::PadMode;

use crate::kernels::cell_add::CellAdd;
use crate::kernels::cell_sums::CellSums;
use crate::kernels::rare_test::{FULL_Z, LEAST_Z};
use crate::kernels::shared::rare::Extent;
use crate::launch::{Kernel, flat, output};
use crate::{Device, DeviceError};

/// The samples in a cell, and the cells along each side of a window.
const CELL: f32 = 8.0;
const WINDOW: usize = 4;

/// Adds to the `repaired` spectra the local mean of what they lack of the `observed` ones, in each
/// window whose sum is not that of white noise of each band's level in `noise`.
pub fn restore_faint(
    repaired: Tensor<3>,
    observed: &Tensor<3>,
    noise: &Tensor<1>,
    device: &Device,
) -> Result<Tensor<3>, DeviceError> {
    let [rows, cols, bands] = observed.dims().map(|len| len as u32);
    let extent = Extent { rows, cols, bands };
    if extent.cells().iter().any(|&len| len < WINDOW) {
        return Ok(repaired);
    }
    let inputs = [flat(observed), flat(&repaired), noise.clone()];
    let cells = CellSums(extent).launch(inputs, output(extent.cells(), observed));
    let spread = (CELL * WINDOW.pow(3) as f32).sqrt();
    let sizes = combine(cells.clone(), [1, 2], Tensor::add).abs();
    if device.download((0..3).fold(sizes.clone(), Tensor::max_dim))?[0] <= LEAST_Z * spread {
        return Ok(repaired);
    }
    let padded = |values: Tensor<3>, by: usize| values.pad([(by, by); 3], PadMode::Constant(0.0));
    let shares = ((sizes / spread - LEAST_Z) / (FULL_Z - LEAST_Z)).clamp(0.0, 1.0);
    let shares = combine(padded(shares, WINDOW - 1), [1, 2], Tensor::max_pair);
    // The weights are 1, 2, 1 along each axis.
    let means = combine(padded(cells, 1), [1, 1], Tensor::add) / (CELL * 64.0);
    Ok(CellAdd(extent).launch([flat(&(shares * means)), noise.clone()], repaired))
}

/// Along each axis, and for each of the `steps`, joins each value with the one that far on.
fn combine(
    values: Tensor<3>,
    steps: [usize; 2],
    join: fn(Tensor<3>, Tensor<3>) -> Tensor<3>,
) -> Tensor<3> {
    (0..3).flat_map(|axis| steps.map(|step| (axis, step))).fold(values, |values, (axis, step)| {
        let len = values.dims()[axis] - step;
        join(values.clone().narrow(axis, 0, len), values.narrow(axis, step, len))
    })
}
