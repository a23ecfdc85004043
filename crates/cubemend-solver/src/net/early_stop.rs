//! Early stopping by windowed moving variance (Wang, Li, Zhuang, Chen, Liang and Sun, 2021).
//!
//! A net's outputs settle once it has learned the image, and scatter again as it starts on the
//! noise. The best step is the one that ends the window of least variance.

use std::collections::VecDeque;

use burn::tensor::{Tensor, s};
use cubemend_compute::Device;

use crate::error::{Error, Result};
use crate::tensors::mean;

/// The variance is measured on at most this many samples of each output, which bounds the memory
/// whatever the size of the cube.
const PROBES: usize = 1 << 12;

pub(super) struct EarlyStop {
    window: usize,
    patience: usize,
    recent: VecDeque<Tensor<1>>,
    least_variance: f32,
    steps_since_best: usize,
}

impl EarlyStop {
    pub fn new([window, patience]: [usize; 2]) -> Self {
        let (recent, least_variance) = (VecDeque::new(), f32::INFINITY);
        Self { window, patience, recent, least_variance, steps_since_best: 0 }
    }

    /// Takes in one step's output, and says whether that step is the best so far. Until the window
    /// is full, the latest is.
    pub fn is_best(&mut self, output: &Tensor<3>, device: &Device) -> Result<bool> {
        self.recent.push_back(probe(output));
        if self.recent.len() < self.window {
            return Ok(true);
        }
        let recent = Tensor::stack::<2>(self.recent.iter().cloned().collect(), 0);
        self.recent.pop_front();
        let variance = device.download(mean((recent.clone() - recent.mean_dim(0)).square()))?[0];
        if !variance.is_finite() {
            return Err(Error::Diverged);
        }
        self.steps_since_best += 1;
        if variance < self.least_variance {
            (self.least_variance, self.steps_since_best) = (variance, 0);
        }
        Ok(self.steps_since_best == 0)
    }

    /// Whether its patience has run out.
    pub fn is_due(&self) -> bool {
        self.steps_since_best >= self.patience
    }
}

/// Evenly spaced samples of `output`.
fn probe(output: &Tensor<3>) -> Tensor<1> {
    let samples = output.shape().num_elements();
    // A stride that shares a factor with a side would see only some of its rows or columns.
    let shares_factor =
        |stride: usize| (2..=stride).any(|n| stride.is_multiple_of(n) && samples.is_multiple_of(n));
    let mut stride = samples.div_ceil(PROBES);
    while shares_factor(stride) {
        stride += 1;
    }
    // Adding zero makes a copy, where a view would keep the whole output alive.
    output.clone().reshape([samples]).slice(s![..;stride as isize]) + 0.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_calmest_window_and_waits_out_its_patience() {
        let (device, mut stop) = (Device::cpu(), EarlyStop::new([5, 7]));
        let mut best = 0;
        let stopped = (0..60_i32).find(|&step| {
            // The outputs swing least about step 20, so the calmest window ends at 22.
            let output = device.upload(vec![(step - 20).pow(3) as f32; 90_000], [1, 300, 300]);
            if stop.is_best(&output, &device).unwrap() {
                best = step;
            }
            stop.is_due()
        });
        assert_eq!((best, stopped), (22, Some(29)));
        let kept: usize = stop.recent.iter().map(|probes| probes.dims()[0]).sum();
        assert!(kept <= 5 * PROBES, "{kept} numbers are kept");
    }

    #[test]
    fn probes_reach_every_column() {
        // The least stride that is sparse enough is 53.
        let (device, dims) = (Device::cpu(), [64, 64, 53]);
        let columns = device.upload((0..64 * 64 * 53).map(|at| (at % 53) as f32).collect(), dims);
        let probes = device.download(probe(&columns)).unwrap();
        assert!((0..53).all(|col| probes.contains(&(col as f32))));
    }
}
