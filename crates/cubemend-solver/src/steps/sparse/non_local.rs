//! The default sparse step: each group of similar patches has a dictionary of its own, learned from
//! the current estimate, and its observed samples are coded with that.
//!
//! That serves the strongest eigenimages, which hold nearly all of the error. They then guide the
//! others through the one dictionary of [`SpatialCoder`].

use burn::tensor::Tensor;
use cubemend_compute::{MAX_GUIDES, NlBayes, blend_holes};

use super::spatial::SpatialCoder;
use crate::context::Context;
use crate::error::Result;
use crate::steps::step::Step;

/// The dictionaries are learned this many times, and then kept. That makes the step linear, so the
/// loop settles; and dictionaries that only ever see their own results would slowly lose detail.
const UPDATES: usize = 6;

pub(crate) struct NonLocalCoder {
    weak: SpatialCoder,
    /// One plane: 1 where a pixel has any band, else 0.
    seen: Tensor<3>,
    /// w_s > 0.
    weight: f32,
    groups: Option<NlBayes>,
    updates: usize,
}

impl NonLocalCoder {
    pub fn new(weak: SpatialCoder, seen: Tensor<3>, weight: f32) -> Self {
        Self { weak, seen, weight, groups: None, updates: 0 }
    }
}

/// The first `count` of `planes`, or all if there are fewer.
fn leading(planes: &Tensor<3>, count: usize) -> Tensor<3> {
    planes.clone().narrow(0, 0, count.min(planes.dims()[0]))
}

impl Step for NonLocalCoder {
    fn learn(&mut self, x: &Tensor<3>) {
        if self.updates < UPDATES {
            let pilot = leading(x, NlBayes::PLANES);
            self.groups = Some(NlBayes::new(pilot, self.seen.clone(), self.updates));
            self.updates += 1;
        }
    }

    fn estimate(&mut self, z: Tensor<3>, mu: f32, _: Context) -> Result<Tensor<3>> {
        let (noisy, sigma) = (leading(&z, NlBayes::PLANES), (self.weight / mu).sqrt());
        let groups = self.groups.as_ref().expect("the loop shows x first");
        let coded = groups.apply(noisy.clone(), sigma);
        // In the holes the prior is (w_s / 2) ‖s − the fill‖², which leaves the other prior a say.
        let mut planes = vec![blend_holes(&coded, &noisy, &self.seen, mu / (mu + self.weight))];
        if let Some(count @ 1..) = z.dims()[0].checked_sub(NlBayes::PLANES) {
            planes.push(self.weak.guided(
                z.narrow(0, NlBayes::PLANES, count),
                &leading(&coded, MAX_GUIDES),
                sigma,
            ));
        }
        Ok(Tensor::cat(planes, 0))
    }
}
