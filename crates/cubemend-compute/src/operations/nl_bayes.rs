//! Non-local Bayes (Lebrun, Buades and Morel, 2013), across planes and with missing pixels.
//!
//! Similar patches of a pilot estimate are grouped, and their mean m and covariance C are the
//! group's dictionary. A noisy patch y with the observed samples o then becomes
//!
//! ```text
//! m + C[:, o] (C[o, o] + σ²I)⁻¹ (y[o] − m[o])
//! ```
//!
//! which denoises and fills it at once. The estimates of overlapping patches are averaged.
//!
//! A group covers its neighbours too, so half of the references are enough where nothing is missing.
//! A pixel that no group then reaches keeps the pilot's value until the other half has its turn.

use burn::tensor::Tensor;
use burn::tensor::ops::PadMode;

use super::scalar::divided;
use crate::kernels::group_filter::{GroupFilter, WORDS};
use crate::kernels::group_match::GroupMatch;
use crate::kernels::group_merge::GroupMerge;
use crate::kernels::shared::groups::{GROUP, Groups, PLANES, SIDE};
use crate::launch::{Kernel, flat, output};

/// The groups of a pilot estimate.
#[derive(Clone, Debug)]
pub struct NlBayes {
    pilot: Tensor<3>,
    seen: Tensor<3>,
    matches: Tensor<1>,
}

impl NlBayes {
    /// The most planes that it takes.
    pub const PLANES: usize = PLANES;

    /// Whether an image has enough patches for every group to be whole.
    pub fn suits(rows: usize, cols: usize) -> bool {
        rows.min(cols) >= SIDE && Groups::new(rows, cols).members as usize == GROUP
    }

    /// Groups the patches of `pilot`, which is no smaller than one and has at most 2²⁴ pixels. The one
    /// plane `seen` is zero in the holes. Even and odd `turn`s take the two halves of the references.
    pub fn new(pilot: Tensor<3>, seen: Tensor<3>, turn: usize) -> Self {
        let [_, rows, cols] = pilot.dims();
        assert!(rows.min(cols) >= SIDE && rows * cols <= 1 << f32::MANTISSA_DIGITS);
        assert_eq!(seen.dims(), [1, rows, cols]);
        let (pilot, groups) = (padded(pilot), Groups::new(rows, cols));
        let matches = GroupMatch { groups, colour: turn as u32 % 2 }
            .launch([flat(&pilot), flat(&seen)], output([groups.count() * GROUP], &pilot));
        Self { pilot, seen, matches }
    }

    /// The corners of each group's patches, nearest first, as numbers of pixels. A group that is
    /// left out has negative ones.
    pub fn matches(&self) -> Tensor<1> {
        self.matches.clone()
    }

    /// Estimates the planes that are `noisy` with the level `sigma` > 0, from their seen pixels.
    pub fn apply(&self, noisy: Tensor<3>, sigma: f32) -> Tensor<3> {
        let ([planes, rows, cols], seen) = (noisy.dims(), &self.seen);
        assert_eq!(self.pilot.dims(), [PLANES, rows, cols]);
        let (groups, pilot) = (Groups::new(rows, cols), divided(self.pilot.clone(), sigma));
        let inputs =
            [flat(&divided(padded(noisy), sigma)), flat(&pilot), flat(seen), self.matches.clone()];
        let sums = GroupFilter(groups)
            .launch(inputs, Tensor::<1>::zeros([WORDS * rows * cols], &seen.device()));
        let merged = GroupMerge(groups).launch([sums, flat(&pilot)], output(pilot.dims(), &pilot));
        divided(merged.narrow(0, 0, planes), sigma.recip())
    }
}

fn padded(planes: Tensor<3>) -> Tensor<3> {
    match PLANES - planes.dims()[0] {
        0 => planes,
        lacking => planes.pad([(0, lacking), (0, 0), (0, 0)], PadMode::Constant(0.0)),
    }
}
