//! BM3D (Dabov, Foi, Katkovnik and Egiazarian, 2007), in its normal profile.
//!
//! A stage is three kernels: match blocks into groups, filter each group, and merge the groups'
//! proposals. The first stage thresholds; the second is a Wiener filter steered by the first.

use burn::tensor::ops::PadMode;
use burn::tensor::{Tensor, TensorData, s};

use crate::kernels::bm3d_filter::Bm3dFilter;
use crate::kernels::bm3d_match::Bm3dMatch;
use crate::kernels::bm3d_merge::Bm3dMerge;
use crate::kernels::shared::bm3d::{AREA, SIDE, SLOTS, Stage};
use crate::kernels::shared::transforms;
use crate::launch::{Kernel, flat, len};

/// Removes white noise of level `sigma` > 0 from each of `planes`.
///
/// Its working buffers hold four numbers for each sample, and a plane has at most 2²⁴ pixels.
pub fn bm3d(planes: &Tensor<3>, sigma: f32) -> Tensor<3> {
    let [_, rows, cols] = planes.dims();
    assert!(rows * cols <= 1 << f32::MANTISSA_DIGITS, "block corners are stored as f32");
    let mut noisy = planes.clone() / sigma;
    if rows < SIDE || cols < SIDE {
        let padding = [(0, SIDE.saturating_sub(rows)), (0, SIDE.saturating_sub(cols))];
        noisy = noisy.pad(padding, PadMode::Edge);
    }
    // The published limits on a match are for 8-bit images. Taken at σ = 10, where they are loose
    // enough for textures, and in units of σ², they suit any scale.
    let limit = |published: f32| published / (10.0 * 10.0) * AREA as f32;
    let dims = noisy.dims().map(|len| len as u32);
    let hard = Stage { dims, largest_group: 16, limit: limit(3000.0), wiener: 0 };
    let wiener = Stage { dims, largest_group: 32, limit: limit(400.0), wiener: 1 };
    let basic = run(hard, &noisy, &noisy, transforms::biorthogonal());
    run(wiener, &noisy, &basic, transforms::cosine()).slice(s![.., ..rows, ..cols]) * sigma
}

/// Filters `noisy`, in groups that are matched on `pilot`.
fn run(stage: Stage, noisy: &Tensor<3>, pilot: &Tensor<3>, tables: Vec<f32>) -> Tensor<3> {
    let device = noisy.device();
    let matches = Tensor::<1>::empty([stage.groups() as usize * SLOTS], &device);
    let matches = Bm3dMatch(stage).launch([flat(pilot)], matches);
    let tables = Tensor::from_data(TensorData::new(tables, [3 * AREA]), &device);
    let sums = Tensor::<1>::zeros([4 * len(noisy) as usize], &device);
    let sums = Bm3dFilter(stage).launch([flat(noisy), flat(pilot), matches, tables], sums);
    Bm3dMerge { len: len(noisy) }.launch([sums], noisy.clone())
}
