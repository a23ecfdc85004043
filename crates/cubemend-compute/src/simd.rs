//! Vector instructions for the CPU twins, chosen when the program runs.

use rayon::prelude::*;

/// Runs `work` compiled for the widest vectors that this processor has.
///
/// Only code that is inlined into the call benefits, so mark the closure and what it calls
/// `#[inline(always)]`. Rust neither reorders nor fuses float operations, so the result is the same
/// at every width.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// Starts on a cache line, since a vector that straddles two takes twice as long to move.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(crate) struct Aligned<T>(pub T);

/// Calls `work(offset, chunk)` on consecutive chunks of `values`, threaded and vectorised.
pub(crate) fn for_chunks(values: &mut [f32], len: usize, work: impl Fn(usize, &mut [f32]) + Sync) {
    /// Handing over less than this takes longer than doing it.
    const SMALLEST_JOB: usize = 1 << 15;
    let chunks = values.par_chunks_mut(len).enumerate().with_min_len(SMALLEST_JOB.div_ceil(len));
    chunks.for_each(|(index, chunk)| {
        vectorised(
            #[inline(always)]
            || work(index * len, chunk),
        )
    });
}

/// Replaces each of `values` with `update(value, the inputs at its place)`.
#[inline(always)]
pub(crate) fn elementwise<const N: usize>(
    values: &mut [f32],
    inputs: [&[f32]; N],
    update: impl Fn(f32, [f32; N]) -> f32 + Sync + Copy,
) {
    for_chunks(
        values,
        1 << 13,
        #[inline(always)]
        |offset, chunk| {
            // Local copies of known length let the compiler drop bounds checks and reloads.
            let local = update;
            let inputs: [&[f32]; N] = std::array::from_fn(|n| &inputs[n][offset..][..chunk.len()]);
            for i in 0..chunk.len() {
                chunk[i] = local(chunk[i], std::array::from_fn(|n| inputs[n][i]));
            }
        },
    );
}

/// Unlike `f32::max`, this is one instruction, and it does not hide a `value` that is NaN.
#[inline(always)]
pub(crate) fn at_least(value: f32, floor: f32) -> f32 {
    if value < floor { floor } else { value }
}

/// e⁻ˣ for x ≥ 0, to five digits. Unlike `f32::exp` it is plain arithmetic, so it vectorises.
#[inline(always)]
pub(crate) fn exp_neg(x: f32) -> f32 {
    /// Adding this rounds to an integer, and leaves the integer in the low bits.
    const ROUND: f32 = 12_582_912.0;
    // The cap keeps clear of subnormal numbers, which are slow.
    let x = if x < 60.0 { x } else { 60.0 };
    let rounded = ROUND - x * std::f32::consts::LOG2_E;
    let rest = -x - (rounded - ROUND) * std::f32::consts::LN_2;
    let tail = 1.0 / 6.0 + rest * (1.0 / 24.0 + rest * (1.0 / 120.0));
    let series = 1.0 + rest * (1.0 + rest * (0.5 + rest * tail));
    f32::from_bits(series.to_bits().wrapping_add(rounded.to_bits() << 23))
}

#[cfg(test)]
mod tests {
    #[test]
    fn exp_neg_matches_the_standard_library() {
        for x in (0..6000).map(|i| i as f32 / 100.0) {
            assert!((super::exp_neg(x) / (-x).exp() - 1.0).abs() < 1e-5, "at {x}");
        }
        assert!(super::exp_neg(f32::INFINITY) < 1e-25);
    }
}
