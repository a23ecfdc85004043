//! The most floating-point operations that the CPU does in a second.

use std::hint::black_box;
use std::time::Instant;

use pulp::{Simd, WithSimd};

/// Enough independent sums to hide the latency of a multiply-add, and few enough for the registers.
const SUMS: usize = 12;
const STEPS: usize = 1 << 21;

/// On all threads at once, at the best of a few tries.
pub(crate) fn measure() -> f64 {
    let rate = |_| {
        let start = Instant::now();
        let operations: usize =
            rayon::broadcast(|_| pulp::Arch::new().dispatch(MultiplyAdds)).iter().sum();
        operations as f64 / start.elapsed().as_secs_f64()
    };
    (0..30).map(rate).fold(0.0, f64::max)
}

struct MultiplyAdds;

impl WithSimd for MultiplyAdds {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        let (factor, mut sums) = black_box((simd.splat_f32s(0.5), [simd.splat_f32s(1.0); SUMS]));
        for _ in 0..STEPS {
            for sum in &mut sums {
                *sum = simd.mul_add_e_f32s(*sum, factor, factor);
            }
        }
        black_box(sums);
        2 * STEPS * SUMS * S::F32_LANES
    }
}
