//! What every step of a run needs: the device, the seed, and someone to report to.

use std::ops::Range;

use cubemend_compute::Device;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rayon::prelude::*;

use crate::error::{Error, Result};

/// Watches a run, and may stop it. `()` does neither.
pub trait Monitor: Sync {
    /// Hears how much of the call is done, from 0 to 1.
    fn progress(&self, fraction: f32);

    /// Whether to stop with [`Error::Cancelled`].
    fn cancelled(&self) -> bool;
}

impl Monitor for () {
    fn progress(&self, _: f32) {}

    fn cancelled(&self) -> bool {
        false
    }
}

/// A generator whose numbers `rand` promises not to change between versions.
pub(crate) type Rng = Xoshiro256PlusPlus;

/// One part of a run, with its share of the progress.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    seed: u64,
    pub device: &'a Device,
    monitor: &'a dyn Monitor,
    start: f32,
    share: f32,
}

impl<'a> Context<'a> {
    pub fn new(seed: u64, device: &'a Device, monitor: &'a dyn Monitor) -> Self {
        Self { seed, device, monitor, start: 0.0, share: 1.0 }
    }

    /// The part of the run that takes up `span` of its progress.
    pub fn part(self, span: Range<f32>) -> Self {
        let share = (span.end - span.start) * self.share;
        Self { start: self.start + span.start * self.share, share, ..self }
    }

    /// The part of the run that is step `index` of `count`.
    pub fn step(self, index: usize, count: usize) -> Self {
        self.part(index as f32 / count as f32..(index + 1) as f32 / count as f32)
    }

    /// This part, for work that can be cancelled but has no progress of its own to report.
    pub fn silent(self) -> Self {
        Self { share: 0.0, ..self }
    }

    /// Reports that this part is done, and stops here if the user has asked to.
    pub fn done(self) -> Result<()> {
        if self.share > 0.0 {
            self.monitor.progress(self.start + self.share);
        }
        if self.monitor.cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Does `work` on each of `items`: side by side on the CPU, whose cores one small item cannot fill.
    pub fn map<T: Send, U: Send>(
        self,
        items: Vec<T>,
        work: impl Fn(T) -> U + Send + Sync,
    ) -> Vec<U> {
        match self.device.is_gpu() {
            true => items.into_iter().map(work).collect(),
            false => items.into_par_iter().map(work).collect(),
        }
    }

    /// Random numbers that depend only on the seed and on `purpose`.
    pub fn rng(self, purpose: &str) -> Rng {
        let mix = |state: u64, byte: u8| (state ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        Rng::seed_from_u64(purpose.bytes().fold(self.seed, mix))
    }
}
