//! The random numbers of damage, and the places that it falls on.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::Shape;

/// Each kind of damage has random numbers of its own, so adding one kind leaves the others be.
/// New kinds go last, since the order is part of the seed.
#[derive(Clone, Copy)]
pub enum Stream {
    Levels,
    Noise,
    Samples,
    Pixels,
    Columns,
    Rows,
    Blocks,
    Elements,
    Bands,
    Photons,
    Stripes,
    Spikes,
    Impulses,
    DeadLines,
}

impl Stream {
    /// The generator is one whose numbers `rand` promises not to change between versions.
    pub fn rng(self, seed: u64, index: usize) -> Xoshiro256PlusPlus {
        let key: u64 = Xoshiro256PlusPlus::seed_from_u64(seed).random();
        Xoshiro256PlusPlus::seed_from_u64(key ^ ((self as u64) << 56) ^ index as u64)
    }
}

/// How many of `len` things make `share`. Any share above 0 takes at least one.
pub fn quota(len: usize, share: f64) -> usize {
    ((share * len as f64).round() as usize).max(usize::from(share > 0.0)).min(len)
}

/// Marks `share` of `len` places, in runs of up to `longest`. Runs may touch.
pub fn runs(len: usize, share: f64, longest: usize, mut rng: impl RngExt) -> Vec<bool> {
    let (mut dead, mut wanted) = (vec![false; len], quota(len, share));
    while wanted > 0 {
        let (start, run) = (rng.random_range(0..len), rng.random_range(1..=longest));
        for place in dead[start..].iter_mut().take(run.min(wanted)) {
            wanted -= usize::from(!std::mem::replace(place, true));
        }
    }
    dead
}

pub fn blocks(shape: Shape, share: f64, mut rng: impl RngExt) -> Vec<bool> {
    let (mut dead, mut wanted) = (vec![false; shape.pixels()], quota(shape.pixels(), share));
    while wanted > 0 {
        let [down, across] = [shape.rows, shape.cols].map(|len| {
            // A block takes no more than half of a small image's side.
            let side = rng.random_range(4..=10).min(len.div_ceil(2));
            let start = rng.random_range(0..=len - side);
            start..start + side
        });
        for row in down {
            for pixel in &mut dead[row * shape.cols..][across.clone()] {
                wanted = wanted.saturating_sub(usize::from(!std::mem::replace(pixel, true)));
            }
        }
    }
    dead
}
